import numpy as np
import pytest

from vidshear.pipeline.published.settings import DOWNSAMPLERS, UPSAMPLERS
from vidshear.resample.halfband import halfband_kernel, halfband_taps
from vidshear.resample.taps import Grid, build_taps

PUBLISHED = {
    "u2": np.array([1, 1]) / 2,
    "u4": np.array([-1, 9, 9, -1]) / 16,
    "u6": np.array([1, -5, 20, 20, -5, 1]) / 32,
    "u8": np.array([-1, 4, -11, 40, 40, -11, 4, -1]) / 64,
    "u12": np.array([-1, 4, -10, 22, -48, 161, 161, -48, 22, -10, 4, -1]) / 256,
}


def middle_taps(name, grid, sample):
    return np.trim_zeros(build_taps(64, grid, halfband_kernel(name)).weights[sample])


@pytest.mark.parametrize("name", UPSAMPLERS)
def test_a_corner_aligned_doubling_has_the_published_taps(name):
    grid = Grid.between(64, 128, "corner")
    np.testing.assert_array_equal(middle_taps(name, grid, 64), [1])
    np.testing.assert_array_equal(middle_taps(name, grid, 65), PUBLISHED[name])


@pytest.mark.parametrize(("name", "upsampler"), list(zip(DOWNSAMPLERS, UPSAMPLERS, strict=True)))
def test_a_halving_has_the_half_band_filter_of_its_upsampler(name, upsampler):
    taps = middle_taps(name, Grid.between(64, 32, "corner"), 16)
    np.testing.assert_array_equal(taps, halfband_taps(name))
    np.testing.assert_array_equal(taps[::2], PUBLISHED[upsampler] / 2)


def test_d13_is_as_printed():
    np.testing.assert_array_equal(halfband_taps("d13") * 64, [1, 0, -5, 0, 20, 32, 20, 0, -5, 0, 1])
