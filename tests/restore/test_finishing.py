"""Debanding and grain on arrays."""

import numpy as np
import pytest
from scipy import ndimage

from tests.pictures import photograph, psnr, rounded
from vidshear import SettingsError, upscale_frames, upscale_plane

y, x = np.mgrid[:240, :400]
SKIES = {"a ramp": 150 + 0.04 * y + 0.015 * x, "a glow": 24 + 9 * np.exp(-((x - 250) ** 2 + y**2) / 60000)}


def bands(picture, truth):
    fine, coarse = (ndimage.gaussian_filter(picture - truth, sigma) for sigma in (2, 16))
    return np.std(fine - coarse)


@pytest.mark.parametrize("name", SKIES)
@pytest.mark.parametrize("scale", [1, 2])
def test_steps_are_smoothed(name, scale):
    truth = SKIES[name]
    small = rounded(truth.reshape(-1, scale, 400 // scale, scale).mean((1, 3)))
    plain, debanded = (upscale_plane(small, scale=scale, preset="fir", deband=flag) for flag in (False, True))
    assert bands(debanded, truth) < 0.6 * bands(plain, truth)


def test_detail_and_flat_areas_stay():
    plain, debanded = (
        upscale_plane(photograph(), scale=2, preset="fast", deband=flag) for flag in (False, True)
    )
    assert psnr(debanded, plain) > 54
    for shape in ((1, 1), (5, 300), (64, 64)):
        assert (upscale_plane(np.full(shape, 16, np.uint8), scale=2, deband=True) == 16).all()


@pytest.mark.parametrize("preset", ["fir", "balanced"])
@pytest.mark.parametrize("strength", [1.5, 6])
def test_grain_has_its_strength_and_is_new_in_each_frame(preset, strength):
    grey = np.full((3, 100, 130), 120, np.uint8)
    frames = np.array(list(upscale_frames(grey, scale=2, preset=preset, grain=strength))) - 120.0
    assert frames.std() == pytest.approx(strength, rel=0.06) and abs(frames.mean()) < 0.05 * strength
    assert np.abs(np.corrcoef(frames.reshape(3, -1)) - np.eye(3)).max() < 0.05


def test_black_bars_get_no_grain():
    assert (upscale_plane(np.full((50, 50), 16, np.uint8), scale=2, grain=10) == 16).all()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        *(({"grain": value}, "from 0 to 10") for value in (-1, 10.5, "auto", float("nan"), True)),
        ({"deband": "yes"}, "True or False"),
        ({"matrix": "bt2020"}, "keep.*bt709"),
        ({"native": "360p", "preset": "fir"}, "choose fast"),
        ({"scale": 0.9}, "1 or more"),
    ],
    ids=str,
)
def test_a_bad_value_gets_the_allowed_range(keywords, words):
    with pytest.raises(SettingsError, match=words):
        upscale_plane(photograph(), **{"scale": 2, **keywords})
