"""A first segment of one frame does not show how far the encoder reorders frames."""

import pytest

from tests.clips import decode, make_clip, upscale


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_a_pause_after_the_first_frame_is_joined(tmp_path, codec, name):
    ticks = [0, *range(60, 90)]
    source = make_clip(tmp_path / "in.mkv", times=ticks)
    upscale(source, tmp_path / name, codec=codec, segment_frames=12, keyframes=1)
    assert [round(25 * time) for time in decode(tmp_path / name).times] == ticks
