import numpy as np
import pytest

from vidshear.shearlet.published.paired import PairedDictionary
from vidshear.shearlet.published.refinement import build_dictionary


# Every radix on each axis, sides that fill no whole vector, and an odd number of bands.
@pytest.mark.parametrize("shape", [(2, 2), (18, 128), (128, 54), (96, 24), (24, 162)])
@pytest.mark.parametrize(("name", "scales"), [("compact", (0, 3, 4)), ("bandlimited", (0, 0, 2))])
@pytest.mark.parametrize("threshold", [0, 60, 1e9])
def test_matches_numpy(shape, name, scales, threshold):
    plane = np.random.default_rng(0).integers(0, 256, shape).astype(np.float32)
    dictionary = build_dictionary(name, shape, scales)
    difference = PairedDictionary(dictionary).sparsify(plane, threshold) - dictionary.sparsify(
        plane, threshold
    )
    assert np.abs(difference).mean() < 1e-2  # rounding may tip a coefficient that lies on the threshold
