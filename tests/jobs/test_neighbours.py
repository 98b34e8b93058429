"""A frame depends on a fixed window of the input, however the work is divided."""

import contextlib
import subprocess
from fractions import Fraction

import numpy as np
import pytest

from tests.clips import COMMAND, OPEN_GOP, decode, make_clip, textured, upscale
from tests.jobs.test_segments import KINDS, assert_equal_videos, interrupt
from vidshear import upscale_frames
from vidshear.jobs.backends import LocalBackend
from vidshear.video.reading.reader import VideoReader

# The widest window, on the quicker preset.
FLAGS = {"preset": "balanced", "neighbours": 8, "source": "light", "lossless": True}


def lumas(path):
    return np.array([frame.to_ndarray()[: frame.height] for frame in decode(path).frames])


@pytest.mark.parametrize("name", KINDS)
def test_segments_and_resuming_give_the_frames_of_one_run(tmp_path, name):
    source = make_clip(tmp_path / name, 60, **KINDS[name])
    whole, pieced = tmp_path / "whole.mp4", tmp_path / "pieced.mp4"
    frames = upscale(source, whole, **FLAGS).frames
    for stop in range(9, frames - 8, 16):
        interrupt(source, pieced, stop, segment_frames=8, **FLAGS)
    result = upscale(source, pieced, segment_frames=8, **FLAGS)
    assert result.resumed_frames > 32 and result.damage is None and result.neighbours == 8
    assert_equal_videos(whole, pieced)


@pytest.mark.parametrize("name", ["open_gop.mp4", "uneven.mkv", "broadcast.ts", "untimed.264"])
@pytest.mark.parametrize("start", [0.09, 0.85, 1.9])
def test_an_excerpt_has_the_frames_of_the_whole(tmp_path, name, start):
    source = make_clip(tmp_path / name, 60, **KINDS[name])
    upscale(source, tmp_path / "whole.mkv", **FLAGS)
    upscale(source, tmp_path / "part.mkv", start=start, duration=0.4, **FLAGS)
    whole, part = (" ".join(decode(tmp_path / file).digests) for file in ("whole.mkv", "part.mkv"))
    assert part and part in whole


def test_workers_and_pipes_change_nothing(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 40, options=OPEN_GOP)
    upscale(source, tmp_path / "one.y4m", **FLAGS)
    with contextlib.closing(LocalBackend(3)) as backend:
        upscale(source, tmp_path / "three.y4m", backend=backend, **FLAGS)
    words = ["-", "-", "--scale=2", "--neighbours=8", "--source=light", "--workers=2"]
    piped = subprocess.run([*COMMAND, *words], input=source.read_bytes(), capture_output=True, check=True)
    assert (tmp_path / "one.y4m").read_bytes() == (tmp_path / "three.y4m").read_bytes() == piped.stdout
    assert b"balanced with 8 neighbours, source light" in piped.stderr


def test_a_long_pause_divides_the_video(tmp_path):
    times = [40 * n + 3000 * (n > 5) for n in range(12)]
    source = make_clip(tmp_path / "in.mkv", times=times, time_base=Fraction(1, 1000), draw=textured)
    # With these, a file gets no stage that arrays lack.
    upscale(source, tmp_path / "out.mkv", **FLAGS | {"source": "compressed", "denoise": 0, "sharpen": 0})
    parts = (
        upscale_frames(part, scale=2, source="compressed", neighbours=8)
        for part in np.split(lumas(source), [5, 6])
    )
    assert np.array_equal(lumas(tmp_path / "out.mkv"), [frame for part in parts for frame in part])


def test_ranges_that_follow_one_another_decode_each_frame_once(tmp_path):
    with VideoReader(make_clip(tmp_path / "in.mp4", 40, options=OPEN_GOP)) as reader:
        step, seen = reader.info.step, []
        for start, end in (
            (None, 9 * step),
            (9 * step, 12 * step),
            (12 * step, 36 * step),
            (36 * step, None),
        ):
            frames = list(reader.frames(start, end, context=7))
            first, last = (start or 0) // step, (end or 40 * step) // step
            assert [frame.pts // step for frame in frames] == list(
                range(max(0, first - 7), min(40, last + 7))
            )
            seen += [frame.pts // step for frame in frames if not frame.is_context]
        assert seen == list(range(40)) and reader.demuxer.video_packets == 40


def test_other_neighbours_are_other_work(tmp_path):
    source, flags = make_clip(tmp_path / "in.mp4", 24), {"preset": "balanced", "segment_frames": 8}
    interrupt(source, tmp_path / "out.mp4", 12, neighbours=0, **flags)
    result = upscale(source, tmp_path / "out.mp4", **flags)
    assert (result.resumed_frames, result.neighbours) == (0, 6)
