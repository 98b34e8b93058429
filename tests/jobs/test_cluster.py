"""Runs on a real scheduler and real workers, on the loopback interface."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys

import pytest

from tests.clips import COMMAND, OPEN_GOP, decode, make_clip, packets_of, start_command, upscale, wait_until
from tests.jobs.delivery.making import grainy
from tests.systems import posix_only
from vidshear import upscale_video
from vidshear.errors import SettingsError, WorkerError
from vidshear.jobs.cluster import ClusterBackend
from vidshear.jobs.job import Observer
from vidshear.storage import locate
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.writing.packet_file import PacketFile

distributed = pytest.importorskip("distributed")


@contextlib.contextmanager
def dask(*arguments, python=sys.executable, **options):
    command = [python, "-m", "dask", *map(str, arguments), "--host", "127.0.0.1", "--no-dashboard"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(address, folder, **options):
    flags = ("--nthreads", 1, "--no-nanny", "--local-directory", folder)
    return dask("worker", address, *flags, cwd=folder, **options)


@contextlib.contextmanager
def scheduler(folder):
    card = folder / "scheduler.json"
    with dask(
        "scheduler", "--port", 0, "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card
    ) as process:
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        yield process, json.loads(card.read_text())["address"]


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with scheduler(tmp_path_factory.mktemp("scheduler")) as (_, address):
        yield address


@pytest.fixture
def backend(address):
    with contextlib.closing(ClusterBackend(address)) as backend:
        yield backend


@posix_only("SIGSTOP")
def test_a_killed_worker_s_segment_is_redone(tmp_path, address, backend):
    source = make_clip(tmp_path / "in.mp4", 600, options=OPEN_GOP, audio="aac")
    folder = tmp_path / "out.mkv.vidshear"
    with worker(address, tmp_path) as doomed, worker(address, tmp_path) as spared:
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2)
        written = {}

        class Killer(Observer):
            def progress(self, done, total):
                for path in folder.glob("*.segment"):
                    written.setdefault(path.name, set()).add(path.stat().st_ino)
                if done and doomed.poll() is None:
                    # With the other stopped, a segment that begins can only be the doomed worker's.
                    spared.send_signal(signal.SIGSTOP)
                    begun = set(folder.glob("*.part"))
                    wait_until(lambda: set(folder.glob("*.part")) - begun)
                    doomed.kill()
                    doomed.wait()
                    spared.send_signal(signal.SIGCONT)

        upscale(
            source, tmp_path / "out.mkv", backend=backend, observer=Killer(), lossless=True, segment_frames=20
        )
    upscale(source, tmp_path / "whole.mkv", lossless=True)
    ours, whole = decode(tmp_path / "out.mkv"), decode(tmp_path / "whole.mkv")
    assert (ours.digests, ours.times) == (whole.digests, whole.times) and len(ours.frames) == 600
    assert packets_of(tmp_path / "out.mkv", "audio") == packets_of(tmp_path / "whole.mkv", "audio")
    assert sum(len(versions) - 1 for versions in written.values()) <= 1
    assert not folder.exists()


def test_a_batch_runs_on_the_cluster_and_a_blind_worker_is_named(tmp_path, address, backend):
    (tmp_path / "in").mkdir()
    sources = [make_clip(tmp_path / "in" / f"{number}.mp4", 10 + number) for number in range(3)]

    class Remover(Observer):
        def progress(self, done, total):
            sources[0].unlink(missing_ok=True)

    with worker(address, tmp_path):
        flags = ["--scale", "2", "--preset", "fir", "--scheduler", address, "--json"]
        done = subprocess.run(
            [*COMMAND, "batch", "in", "-o", "out", *flags], cwd=tmp_path, capture_output=True
        )
        assert done.returncode == 0, done.stderr
        assert sorted(json.loads(line)["frames"] for line in done.stdout.splitlines()) == [10, 11, 12]
        with pytest.raises(WorkerError, match=r"worker tcp://\S+ cannot read .*0\.mp4.* same path"):
            upscale(sources[0], tmp_path / "out.mp4", backend=backend, observer=Remover(), bitrate="90k")


def test_the_command_reads_neither_every_packet_nor_any_segment(tmp_path, address, backend, monkeypatch):
    source = make_clip(tmp_path / "in.mkv", 900, options={"g": "25", "preset": "ultrafast"}, audio="aac")
    read, read_ahead = [], Demuxer._read_ahead
    with worker(address, tmp_path), monkeypatch.context() as patch:
        patch.setattr(Demuxer, "_read_ahead", lambda self: read.append(1) or read_ahead(self))
        patch.delattr(PacketFile, "__init__")
        result = upscale(source, tmp_path / "out.mkv", backend=backend, segment_frames=300)
        with pytest.raises(SettingsError, match="refuses an option"):
            upscale(source, tmp_path / "other.mkv", backend=backend, encoder_options={"nothing": "1"})
    assert result.frames == len(decode(tmp_path / "out.mkv").frames) == 900 and len(read) < 450


def test_a_worker_with_another_version_is_named(tmp_path, address, backend):
    (tmp_path / "vidshear").mkdir()
    (tmp_path / "vidshear/__init__.py").write_text("__version__ = '0.0.1'")
    with (
        worker(address, tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path)}),
        pytest.raises(WorkerError, match=r"has vidshear 0\.0\.1, not"),
    ):
        upscale(make_clip(tmp_path / "in.mp4"), tmp_path / "out.mp4", backend=backend)


def test_a_lost_scheduler_is_one_line(tmp_path):
    source = make_clip(tmp_path / "in.mp4")
    with scheduler(tmp_path) as (process, address):
        arguments = [*COMMAND, source, tmp_path / "out.mp4", "--preset", "fir", "--scheduler", address]
        environment = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}
        with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, env=environment) as run:
            assert "waiting for a worker" in run.stderr.readline()
            process.kill()
            [line] = run.stderr.read().splitlines()
    assert run.returncode == 4 and "is gone" in line


@pytest.mark.parametrize("joins", ["before", "later"])
def test_a_worker_on_another_python_is_named(tmp_path, joins):
    if not (python := os.environ.get("VIDSHEAR_OTHER_PYTHON")):
        pytest.skip("VIDSHEAR_OTHER_PYTHON does not name another version of Python that has Dask")
    source = make_clip(tmp_path / "in.mp4")
    with scheduler(tmp_path) as (_, address), contextlib.ExitStack() as stack:
        if joins == "before":
            stack.enter_context(worker(address, tmp_path, python=python))
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(1)
        run = stack.enter_context(start_command(source, tmp_path / "out.mp4", "--scheduler", address))
        if joins == "later":
            assert "waiting for a worker" in run.stderr.readline()
            stack.enter_context(worker(address, tmp_path, python=python))
        [line] = run.stderr.read().splitlines()
    assert run.returncode == 4 and re.search(r"worker tcp://\S+ has Python 3\.\d+, not 3\.", line)


def test_a_ladder_in_two_passes(tmp_path, address, backend):
    source, playlist = make_clip(tmp_path / "in.mp4", 75, audio="aac", draw=grainy), tmp_path / "a.m3u8"
    flags = {"size": "48p,96p", "bitrate": "80k,200k", "two_pass": True, "keyframes": 1, "segment_frames": 25}
    with worker(address, tmp_path):
        result = upscale(source, playlist, backend=backend, **flags)
    assert [each["bitrate"] for each in result.renditions] == pytest.approx([80_000, 200_000], rel=0.03)
    assert len(decode(playlist).frames) == 75


def test_a_signed_address_goes_only_to_a_local_or_encrypted_cluster(tmp_path, address):
    signed = locate("http://127.0.0.1:1/a.mp4?signature=walnut")
    ClusterBackend(address, signed).close()
    with pytest.raises(SettingsError, match="tls://") as refusal:
        upscale_video(signed, tmp_path / "out.mp4", scheduler=address.replace("127.0.0.1", "0.0.0.0"))
    assert "walnut" not in str(refusal.value)
