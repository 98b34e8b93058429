"""Programs that were written against a release keep working. Only ever add keywords."""

import numpy as np
import pytest

import vidshear
from tests.clips import make_clip

PLANE = np.arange(32 * 24, dtype=np.uint8).reshape(24, 32)
# With their defaults in 1ff6ef8, which has all those of f4b19f2.
PICTURE = {
    "size": None, "scale": 2, "preset": "balanced", "source": "clean", "align": "center", "engine": "auto",
    "denoise": 0, "sharpen": 0, "paper": None,
}  # fmt: skip
RELEASED = {
    "upscale_plane": PICTURE | {"depth": None},
    "upscale_frames": PICTURE | {"depth": None, "neighbours": None},
    "vapoursynth": PICTURE | {"neighbours": None},
    "upscale_video": PICTURE | {
        "denoise": "auto", "sharpen": "auto",  # the changelog has the upgrade step
        "source": "auto", "neighbours": None, "deinterlace": "auto", "crop": None, "rate": None,
        "start": None, "duration": None, "codec": None, "pixel_format": None, "crf": None, "lossless": False,
        "encoder_options": None, "workers": None, "scheduler": None, "segment_frames": None,
        "overwrite": False, "progress": None,
    },
}  # fmt: skip


@pytest.fixture(params=RELEASED)
def name(request):
    return request.param


@pytest.fixture
def call(name, tmp_path):
    """Gives the samples that the function makes."""

    def video(**keywords):
        (output := tmp_path / "out.y4m").unlink(missing_ok=True)
        vidshear.upscale_video(make_clip(tmp_path / "in.mp4", 2), output, **keywords)
        return output.read_bytes()

    def vapoursynth(**keywords):
        vs = pytest.importorskip("vapoursynth")
        from vidshear.vapoursynth import upscale

        clip = upscale(vs.core.std.BlankClip(width=32, height=24, format=vs.GRAY8, length=2), **keywords)
        return np.array(clip.get_frame(0)[0])

    return {
        "upscale_plane": lambda **keywords: vidshear.upscale_plane(PLANE, **keywords),
        "upscale_frames": lambda **keywords: list(vidshear.upscale_frames([PLANE, ~PLANE], **keywords)),
        "upscale_video": video,
        "vapoursynth": vapoursynth,
    }[name]


def test_every_released_keyword_is_taken_and_keeps_its_default(name, call):
    assert np.array_equal(call(**RELEASED[name]), call(scale=2))


@pytest.mark.parametrize("keyword", ["sharpness", "weights", "skips_unchanged", "settings", "flags"])
def test_an_unknown_keyword_is_a_type_error(call, keyword):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{keyword}'"):
        call(scale=2, **{keyword: None})


def test_one_plane_takes_no_neighbours():
    with pytest.raises(TypeError, match="'neighbours'"):
        vidshear.upscale_plane(PLANE, scale=2, neighbours=2)
