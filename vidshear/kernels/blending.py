"""Moves a plane towards another, by a share for each sample."""

import numpy as np

from vidshear.kernels.jit import vector_kernel


def blend(plane: np.ndarray, other: np.ndarray, shares: np.ndarray, output: np.ndarray, peak: int) -> None:
    """The first three are float32. Integer output is rounded and clipped to 0..peak."""
    _blend(plane, other, shares, output, np.float32(peak if output.dtype.kind != "f" else 0))


@vector_kernel
def _blend(plane: np.ndarray, other: np.ndarray, shares: np.ndarray, output: np.ndarray, peak: float) -> None:
    for y in range(plane.shape[0]):
        own, its, share, made = plane[y], other[y], shares[y], output[y]
        for x in range(len(own)):
            value = own[x] + share[x] * (its[x] - own[x])
            made[x] = min(max(np.rint(value), np.float32(0)), peak) if peak else value
