import dataclasses
import json

import numpy as np
import pytest
import scipy.ndimage
from hypothesis import given
from hypothesis import strategies as st

import vidshear
from tests.decisions import decided
from vidshear import PaperSettings, SettingsError
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.metrics import psnr
from vidshear.options import FLAGS
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.presets import BASELINES
from vidshear.pipeline.published.settings import DICTIONARIES
from vidshear.pipeline.published.upscaler import published_upscaler
from vidshear.resample.halfband import halfband_taps
from vidshear.shearlet.published.refinement import build_dictionary

METHODS = ["paper", *BASELINES]


def upscaled(plane, size, preset="paper", align="corner", depth=8, dtype=np.float32, **paper):
    output = np.empty(size[::-1], dtype)
    settings = decided(preset, align=align, paper=PaperSettings(**paper))
    published_upscaler(settings, PictureFormat(plane.shape[::-1], depth), size)(plane, output)
    return output


def discs(side=96):
    """Sharp edges in every direction."""
    y, x = np.indices((4 * side, 4 * side)) / (4 * side)
    rings = np.sin(22 * np.hypot(y - 0.45, x - 0.55)) > 0
    return np.rint(50 + 150 * rings.reshape(side, 4, side, 4).mean((1, 3))).astype(np.uint8)


def filtered(plane, taps):
    for axis in (0, 1):
        plane = scipy.ndimage.correlate1d(plane, taps, axis, mode="mirror")
    return plane


def plain_up(plane, name):
    stuffed = np.zeros((2 * plane.shape[0], 2 * plane.shape[1]))
    stuffed[::2, ::2] = plane
    return filtered(stuffed, 2 * halfband_taps(name))


@pytest.mark.parametrize(("up", "down"), [("u6", "d13"), ("u12", "d9")])
def test_a_corner_aligned_doubling_is_the_published_iteration(up, down):
    low = Downscaling()(discs(), 255)
    known = np.pad(np.pad(low, (0, 10), "symmetric"), (6, 0), "reflect")
    estimate = start = plain_up(known, up)
    dictionary = build_dictionary("compact", start.shape, (0, 3, 4))
    for k in range(8):
        lowpass, *bands = dictionary.analyse(estimate)
        limits = [100 * 0.6**k * band.norm for band in dictionary.bands]
        sparse = dictionary.synthesise(
            [lowpass, *(c * (abs(c) >= t) for c, t in zip(bands, limits, strict=True))]
        )
        estimate = start + sparse - plain_up(filtered(sparse, halfband_taps(down))[::2, ::2], up)
    ours = upscaled(low, (96, 96), upsampler=up, downsampler=down)
    # The margins' outer ends differ, which tips a few coefficients over a threshold.
    assert psnr(ours, estimate[12:108, 12:108]) > 60 > 40 > psnr(ours, start[12:108, 12:108])


def test_the_engines_agree():
    compiled, plain = (
        vidshear.upscale_plane(discs(40), scale=1.5, preset="paper", engine=name)
        for name in ("auto", "numpy")
    )
    assert np.abs(compiled.astype(int) - plain).max() <= 1


@pytest.mark.parametrize(("preset", "name"), [("bicubic", "u4"), ("8tap", "u8"), ("12tap", "u12")])
def test_the_linear_baselines_have_the_published_taps_up_to_the_edges(preset, name):
    low = discs(30)[:, :21]
    np.testing.assert_allclose(upscaled(low, (42, 60), preset), plain_up(low, name), atol=1e-3)


def test_the_spline_is_scipys():
    low = discs(30).astype(np.float32)
    expected = scipy.ndimage.zoom(low, 1.5, order=3, mode="reflect", grid_mode=True)
    np.testing.assert_allclose(upscaled(low, (45, 45), "spline", "center"), expected, atol=1e-3)


def test_four_times_is_twice_twice():
    low = discs(24)
    np.testing.assert_array_equal(upscaled(low, (96, 96)), upscaled(upscaled(low, (48, 48)), (96, 96)))


@pytest.mark.parametrize("dictionary", DICTIONARIES)
@pytest.mark.parametrize(
    "downscaling", [Downscaling(), Downscaling("lanczos", 1.5), Downscaling("lanczos", 3)], ids=str
)
def test_refinement_beats_the_8_tap_filter_on_edges(dictionary, downscaling):
    original = discs()
    low = downscaling(original, 255)
    refined = upscaled(low, (96, 96), align=downscaling.align, dictionary=dictionary)
    assert psnr(refined, original) > psnr(upscaled(low, (96, 96), "8tap", downscaling.align), original) + 0.05


@pytest.mark.parametrize("preset", METHODS)
@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    ratios=st.tuples(st.floats(0.5, 8), st.floats(0.5, 8)),
    align=st.sampled_from(FLAGS["align"].choices),
    value=st.sampled_from([0, 517, 1023]),
)
def test_flat_stays_flat(preset, shape, ratios, align, value):
    size = max(round(shape[1] * ratios[0]), 1), max(round(shape[0] * ratios[1]), 1)
    quick = {"iterations": 1, "scales": (0, 2)} if preset in ("paper", "contourlet") else {}
    assert (
        upscaled(np.full(shape, value, np.uint16), size, preset, align, 10, np.uint16, **quick) == value
    ).all()


@pytest.mark.parametrize("size", [(64, 48), (48, 36), (80, 24), (24, 100)])
@pytest.mark.parametrize("align", FLAGS["align"].choices)
@pytest.mark.parametrize("preset", METHODS)
def test_nothing_shifts(preset, align, size):
    y, x = np.indices((24, 32))
    blob = (200 * np.exp(-((y - 11) ** 2 + (x - 17) ** 2) / 12)).astype(np.float32)
    half = 0.5 if align == "center" else 0
    centre = (np.array(scipy.ndimage.center_of_mass(upscaled(blob, size, preset, align))) + half) * (24, 32)
    np.testing.assert_allclose(centre / size[::-1] - half, (11, 17), atol=0.01)


@pytest.mark.parametrize("preset", ["paper", "contourlet", "nedi"])
def test_thresholds_follow_the_depth(preset):
    low = discs(32)
    deep = upscaled(low.astype(np.uint16) * 4, (64, 64), preset, depth=10)
    np.testing.assert_allclose(deep / 4, upscaled(low, (64, 64), preset), atol=1e-3)


def test_integer_output_is_rounded_and_clipped():
    low = np.where(discs(32) > 125, 255, 0).astype(np.uint8)
    exact = upscaled(low, (64, 64))
    assert exact.min() < -1 and exact.max() > 256
    np.testing.assert_array_equal(upscaled(low, (64, 64), dtype=np.uint8), np.rint(exact).clip(0, 255))


@pytest.mark.parametrize(
    "change",
    [
        {"upsampler": "u4"},
        {"downsampler": "d25"},
        {"scales": [0, 2]},
        {"threshold": 30},
        {"decay": 0.9},
        {"iterations": 0},
        {"dictionary": "bandlimited"},
    ],
    ids=str,
)
def test_every_setting_changes_the_result_and_survives_json(change):
    low, paper = discs(24), PaperSettings(**change)
    usual = vidshear.upscale_plane(low, scale=2, preset="paper")
    assert (vidshear.upscale_plane(low, scale=2, preset="paper", paper=paper) != usual).any()
    assert {PaperSettings(**json.loads(json.dumps(dataclasses.asdict(paper))))} == {paper}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("upsampler", ["u5", "d13", None]),
        ("downsampler", ["u6"]),
        ("dictionary", ["wavelet"]),
        ("scales", [(), (0,), (3, 4), (0, 6), (0, -1), (0, 2.5), (0, 1, 1, 1, 1, 1), "034", 3]),
        ("threshold", [-1, float("nan"), float("inf"), "100", True]),
        ("decay", [-0.1, 1.1]),
        ("iterations", [-1, 2.5, 10**6, None]),
    ],
)
def test_bad_settings_are_refused_by_name(name, values):
    for value in values:
        with pytest.raises(SettingsError, match=f"^{name} "):
            PaperSettings(**{name: value})
