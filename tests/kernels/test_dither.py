import numpy as np
import pytest

from vidshear.kernels.dither import blend, patterns


@pytest.mark.parametrize(("dtype", "peak"), [(np.uint8, 255), (np.uint16, 1023), (np.float32, 255)])
def test_blending_is_its_numpy_twin(dtype, peak):
    random = np.random.default_rng(0)
    plane, other = random.uniform(-50, peak + 50, (2, 19, 37)).astype(np.float32)
    shares, output = random.random((19, 37), np.float32), np.empty((19, 37), dtype)
    blend(plane, other, shares, output, peak)
    twin = plane + shares * (other - plane)
    assert output == pytest.approx(twin if dtype == np.float32 else twin.clip(0, peak), abs=0.501)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_the_patterns_are_their_numpy_twin(dtype):
    luma = np.random.default_rng(0).integers(256, size=(19, 37)).astype(dtype)
    a, b, c, d = (luma[y:18:2, x:36:2].astype(float) for y in (0, 1) for x in (0, 1))
    assert np.array_equal(patterns(luma), [(a - b - c + d) ** 2, (a + b - c - d) ** 2 + (a - b + c - d) ** 2])
