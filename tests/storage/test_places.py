import io
import os
import pickle
import random

import pytest

from tests.clips import make_clip, upscale
from tests.jobs.test_segments import Interruption, StopAt, assert_equal_videos
from tests.systems import needs, posix_only
from vidshear import upscale_batch
from vidshear.storage import locate, ranges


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
    assert place.address.with_secrets.lower() == typed.lower().rstrip("/")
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


@needs("fsspec")
@posix_only("paths that are addresses too")
def test_a_store_with_folders(tmp_path):
    """fsspec's own view of the disk stands for those such as SFTP."""
    source = make_clip(tmp_path / "in.mp4", 30, audio="aac")
    upscale(source, tmp_path / "whole.mp4", lossless=True)
    names, flags = (
        (f"local://{source}", f"local://{tmp_path}/out.mp4"),
        {"lossless": True, "segment_frames": 10},
    )
    with pytest.raises(Interruption):
        upscale(*names, observer=StopAt(25), **flags)
    assert upscale(*names, **flags).resumed_frames == 20
    assert_equal_videos(tmp_path / "whole.mp4", tmp_path / "out.mp4")
    assert sorted(os.listdir(tmp_path)) == ["in.mp4", "out.mp4", "whole.mp4"]


def test_a_name_from_a_store_does_not_lead_out_of_the_output_folder(tmp_path):
    memory = pytest.importorskip("fsspec").filesystem("memory")
    folder, clip = f"memory://{tmp_path.name}", make_clip(tmp_path / "in.mp4").read_bytes()
    memory.pipe({f"{folder}/../a.mp4": clip, f"{folder}/b/b.mp4": clip})
    results = upscale_batch(folder, tmp_path / "out", dry_run=True)
    assert {(each.status, each.output) for each in results} == {
        ("failed", None),
        ("planned", str(tmp_path / "out/b/b.mp4")),
    }
