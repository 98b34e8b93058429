import numpy as np
import pytest
from scipy import ndimage

from vidshear.kernels.dither import patterns


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_the_patterns_are_their_numpy_twin(dtype):
    luma = np.random.default_rng(0).integers(256, size=(19, 37)).astype(dtype)
    a, b, c, d = (luma[y:16:2, x:36:2].astype(float) for y in (0, 1) for x in (0, 1))
    powers = np.array([(a - b - c + d) ** 2, (a + b - c - d) ** 2 + (a - b + c - d) ** 2])
    twin = ndimage.uniform_filter(powers.reshape(2, 4, 2, 9, 2).mean((2, 4)), (1, 3, 3), mode="constant")
    np.testing.assert_allclose(patterns(luma), twin, 1e-5)
