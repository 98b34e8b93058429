import numpy as np
import pytest
import scipy.ndimage
from PIL import Image

from vidshear.errors import SettingsError
from vidshear.lab.downscaling import Downscaling

PLANE = np.random.default_rng(0).integers(0, 256, (36, 48), np.uint8)


@pytest.mark.parametrize(
    ("name", "taps"),
    [
        ("paper", np.array([2, -2, -9, 3, 40, 60, 40, 3, -9, -2, 2]) / 128),
        ("-1,0,9,16", np.array([-1, 0, 9, 16, 9, 0, -1]) / 32),
    ],
)
def test_a_halving_filters_and_keeps_the_even_samples(name, taps):
    filtered = scipy.ndimage.correlate(PLANE.astype(float), np.outer(taps, taps), mode="mirror")
    np.testing.assert_array_equal(Downscaling(name)(PLANE, 255), np.rint(filtered[::2, ::2]).clip(0, 255))


@pytest.mark.parametrize("scale", [1.5, 2, 3])
@pytest.mark.parametrize(("name", "kernel"), [("bicubic", Image.BICUBIC), ("lanczos", Image.LANCZOS)])
def test_centred_downscales_are_pillows(name, kernel, scale):
    size = round(48 / scale), round(36 / scale)
    expected = np.asarray(Image.fromarray(PLANE.astype(np.float32)).resize(size, kernel)).clip(0, 255)
    assert np.abs(Downscaling(name, scale)(PLANE, 255) - expected)[3:-3, 3:-3].max() < 0.501


@pytest.mark.parametrize(
    ("downscaling", "sizes"),
    [
        (Downscaling(), ((100, 50), (50, 25))),
        (Downscaling("paper", 4), ((100, 48), (25, 12))),
        (Downscaling("lanczos", 1.5), ((99, 51), (66, 34))),
        (Downscaling("lanczos", 1.07), ((101, 51), (94, 48))),
    ],
)
def test_originals_are_cut_so_that_a_simple_ratio_is_exact(downscaling, sizes):
    assert downscaling.sizes((101, 51)) == sizes
    assert downscaling(np.zeros(sizes[0][::-1], np.uint8), 255).shape == sizes[1][::-1]


@pytest.mark.parametrize(
    ("name", "scale"), [("box", 2), ("", 2), ("1,-2", 2), ("nan", 2), ("inf,1", 2), ("paper", 3)]
)
def test_impossible_downscales_are_refused(name, scale):
    with pytest.raises(SettingsError, match="reduction"):
        Downscaling(name, scale)
