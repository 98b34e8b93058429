import numpy as np
import pytest

from vidshear.kernels.blending import blend


@pytest.mark.parametrize(("dtype", "peak"), [(np.uint8, 255), (np.uint16, 1023), (np.float32, 255)])
def test_it_is_its_numpy_twin(dtype, peak):
    random = np.random.default_rng(0)
    plane, other = random.uniform(-50, peak + 50, (2, 19, 37)).astype(np.float32)
    shares, output = random.random((19, 37), np.float32), np.empty((19, 37), dtype)
    blend(plane, other, shares, output, peak)
    twin = plane + shares * (other - plane)
    assert output == pytest.approx(twin if dtype == np.float32 else twin.clip(0, peak), abs=0.501)
