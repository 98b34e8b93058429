"""Stretched pictures are found and enlarged from their native size; others, and sharp parts, lose nothing."""

import functools

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

from scripts.luma_clips import encoded
from tests.decisions import decided
from tests.pictures import photograph, psnr, resized, rounded
from vidshear import SettingsError, upscale_frames, upscale_plane
from vidshear.pipeline.sources import Samples
from vidshear.resample.fir import Resampler, resampled
from vidshear.restore.descaling import STRETCHES, Descaler

BICUBIC, LANCZOS = Image.Resampling.BICUBIC, Image.Resampling.LANCZOS


@functools.cache
def pan():
    return np.array([photograph(side=400)[t : t + 384, 2 * t : 2 * t + 384] for t in range(5)])


def each(frames, size, method=BICUBIC):
    return np.array([np.asarray(Image.fromarray(frame).resize(size, method)) for frame in frames])


def coded(frames, crf=18):
    return encoded(frames, "libx264", {"crf": str(crf)})


def stretched(native=(128, 128), method=BICUBIC):
    return coded(each(coded(each(pan(), native), 21), (256, 256), method))


def settled(frames, **keywords):
    return decided(samples=Samples(frames.shape[:0:-1], pictures=lambda: list(frames)), **keywords)


def enlarged(frames, **keywords):
    return np.array(list(upscale_frames(frames, scale=1.5, **keywords)))


@pytest.mark.parametrize("native", [(128, 128), (170, 170), (86, 86), (180, 108)])
def test_the_size_is_found(native):
    assert settled(stretched(native)).native_size == native


def test_the_size_is_found_under_subtitles_and_between_bars():
    frames = stretched().copy()
    for frame in frames:
        ImageDraw.Draw(image := Image.fromarray(frame)).text(
            (8, 190), "Nobody knew\nwhere it had gone.", 235, font_size=22
        )
        frame[:] = image
    assert settled(frames).native_size == (128, 128)
    assert settled(np.pad(stretched(), ((0, 0), (32, 32), (0, 0)), constant_values=16)).native_size == (
        128,
        160,
    )


def test_the_filter_and_the_earlier_encode_are_found():
    assert settled(stretched()).native.filter == "bicubic"
    assert settled(stretched(method=LANCZOS)).native.filter == "lanczos"
    assert settled(each(coded(each(pan(), (128, 128)), 33), (256, 256))).used_source == "heavy"
    assert settled(stretched(), source="light").used_source == "light"


def test_the_small_picture_keeps_the_weights_of_its_own_class():
    found = settled(each(coded(each(pan(), (128, 128)), 33), (256, 256)))
    assert found.at_native_size().origin.weights == decided(source="heavy").origin.weights
    assert found.files_for("fuse-2x") == decided(source="clean").files_for("fuse-2x")


def with_bars(frames):
    frames = frames.copy()
    frames[:, :40] = frames[:, -40:] = frames[:, :, :56] = frames[:, :, -56:] = 16
    return frames


NOT_STRETCHED = {
    "sharp": lambda: coded(pan()),
    "a soft lens": lambda: coded(ndimage.gaussian_filter(pan(), (0, 1.6, 1.6))),
    "a letterbox": lambda: coded(with_bars(pan())),
    "coarse": lambda: coded(pan(), 38),
    "blocky": lambda: encoded(pan(), "mpeg4", {"qmin": "20", "qmax": "20"}),
    "pixel art": lambda: each(pan(), (96, 96)).repeat(4, 1).repeat(4, 2),
    "a screen's grid": lambda: rounded(60 + 150 * (np.indices((1, 300, 300))[1:] % 15 == 0).any(0)),
    "a gradient": lambda: (
        np.round(np.add.outer(0.37 * np.arange(120), 0.61 * np.arange(200)))[None].astype("f4") / 4
    ),
    "black": lambda: np.full((2, 200, 200), 16, np.uint8),
    "tiny": lambda: pan()[:, :9, :7],
}


@pytest.mark.parametrize("name", NOT_STRETCHED)
def test_other_pictures_are_left_as_they_are(name):
    assert settled(NOT_STRETCHED[name]()).native is None


@pytest.mark.parametrize("name", STRETCHES)
@pytest.mark.parametrize("side", [144, 192, 300])
def test_descaling_undoes_a_stretch(name, side):
    small = photograph(side=96).astype(np.float32)
    large = resampled(Resampler.between((96, 96), (side, side), 0, STRETCHES[name]), small)
    assert psnr(resampled(Descaler((side, side), (96, 96), name).down, large), small) > 50


@pytest.mark.parametrize(("preset", "least"), [("fast", 0.3), ("balanced", 0.5)])
def test_starting_from_the_native_size_gains(preset, least):
    frames = stretched()
    as_it_is = enlarged(frames, preset=preset, native="off", source="light")
    assert psnr(enlarged(frames, preset=preset), pan()) > psnr(as_it_is, pan()) + least


def test_a_logo_that_was_added_after_the_stretch_keeps_its_detail():
    truth, frames = pan().copy(), each(each(pan(), (128, 128)), (256, 256))
    truth[:, 30:90, 30:150] = 40 + 180 * (np.indices((60, 120)) % 7 < 2).any(0)
    frames[:, 20:60, 20:100] = rounded(resized(truth[0, 30:90, 30:150], 1 / 1.5))
    found, as_it_is = (enlarged(frames, native=native, source="clean") for native in ("auto", "off"))
    assert np.abs(found.astype(int) - as_it_is)[:, 30:90, 30:150].max() <= 1
    assert psnr(found[:, 130:], truth[:, 130:]) > psnr(as_it_is[:, 130:], truth[:, 130:]) + 0.8


def test_a_sharp_scene_and_a_wrong_size_cost_nothing():
    sharp = each(pan()[:, ::-1], (256, 256), LANCZOS)
    mixed = enlarged(np.concatenate([stretched(), sharp]), source="light")
    as_it_is = enlarged(sharp, native="off", source="light")
    assert np.array_equal(mixed[-3:], as_it_is[-3:])
    assert np.array_equal(enlarged(sharp, native="120p", source="light"), as_it_is)


def test_types_and_depths_agree():
    plane = stretched()[0]
    usual = upscale_plane(plane, scale=1.5)
    assert not np.array_equal(usual, upscale_plane(plane, scale=1.5, native="off"))
    assert np.array_equal(usual, upscale_plane(plane, scale=1.5, native=(128, 128)))
    assert psnr(upscale_plane(plane / 255, scale=1.5) * 255, usual) > 50
    assert psnr(upscale_plane(plane.astype(np.uint16) * 4, scale=1.5, depth=10) / 4, usual) > 50


@pytest.mark.parametrize("native", ["small", "8p", "640x", "0x0", 1.5, "512p", "100x300"])
def test_a_bad_size_gets_the_allowed_range(native):
    with pytest.raises(SettingsError, match=r"native.* from 16 pixels up to"):
        upscale_plane(pan()[0, :256, :256], scale=2, native=native)
