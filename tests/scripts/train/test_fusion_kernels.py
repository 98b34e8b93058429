"""The fusion's training kernels against its NumPy definition, and that one's finite differences."""

import numpy as np
import pytest

from scripts.train.luma.fusion_kernels import CELLS, Patches
from tests.kernels.test_fusion import busy_model
from vidshear.kernels.temporal.layout import BORDER
from vidshear.temporal.fusion_definition import Fusion


def test_the_error_and_every_gradient_match():
    model, random, distances = busy_model((8, 8, 4, 16, 2, 4), 4), np.random.default_rng(0), (1, 2, 7)
    side = 2 * CELLS
    planes = (random.integers(3000, size=(side, side)) + random.integers(900, size=(4, side, side))).astype(
        "u2"
    )
    original, patches = (planes[0] >> 8).astype(np.uint8), Patches(model)
    bordered, kept = np.pad(planes, [(0,), (BORDER,), (BORDER,)]), 2 * patches.radius

    signals = random.uniform(-1, 1, (CELLS + BORDER, 4)).astype(np.float32)

    def error(change):
        before, output = model.numbers.copy(), np.empty((side, side), np.float32)
        model.numbers[:] += change
        Fusion(model)(bordered, distances, signals, 8, output[None])
        model.numbers[:] = before
        return np.square(output - original, dtype=float)[kept:-kept, kept:-kept].mean()

    assert patches.error(planes, distances, signals[BORDER // 2 :], original, 1) == pytest.approx(
        error(0), rel=1e-4
    )
    for name, part in model.split(patches.gradient).items():
        change = np.zeros_like(model.numbers)
        model.split(change)[name][:] = 2e-3 * part / np.linalg.norm(part)
        assert (error(change) - error(-change)) / 2 == pytest.approx(patches.gradient @ change, rel=0.05), (
            name
        )
