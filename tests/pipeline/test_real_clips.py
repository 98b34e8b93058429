"""The gain over Lanczos on real pictures in motion, halved and then coded as a web video is."""

import itertools
from pathlib import Path

import av
import numpy as np

from scripts.luma_clips import encoded
from tests.pictures import psnr, resized, rounded
from vidshear import upscale_frames
from vidshear.video.pixels import planes_of


def gains(path):
    """In dB: of fast, and of balanced without and with its neighbours."""
    with av.open(str(path)) as container:
        frames = itertools.islice(container.decode(video=0), 12)
        originals = np.array([planes_of(frame)[0][200:488, 300:812] for frame in frames])
    small = encoded(
        np.array([rounded(resized(plane, 1 / 2)) for plane in originals]), "libx264", {"crf": "23"}
    )
    lanczos = psnr(np.array([rounded(resized(plane, 2)) for plane in small]), originals)
    return [
        psnr(np.array(list(upscale_frames(small, scale=2, source="compressed", **flags))), originals)
        - lanczos
        for flags in ({"preset": "fast"}, {"neighbours": 0}, {})
    ]


def test_the_sample():
    fast, alone, fused = gains(Path(__file__).parents[2] / "samples/720p.mp4")
    assert fast > 1.1 and alone > fast + 0.4 and fused > max(alone + 0.3, 2.5)


def test_camera_footage(data_folder):
    fast, alone, fused = gains(data_folder / "video/test/street_1080p.264")
    # This clip is so soft that one frame gives no more to balanced than to fast.
    assert min(fast, alone) > 0.4 and fused > max(alone + 0.45, 0.95)
