"""Measures the finest patterns of a plane, by which dither is found."""

import numpy as np

from vidshear.kernels.jit import vector_kernel

CELL = 4  # samples a side


def patterns(luma: np.ndarray) -> np.ndarray:
    """For each cell and the eight around it: the mean power of a checkerboard, and that of stripes both ways.

    Both are of sums of 2x2 samples. What lies beyond the last whole cell counts as nothing.
    """
    cells = np.zeros((2, len(luma) // CELL + 2, luma.shape[1] // CELL + 2), np.float32)
    _patterns(np.ascontiguousarray(luma), np.empty((2, luma.shape[1] // 2), np.float32), cells)
    rows = cells[:, :-2] + cells[:, 1:-1] + cells[:, 2:]
    return rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]


@vector_kernel
def _patterns(luma: np.ndarray, lines: np.ndarray, cells: np.ndarray) -> None:
    checks, stripes, share = lines[0], lines[1], np.float32(1 / 36)
    for y in range(len(luma) // CELL * 2):
        top, bottom = luma[2 * y], luma[2 * y + 1]
        for x in range(len(checks)):
            falling = np.float32(top[2 * x]) - np.float32(bottom[2 * x + 1])
            rising = np.float32(top[2 * x + 1]) - np.float32(bottom[2 * x])
            crossed = (
                falling - rising + np.float32(2) * (np.float32(bottom[2 * x + 1]) - np.float32(bottom[2 * x]))
            )
            checks[x], stripes[x] = crossed * crossed, np.float32(2) * (falling * falling + rising * rising)
        for kind in range(2):
            line, sums = lines[kind], cells[kind, y // 2 + 1]
            for x in range(len(line) // 2):
                sums[x + 1] += share * (line[2 * x] + line[2 * x + 1])
