"""A constant rate: --fps, and outputs that hold only one."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.clips import decode, make_clip, says, upscale
from vidshear.errors import SettingsError
from vidshear.video.codecs import CODECS
from vidshear.video.writing.encoder import with_captions

NTSC = Fraction(30000, 1001)


def numbered(path, frames=24, **more):
    """Each frame is as bright as its number says."""
    return make_clip(
        path,
        frames,
        draw=lambda n, size: np.full((*size[::-1], 3), 4 * n, np.uint8),
        options={"qp": "0"},
        **more,
    )


def numbers_in(path):
    return [round(frame.to_ndarray(format="rgb24").mean() / 4) for frame in decode(path).frames]


def key_times(path):
    with av.open(str(path)) as container:
        return sorted(round(float(p.pts * p.time_base), 3) for p in container.demux(video=0) if p.is_keyframe)


@pytest.mark.parametrize(
    ("rate", "fps", "wanted"),
    [
        (50, 25, [0, 2, 4, 6, 8, 10]),
        (25, 50, [0, 0, 1, 1, 2, 2]),
        (24, 60, [0, 0, 0, 1, 1, 2]),
        (30, 24, [0, 1, 2, 4, 5, 6]),
        (NTSC, "29.97", [0, 1, 2, 3, 4, 5]),
    ],
)
def test_frames_are_dropped_and_repeated_evenly(rate, fps, wanted, tmp_path):
    result = upscale(numbered(tmp_path / "in.mkv", 20, rate=rate), out := tmp_path / "out.mp4", fps=fps)
    times = decode(out).times
    assert numbers_in(out)[:6] == wanted and not result.warnings
    assert result.frames == len(times) == round(20 * Fraction(fps) / rate)
    np.testing.assert_allclose(np.diff(times), 1 / float(fps), atol=1e-6)


@pytest.mark.parametrize(
    "flags", [{"fps": 60}, {"fps": 7}, {"fps": 0.5}, {"fps": 30, "start": 0.33, "duration": 2}]
)
def test_segments_give_the_same_frames(flags, tmp_path):
    times = [*range(20), *range(45, 70)]
    source = make_clip(tmp_path / "in.mp4", times=times, size=(32, 32), options={"g": "5"})
    flags = {"lossless": True, "preset": "balanced", **flags}
    upscale(source, tmp_path / "whole.mkv", **flags)
    upscale(source, tmp_path / "parts.mkv", segment_frames=8, **flags)
    whole, parts = decode(tmp_path / "whole.mkv"), decode(tmp_path / "parts.mkv")
    assert (parts.times, parts.digests) == (whole.times, whole.digests)


def test_a_frame_is_enlarged_as_if_none_were_dropped(tmp_path):
    source, flags = (
        make_clip(tmp_path / "in.mp4", 12, size=(32, 32)),
        {"lossless": True, "preset": "balanced"},
    )
    upscale(source, tmp_path / "all.mkv", **flags)
    upscale(source, tmp_path / "half.mkv", fps=12.5, **flags)
    assert decode(tmp_path / "half.mkv").digests == decode(tmp_path / "all.mkv").digests[::2]


@pytest.mark.parametrize("segment_frames", [None, 8])
def test_renditions_have_their_key_frames_at_the_same_times(segment_frames, tmp_path):
    source = numbered(tmp_path / "in.mp4", 48, rate=Fraction(24000, 1001))
    flags = {"size": "96p,144p", "fps": "25,60", "keyframes": 0.45, "segment_frames": segment_frames}
    upscale(source, tmp_path / "{size}.mp4", **flags)
    paths = tmp_path / "96p.mp4", tmp_path / "144p.mp4"
    assert [len(decode(path).frames) for path in paths] == [50, 120]
    assert [key_times(path) for path in paths] == [[0, 0.4, 0.8, 1.2, 1.6]] * 2


def test_rates_that_share_no_frames_are_refused_in_a_ladder(tmp_path):
    with pytest.raises(SettingsError, match=r"--fps 25 and 29\.97 share a frame only"):
        upscale(numbered(tmp_path / "in.mp4", 2), tmp_path / "out.m3u8", size="96p,144p", fps="25,29.97")


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
@pytest.mark.parametrize("segment_frames", [None, 8])
def test_y4m_keeps_every_frame_and_the_pause(name, segment_frames, tmp_path):
    source = numbered(tmp_path / name, times=[*range(12), *range(40, 52)])
    result = upscale(source, tmp_path / "out.y4m", segment_frames=segment_frames)
    assert numbers_in(tmp_path / "out.y4m") == [*range(11), *[11] * 29, *range(12, 24)]
    assert decode(tmp_path / "out.y4m").times[40] == pytest.approx(1.6) and not result.warnings


def test_a_late_picture_stays_in_step_with_its_sound(tmp_path):
    source = numbered(tmp_path / "in.mkv", times=range(7, 31), audio="flac")
    upscale(source, tmp_path / "out.mkv", fps=2)
    assert decode(tmp_path / "out.mkv").times == [0.28, 0.78]


@pytest.mark.parametrize("segment_frames", [None, 8])
@pytest.mark.parametrize("fps", [10, 60])
def test_captions_come_once_and_in_order(fps, segment_frames, tmp_path):
    triplets = [bytes([0xFC, 0x20 + number, 0x20]) for number in range(26)]
    with (
        av.open(str(numbered(tmp_path / "plain.ts", 26))) as plain,
        av.open(str(tmp_path / "in.ts"), "w") as output,
    ):
        stream = output.add_stream_from_template(plain.streams[0])
        for packet, triplet in zip(plain.demux(), triplets, strict=False):
            packet = with_captions(packet, triplet, *CODECS["h264"].caption_units)
            packet.stream, packet.time_base = stream, Fraction(1, 90000)
            output.mux(packet)
    upscale(tmp_path / "in.ts", tmp_path / "out.mp4", fps=fps, segment_frames=segment_frames)
    frames = decode(tmp_path / "out.mp4").frames
    assert b"".join(bytes(frame.side_data.get("A53_CC") or b"") for frame in frames) == b"".join(triplets)


def test_a_gif_shows_as_many_frames_as_it_can(tmp_path):
    result = upscale(numbered(tmp_path / "in.mp4", 24, rate=60), tmp_path / "out.gif")
    assert result.frames == len(decode(tmp_path / "out.gif").frames) == 20 and says(result, "50 a second")
