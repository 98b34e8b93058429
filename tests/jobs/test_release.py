"""A file's decoders, frames and threads go when its job ends, without a garbage collection."""

import gc

import av
import pytest

from tests.clips import cut_short, make_clip, upscale
from vidshear import upscale_batch

HEAVY = (av.VideoFrame, av.CodecContext, av.filter.Graph, av.container.Container)


def heavy_objects():
    return sum(issubclass(type(each), HEAVY) for each in gc.get_objects())


@pytest.mark.parametrize(
    ("made", "flags"),
    [
        ({"audio": "aac"}, {}),
        ({"codec": "mpeg2video", "fields": "tff"}, {"duration": 0.2}),
        ({"codec": "ffv1", "pix_fmt": "bgr0", "tags": {}}, {"segment_frames": 8}),
    ],
)
def test_nothing_heavy_waits_for_the_collector(tmp_path, made, flags):
    source = make_clip(tmp_path / "in.mkv", 30, **made)
    gc.collect()
    gc.disable()
    try:
        before = heavy_objects()
        list(upscale_batch([source], tmp_path / "out", scale=2, dry_run=True))
        upscale(source, tmp_path / "out.mkv", **flags)
        upscale(source, tmp_path / "out.m3u8", bitrate="100k", **flags)
        upscale(cut_short(source, 0.9), tmp_path / "cut.mkv", **flags)
        assert heavy_objects() == before
    finally:
        gc.enable()
