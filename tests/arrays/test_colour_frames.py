"""`upscale_frames` with colour, with PyAV's frames, and with workers."""

import itertools
import tracemalloc
from fractions import Fraction

import av
import numpy as np
import psutil
import pytest
from skimage import data

from tests.clips import decode, make_clip, upscale
from tests.pictures import psnr
from vidshear import SettingsError, upscale_frames, upscale_image
from vidshear.video.filters import Chain, chroma_siting, shown_shape

PHOTO = data.astronaut()


def pan(count=5):
    return [PHOTO[80 + t : 128 + t, 180 + 2 * t : 244 + 2 * t] for t in range(count)]


def frame_in(pixel_format):
    frame = av.VideoFrame.from_ndarray(pan()[0].copy(), "rgb24")
    return frame.reformat(format=pixel_format)


def filtered(frame, *filters):
    return next(Chain(frame, *filters).push(frame))


@pytest.mark.parametrize("has_alpha", [False, True])
def test_without_neighbours_it_is_upscale_image(has_alpha):
    given = [np.dstack([each, each[..., 0] // 128 * 255]) if has_alpha else each for each in pan(2)]
    alone = [upscale_image(each, scale=2, source="light") for each in given]
    assert np.array_equal(list(upscale_frames(given, scale=2, source="light", neighbours=0)), alone)


def test_colour_is_cleaned_with_the_neighbours():
    clean = np.array(pan())
    noisy = (clean + np.random.default_rng(0).normal(0, 6, clean.shape)).round().clip(0, 255).astype(np.uint8)
    usual, plain, alone = (
        psnr(np.array(list(upscale_frames(noisy, scale=1, denoise=4, **more))), clean)
        for more in ({}, {"chroma": "plain"}, {"neighbours": 0})
    )
    assert usual > plain + 1 and usual > alone


@pytest.mark.parametrize(("dtype", "white", "depth"), [("uint16", 1023, 10), ("float32", 1, None)])
def test_every_type_gives_the_same_picture(dtype, white, depth):
    given = (np.array(pan()) / 255 * white).astype(dtype)
    made = np.array(list(upscale_frames(given, scale=2, depth=depth)))
    assert (
        made.dtype == dtype and psnr(made / white * 255, np.array(list(upscale_frames(pan(), scale=2)))) > 48
    )


def test_decoded_frames_get_the_luma_of_arrays_and_the_chroma_of_the_command(tmp_path):
    # From "light" on, a file loses its blocks first, and luma guides the chroma.
    keywords = {"preset": "balanced", "source": "clean", "denoise": 2, "sharpen": 0}
    upscale(source := make_clip(tmp_path / "in.mp4", 7), tmp_path / "out.y4m", **keywords)
    given, written = decode(source).frames, decode(tmp_path / "out.y4m").frames
    lumas = upscale_frames([each.to_ndarray()[:48] for each in given], scale=2, **keywords)
    made = upscale_frames(given, scale=2, **keywords)
    for before, after, luma, other in zip(given, made, lumas, written, strict=True):
        assert np.array_equal(after.to_ndarray(), np.vstack([luma, other.to_ndarray()[96:]]))
        assert (after.pts, after.duration, after.time_base) == (before.pts, before.duration, before.time_base)
        assert not after.pict_type


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize(
    "name",
    [
        *("yuv420p", "yuvj422p", "yuva444p10le", "yuv411p", "nv12", "p010le", "uyvy422", "yuv420p10be"),
        *("gray", "gray16be", "ya8", "rgb24", "bgra", "gbrp", "gbrp10le", "rgb48be", "gbrpf32le"),
    ],
)
def test_a_frame_keeps_its_format_and_colours(name, scale):
    frame = filtered(frame_in(name), ("setparams", "chroma_location=left"))
    frame.time_base = Fraction(0)
    before = frame.to_ndarray(format="rgb24").copy()
    [made] = upscale_frames([frame], scale=scale, preset="fir")
    assert (made.format.name, made.width, made.pts) == (name, 64 * scale, None) and not made.time_base
    small = made.to_ndarray(format="rgb24").reshape(48, scale, 64, scale, 3).mean((1, 3))
    assert psnr(small, before) > (50 if scale == 1 else 33)
    assert made is not frame and np.array_equal(frame.to_ndarray(format="rgb24"), before)


def test_a_palette_becomes_rgba():
    palette = np.full((256, 4), (255, 200, 100, 50), np.uint8)
    frame = av.VideoFrame.from_ndarray((np.zeros((8, 8), np.uint8), palette), "pal8")
    [made] = upscale_frames([frame], scale=2, preset="fir")
    assert made.format.name == "rgba" and (made.to_ndarray() == (200, 100, 50, 255)).all()


@pytest.mark.parametrize("name", ["yuv420p10le", "nv12"])
@pytest.mark.parametrize("tags", [(1, 9, 9, 16), (2, 8, 22, 17), (0, 2, 2, 2)])
def test_a_frame_keeps_its_tags(name, tags):
    names = "color_range", "colorspace", "color_primaries", "color_trc"
    frame = filtered(
        frame_in(name), ("setsar", "4/3"), ("setparams", "chroma_location=topleft"), ("metadata", "add:a:b")
    )
    for pair in zip(names, tags, strict=True):
        setattr(frame, *pair)
    [made] = upscale_frames([frame], size=(160, 96), preset="fir")
    for each in (frame, made):
        assert tuple(getattr(each, tag) for tag in names) == tags
        assert (chroma_siting(each), shown_shape(each)) == ("topleft", Fraction(16, 9))
        assert each.metadata == {"a": "b"}


def test_a_converted_matrix_is_tagged():
    frame = frame_in("yuv444p")
    [made] = upscale_frames([frame], scale=1, preset="fir", matrix="bt709")
    assert made.colorspace == 1 and psnr(made.to_ndarray(format="rgb24"), pan()[0]) > 45


def test_a_decoder_may_use_its_frame_again():
    def decoded(frame):
        for frame.pts, pixels in enumerate(pan()):
            frame.planes[0].update(pixels[..., 1].tobytes())
            yield frame

    made = list(upscale_frames(decoded(av.VideoFrame(64, 48, "gray")), scale=2))
    assert [each.pts for each in made] == [0, 1, 2, 3, 4]
    expected = upscale_frames([each[..., 1] for each in pan()], scale=2)
    assert np.array_equal([each.to_ndarray() for each in made], list(expected))


def test_workers_give_the_same_frames_lazily_and_end_with_the_generator():
    others, given = set(psutil.Process().children()), pan(6) + [each[:30, :, 1] for each in pan(3)]
    endless = zip(itertools.cycle(given), counter := itertools.count())
    made = upscale_frames((frame for frame, _ in endless), scale=2, workers=2)
    for expected in upscale_frames(given, scale=2):
        assert np.array_equal(next(made), expected)
    assert len(set(psutil.Process().children()) - others) == 2 and next(counter) < 25
    made.close()
    assert set(psutil.Process().children()) <= others


@pytest.mark.parametrize("frame", [pan()[0], frame_in("rgb24")], ids=["array", "PyAV"])
def test_memory_stays_flat(frame):
    made = upscale_frames(itertools.repeat(frame), scale=2, preset="fir")
    next(made)
    tracemalloc.start()
    try:
        assert sum(1 for _ in itertools.islice(made, 200)) == 200
        assert tracemalloc.get_traced_memory()[0] < 40 * pan()[0].nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("given", "keywords", "words"),
    [
        ([(pan()[0][..., 0], pan()[0][::2, ::2, 1])], {}, "tuple.*av.VideoFrame"),
        ([np.zeros((3, 8, 8), np.uint8)], {}, r"\(height, width, 3\)"),
        (pan()[0], {}, "upscale_image"),
        ("in.mp4", {}, "upscale_video"),
        (frame_in("gray"), {}, "pass an iterable"),
        ([filtered(frame_in("gray"), ("setfield", "tff"))], {}, "interlaced.*bwdif"),
        ([av.VideoFrame(16, 16, "bayer_rggb8")], {}, "bayer_rggb8.*reformat"),
        ([av.VideoFrame()], {}, "empty"),
        ([], {"workers": 0}, "whole number"),
    ],
)
def test_mistakes_are_named(given, keywords, words):
    with pytest.raises(SettingsError, match=words):
        list(upscale_frames(given, scale=2, preset="fir", **keywords))
