"""No encoder changes how the system schedules its user. Only root is allowed to, so only root can fail."""

import contextlib
import os
import sys

import psutil
import pytest

from tests.clips import decode, make_clip, track_of, upscale
from vidshear.errors import SettingsError
from vidshear.jobs.job import Observer
from vidshear.video.codecs import CODECS
from vidshear.video.containers import CONTAINERS
from vidshear.video.encoders import describe

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's scheduling policies")


def scheduling():
    return os.sched_getscheduler(0), os.sched_getparam(0), os.sched_getaffinity(0), os.nice(0)


class Policies(Observer):
    """Those of every thread, while the encoder is open."""

    def __init__(self):
        self.seen = set()

    def progress(self, done, total):
        for thread in psutil.Process().threads():
            with contextlib.suppress(ProcessLookupError):
                self.seen.add(os.sched_getscheduler(thread.id))


@pytest.fixture(params=["SCHED_OTHER", "SCHED_BATCH"])
def chosen(request):
    policy, priority, *_ = scheduling()
    os.sched_setscheduler(0, getattr(os, request.param), os.sched_param(0))
    yield scheduling()
    os.sched_setscheduler(0, policy, priority)


@pytest.mark.parametrize("codec", CODECS)
def test_no_thread_runs_in_real_time_and_the_caller_stays_as_it_was(tmp_path, codec, chosen):
    source, policies = make_clip(tmp_path / "in.mp4"), Policies()
    suffix = next(suffix for suffix, container in CONTAINERS.items() if codec in container.codecs)
    upscale(source, tmp_path / f"out.{suffix}", codec=codec, observer=policies)
    assert chosen[0] in policies.seen and not policies.seen & {os.SCHED_FIFO, os.SCHED_RR}
    assert scheduling() == chosen


def test_nor_does_converting_a_further_video_track(tmp_path, chosen):
    second = track_of(make_clip(tmp_path / "second.mkv"))
    source, policies = make_clip(tmp_path / "in.mkv", extras=[second]), Policies()
    upscale(source, output := tmp_path / "out.webm", codec="av1", observer=policies)
    assert decode(output).codecs == ["av1", "vp9"]
    assert not policies.seen & {os.SCHED_FIFO, os.SCHED_RR} and scheduling() == chosen


def test_nor_does_describing_an_encoder(chosen):
    assert describe.__wrapped__("libsvtav1", ("mp4", "matroska", "webm")).muxers
    assert scheduling() == chosen


def test_an_encoder_that_fails_to_open_leaves_the_caller_as_it_was(tmp_path, chosen):
    source, options = make_clip(tmp_path / "in.mp4"), {"svtav1-params": "tile-rows=99"}
    with pytest.raises(SettingsError, match="av1 encoder refuses"):
        upscale(source, tmp_path / "out.mp4", codec="av1", encoder_options=options)
    assert scheduling() == chosen
