"""Separable FIR resampling."""

import numpy as np

from vidshear.kernels.jit import kernel


@kernel
def resample(
    source: np.ndarray,
    output: np.ndarray,
    column_starts: np.ndarray,
    column_weights: np.ndarray,
    row_starts: np.ndarray,
    row_weights: np.ndarray,
    peak: float,
) -> None:
    line = np.empty(source.shape[1], np.float32)
    for y in range(output.shape[0]):
        line[:] = 0
        for k in range(row_weights.shape[1]):
            weight, row = row_weights[y, k], source[row_starts[y] + k]
            for x in range(len(line)):
                line[x] += weight * np.float32(row[x])
        for x in range(output.shape[1]):
            total = np.float32(0)
            for k in range(column_weights.shape[1]):
                total += column_weights[x, k] * line[np.uintp(column_starts[x] + k)]
            output[y, x] = np.rint(min(max(total, 0), peak)) if peak else total
