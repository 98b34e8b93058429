"""Finds dither, and moves a plane towards another where there is some."""

import numpy as np

from vidshear.kernels.jit import vector_kernel


def patterns(luma: np.ndarray) -> np.ndarray:
    """For each square of four samples: the power of a checkerboard in it, and that of stripes both ways."""
    powers = np.empty((2, len(luma) // 2, luma.shape[1] // 2), np.float32)
    _patterns(np.ascontiguousarray(luma), powers[0], powers[1])
    return powers


@vector_kernel
def _patterns(luma: np.ndarray, checks: np.ndarray, stripes: np.ndarray) -> None:
    for y in range(len(checks)):
        top, bottom, check, stripe = luma[2 * y], luma[2 * y + 1], checks[y], stripes[y]
        for x in range(len(check)):
            falling = np.float32(top[2 * x]) - np.float32(bottom[2 * x + 1])
            rising = np.float32(top[2 * x + 1]) - np.float32(bottom[2 * x])
            crossed = (
                falling - rising + np.float32(2) * (np.float32(bottom[2 * x + 1]) - np.float32(bottom[2 * x]))
            )
            check[x], stripe[x] = crossed * crossed, np.float32(2) * (falling * falling + rising * rising)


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
