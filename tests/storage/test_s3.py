"""Against a real S3 server."""

import contextlib
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

import vidshear
from tests.clips import COMMAND, OPEN_GOP, decode, make_clip, upscale
from tests.jobs.test_segments import Interruption, StopAt, assert_equal_videos
from tests.systems import posix_only
from vidshear.cli.main import run
from vidshear.errors import OutputError, StorageError
from vidshear.jobs.job import Observer

FLAGS = {"lossless": True, "segment_frames": 10}
WORDS = ["--scale", "2", "--preset", "fir", "--lossless", "--segment-frames", "10"]


class Once(Observer):
    def __init__(self, frames, action):
        self._frames, self._actions = frames, [action]

    def progress(self, done, total):
        if done >= self._frames and self._actions:
            self._actions.pop()()


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """An input, and its output from a run on the disk."""
    folder = tmp_path_factory.mktemp("local")
    source = make_clip(folder / "in.mp4", 60, options=OPEN_GOP, audio="aac")
    upscale(source, folder / "out.mp4", lossless=True)
    return source, folder / "out.mp4"


@pytest.fixture
def store(server, bucket, local, tmp_path):
    class Store:
        source, output = f"{bucket}/in/a.mp4", f"{bucket}/out/a.mp4"

        def names(self):
            start = f"{bucket}/out/".removeprefix("s3://")
            return sorted(name.removeprefix(start) for name in server.files.find(start))

        def check_output(self):
            server.files.get_file(self.output, str(tmp_path / "fetched.mp4"))
            assert_equal_videos(local[1], tmp_path / "fetched.mp4")

    server.files.put_file(str(local[0]), Store.source)
    return Store()


@posix_only("SIGKILL")
def test_a_killed_run_is_finished_elsewhere_with_the_frames_of_a_local_one(store, server, temporary):
    script = f"""import os, vidshear
vidshear.upscale_video({store.source!r}, {store.output!r}, scale=2, preset="fir", workers=1, **{FLAGS},
    progress=lambda done, total: done == 35 and os.kill(os.getpid(), 9))"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    assert [Path(name).suffix for name in store.names()].count(
        ".segment"
    ) == 3 and "a.mp4" not in store.names()
    [record] = server.files.cat(f"{store.output}.vidshear/job-*").values()
    assert not any(word.encode() in record for word in (server.key, server.secret, "127.0.0.1"))
    assert list(temporary.glob("vidshear-*"))

    assert upscale(store.source, store.output, **FLAGS).resumed_frames == 30
    store.check_output()
    assert store.names() == ["a.mp4"] and not list(temporary.glob("vidshear-*"))
    assert server.files.info(store.output)["ContentType"] == "video/mp4"
    with pytest.raises(OutputError, match="the output exists"):
        upscale(store.source, store.output)


def test_a_killed_server_stops_the_run_in_one_line_and_loses_no_segment(store, server, monkeypatch, capfd):
    with monkeypatch.context() as patch:
        patch.setenv("VIDSHEAR_RETRY_SECONDS", "0.5")
        with pytest.raises(StorageError, match=r"still fails after 0\.5 s") as raised:
            upscale(store.source, store.output, observer=Once(25, server.kill), **FLAGS)
        assert raised.value.kind == "unreachable" and "127.0.0.1" not in str(raised.value)
        folders = store.source.removesuffix("/a.mp4"), store.output.removesuffix("/a.mp4")
        assert run(["batch", folders[0], "-o", folders[1], "--json"]) == 1
        out, err = capfd.readouterr()
        assert json.loads(out)["kind"] == "unreachable" and len(err.splitlines()) == 1
    server.start()
    assert "a.mp4" not in store.names()
    assert upscale(store.source, store.output, **FLAGS).resumed_frames == 20
    store.check_output()


def test_of_two_runs_the_first_to_finish_wins_and_the_other_leaves_nothing(store):
    def other():
        assert (
            vidshear.upscale_video(
                store.source, store.output, scale=2, preset="fir", workers=1, **FLAGS
            ).resumed_frames
            == 20
        )

    with pytest.raises(OutputError, match="another run finished it first"):
        upscale(store.source, store.output, observer=Once(25, other), **FLAGS)
    store.check_output()
    assert store.names() == ["a.mp4"]


def test_two_runs_that_cut_the_video_differently_do_not_mix_their_segments(store):
    def other():
        with pytest.raises(Interruption):
            upscale(store.source, store.output, observer=StopAt(30), lossless=True, segment_frames=13)

    upscale(store.source, store.output, observer=Once(0, other), **FLAGS)
    store.check_output()
    assert store.names() == ["a.mp4"]


def test_a_batch_of_more_than_a_thousand_keys(store, server, bucket):
    others = {f"{bucket}/in/._{number:04}": b"" for number in range(1005)}
    server.files.pipe(
        others | {f"{bucket}/in/a.en.srt": b"1", f"{bucket}/in/z [1]/notes?a=b::c.txt": b"text"}
    )

    def statuses(**flags):
        results = vidshear.upscale_batch(
            f"{bucket}/in/", f"{bucket}/out", scale=2, preset="fir", workers=1, **flags
        )
        return {each.input.removeprefix(f"{bucket}/in/"): each.status for each in results}

    first = statuses(**FLAGS)
    assert len(first) == 1008 and {name: status for name, status in first.items() if status != "skipped"} == {
        "a.mp4": "done",
        "a.en.srt": "copied",
    }
    assert store.names() == [".vidshear/a.mp4.json", "a.en.srt", "a.mp4"]
    store.check_output()
    assert set(statuses(**FLAGS).values()) == {"skipped"}


@pytest.mark.skipif(sys.platform != "linux", reason="it needs /proc/self/cwd")
def test_two_dask_workers_share_no_folder(store, bucket, tmp_path):
    distributed = pytest.importorskip("distributed")
    from tests.jobs.test_cluster import scheduler, worker

    # Each process finds another folder under this name.
    apart = os.environ | {"TMPDIR": "/proc/self/cwd", "PYTHONPATH": str(Path(vidshear.__file__).parents[1])}
    homes = [tmp_path / name for name in ("one", "two", "command")]
    for home in homes:
        home.mkdir()
    with scheduler(tmp_path) as (_, address), contextlib.ExitStack() as stack:
        for home in homes[:2]:
            stack.enter_context(worker(address, home, env=apart))
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2)
        words = ["batch", f"{bucket}/in", "-o", f"{bucket}/out", *WORDS, "--scheduler", address, "--json"]
        done = subprocess.run([*COMMAND, *words], cwd=homes[2], env=apart, capture_output=True, text=True)
        assert done.returncode == 0 and json.loads(done.stdout)["frames"] == 60, done.stderr
        assert all(client.run(eval, "'s3fs' in __import__('sys').modules").values())
    store.check_output()
    assert store.names() == [".vidshear/a.mp4.json", "a.mp4"] and not list(tmp_path.glob("*/vidshear-*"))


def test_a_ladder_is_replaced_whole(store, server, bucket, tmp_path):
    for _ in range(2):
        upscale(store.source, f"{bucket}/out/a.m3u8", size="96p,144p", keyframes=1, overwrite=True)
    assert len({name.partition("/")[0] for name in store.names()}) == 2
    server.files.get(f"{bucket}/out/", f"{tmp_path}/site/", recursive=True)
    assert len(decode(tmp_path / "site/a.m3u8").frames) == 60
    with pytest.raises(vidshear.InputError):
        upscale(f"{bucket}/out/a.m3u8", tmp_path / "out.mp4")


def test_numbered_pictures_and_stills(store, server, bucket, tmp_path):
    upscale(store.source, f"{bucket}/out/f%02d.png", duration=0.12)
    assert store.names() == ["f01.png", "f02.png", "f03.png"]
    assert upscale(f"{bucket}/out/f%02d.png", tmp_path / "out.mkv").frames == 3
    assert run([f"{bucket}/out/f01.png", f"{bucket}/out/still.png", "--scale", "2", "--preset", "fir"]) == 0
    with server.files.open(f"{bucket}/out/still.png") as file:
        assert Image.open(file).size == (256, 192)


def test_a_signed_address_is_read_and_never_shown(store, server, bucket, tmp_path, capfd):
    signed = server.files.sign(store.source)
    query = signed.partition("?")[2]
    assert run(["batch", signed, "-o", f"{bucket}/out", *WORDS, "--workers", "1", "--json"]) == 0
    store.check_output()
    assert run([signed.replace("Signature=", "Signature=0"), str(tmp_path / "out.mp4"), "--json"]) == 1
    out, err = capfd.readouterr()
    assert [json.loads(line)["kind"] for line in out.splitlines()] == [None, "refused"]
    everything = out + err + server.files.cat_file(f"{bucket}/out/.vidshear/a.mp4.json").decode()
    assert "Signature" in query and "Signature" not in everything and server.key not in everything


@pytest.mark.parametrize(
    ("line", "changes", "words"),
    [
        ("{0}/in/gone.mp4 {0}/out/a.mp4", {}, "gone.mp4: no such file"),
        ("{0}/in {0}/out/a.mp4", {}, "this is a folder"),
        ("{0}/in/a.mp4 {0}/in/a.mp4 --overwrite", {}, "the output is the input"),
        ("batch {0}/in -o {0}/in/", {}, "the output folder is the input"),
        ("{0}/in/a.mp4 {0}/out/a.mp4", {"AWS_SECRET_ACCESS_KEY": "mistyped"}, "access is denied"),
        (
            "batch {0}/in -o {0}/out -q",
            {"AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""},
            "no credentials",
        ),
        (
            "s3://MADEUPKEY:mis/typed@bucket/a.mp4 {0}/out/a.mp4",
            {},
            "s3://bucket/a.mp4: the store does not take",
        ),
    ],
)
def test_refusals_are_one_line_without_secrets(
    store, server, bucket, line, changes, words, monkeypatch, capfd
):
    for name, value in changes.items():
        monkeypatch.setenv(name, value)
    assert run([*line.format(bucket).split(), "--workers", "1"]) == 1
    [message] = capfd.readouterr().err.splitlines()
    assert words in message and not store.names()
    assert not any(word in message for word in (server.key, server.secret, "typed", "127.0.0.1"))
