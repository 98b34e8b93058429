import io
import os
import pickle
import random
import re
from urllib.parse import quote, unquote

import pytest

from tests.clips import make_clip
from tests.systems import posix_only
from vidshear import SettingsError, upscale_batch
from vidshear.storage import locate, ranges
from vidshear.storage.addresses import without_secrets

PASSWORDS = ["Wal/nut", "Wal#nut", "Wal?n=ut", "W@l@nut", "Wal nut", " W/a:l ?n=u#t@", "12#nut", "Wälnut%"]


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("https://me:p@ss@host:8/a%20b.mp4?sig=x/y#z", "https://host:8/a%20b.mp4"),
        ("HTTPS://token@host/a.mp4", "https://host/a.mp4"),
        ("http://host:8000/me@2x.mp4", "http://host:8000/me@2x.mp4"),
        ("http://[::1]:8/me@2x.mp4", "http://[::1]:8/me@2x.mp4"),
        ("s3://KEY:se/cret@bucket/a.mp4", "s3://bucket/a.mp4"),
        ("s3://bucket/who? me: a@b #1.mp4", "s3://bucket/who? me: a@b #1.mp4"),
        ("s3://bucket/films/", "s3://bucket/films"),
        ("abfs://box@account/a.mp4?sig=x", "abfs://box@account/a.mp4"),
    ],
)
def test_an_address_is_shown_without_its_secrets(typed, shown):
    place = pickle.loads(pickle.dumps(locate(typed)))
    assert str(place) == os.fspath(place) == shown and not place.is_local
    assert unquote(place.address.with_secrets).lower() == unquote(typed).lower().rstrip("/")
    assert not any(secret in repr(place) for secret in ("p@ss", "sig=", "token", "cret"))


@pytest.mark.parametrize(
    "name", ["C://films/a.mp4", r"C:\films\a.mp4", r"\\nas\a.mp4", "a:b.mp4", "./s3://a", "-"]
)
def test_a_local_name_stays_as_typed(name):
    assert locate(name).is_local and str(locate(name)) == name


def test_a_file_that_is_larger_than_its_room_on_the_disk_is_read_right(monkeypatch):
    for name, value in {"BLOCK": 16, "_MOST_AHEAD": 4, "_RING": 8, "_SHARE_OF_FREE_SPACE": 0}.items():
        monkeypatch.setattr(ranges, name, value)
    chance = random.Random(0)
    data = chance.randbytes(1000)
    file = io.BufferedReader(
        ranges.BlockFile(ranges.Blocks(len(data), lambda start, end: data[start:end])), 8
    )
    for _ in range(300):
        start, count = chance.randrange(1100), chance.randrange(400)
        assert file.seek(start) == start and file.read(count) == data[start : start + count]


@pytest.mark.parametrize("password", PASSWORDS)
@pytest.mark.parametrize("start", ["ftp://", "https://", "http:/", "sftp:///", "s3://"])
def test_a_password_is_hidden_whatever_it_holds(start, password):
    typed = f"{start}me:{password}@host/my film.mp4?sig=Quince"
    place, shown = locate(typed), f"{start.partition(':')[0]}://host/my film.mp4"
    assert (str(place), place.query, place.holds_secret) == (shown, "?sig=Quince", True)
    assert unquote(place.address.login) == f"me:{password}@"
    for message in ("Got unexpected extra argument ({})", "{!r} is no size; see --help"):
        assert without_secrets(message.format(typed)) == message.format(f"{start}host/my film.mp4")


@pytest.mark.parametrize("password", ["Wal@nut/Quince", "123/Quince", "/Quince", "1/Wal nut"])
def test_a_password_that_may_be_a_host_is_refused_unseen(password):
    typed = f"ftp://me:{password}@host/a.mp4"
    with pytest.raises(SettingsError, match="%2F") as raised:
        locate(typed)
    assert not re.search("Wal|nut|Quince|123", message := str(raised.value))
    assert without_secrets(message) == message
    assert without_secrets(f"'{typed}' is no size") == "'ftp://host/a.mp4' is no size"
    assert str(locate(f"ftp://me:{quote(password, '')}@host/a.mp4")) == "ftp://host/a.mp4"


@pytest.mark.parametrize(
    "typed", ["https//h/a.mp4?Signature=Quince", "h/a.mp4?id=1&token=Quince", " http://Quince@h/a.mp4?Quince"]
)
def test_a_mistyped_address_is_quoted_without_its_secrets(typed):
    assert without_secrets(f"{typed}: no such file").endswith("h/a.mp4: no such file")
    assert "Quince" not in without_secrets(typed)


@pytest.mark.parametrize(
    "text",
    ["http://h:8000/@me/a@2x.mp4: gone", "s3://b/who? me: a@b.mp4", "a.mp4?id=1", "tcp://h:8786: a@b"],
)
def test_other_text_is_left_alone(text):
    assert without_secrets(text) == text


@pytest.mark.parametrize(
    "spellings",
    [
        "s3://b/f/a s3a://b/f/a S3:///b/f/a s3:/b/f/a s3://b//f//a s3://b/f/./a s3://b/g/../f/a/",
        "gs://b/a gcs://b/a",
        "az://box/a abfs://box/a abfss://box@account.dfs.core.windows.net/a",
        "sftp://host/f/a ssh://HOST:22/f/a sftp://me@host//f/a sftp://host:/../f/a",
        "https://host/a https://Host:443/a",
    ],
)
def test_an_address_is_known_in_each_spelling(spellings):
    first, *others = map(locate, spellings.split())
    assert all(first.is_same(other) and {first.real()} == {other.real()} for other in others)
    assert not first.is_same(first.with_name("A")) and not first.holds_secret


def test_a_query_or_a_port_tells_files_apart():
    assert len({locate(f"http://{rest}") for rest in ("h/a?id=1", "h/a?id=2", "h:81/a?id=1")}) == 3


@posix_only("paths that are addresses too")
@pytest.mark.parametrize("start", ["file://", "file:", "file://localhost", "local://"])
def test_a_local_file_is_known_by_its_address(tmp_path, start):
    (tmp_path / "a").touch()
    assert locate(f"{start}{tmp_path}/a").is_same(locate(tmp_path / "a"))


@pytest.mark.parametrize("has_links", [True, False])
def test_a_taken_name_on_a_disk_is_kept(tmp_path, has_links, monkeypatch):
    def refuse(*_):
        raise PermissionError

    if not has_links:
        monkeypatch.setattr(os, "link", refuse)
    for name in ("first", "second"):
        (tmp_path / name).write_text(name)
    locate(tmp_path / "out").receive(tmp_path / "first", replace=False)
    with pytest.raises(FileExistsError):
        locate(tmp_path / "out").receive(tmp_path / "second", replace=False)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "out": "first",
        "second": "second",
    }


def test_a_name_from_a_store_does_not_lead_out_of_the_output_folder(tmp_path):
    memory = pytest.importorskip("fsspec").filesystem("memory")
    folder, clip = f"memory://{tmp_path.name}", make_clip(tmp_path / "in.mp4").read_bytes()
    memory.pipe({f"{folder}/../a.mp4": clip, f"{folder}/b/b.mp4": clip})
    results = upscale_batch(folder, tmp_path / "out", dry_run=True)
    assert {(each.status, each.output) for each in results} == {
        ("failed", None),
        ("planned", str(tmp_path / "out/b/b.mp4")),
    }
