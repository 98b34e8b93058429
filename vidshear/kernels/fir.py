"""Separable FIR resampling."""

import numpy as np

from vidshear.kernels.jit import vector_kernel
from vidshear.kernels.lanes import LANES, load, splat, store, vectors, weight
from vidshear.kernels.samples import flattened, has_plain_rows, lanes_to_rows, read_samples, rows_to_lanes

AxisTaps = tuple[np.ndarray, np.ndarray]  # per output sample: the first source sample, and the weights


def resample(source: np.ndarray, output: np.ndarray, columns: AxisTaps, rows: AxisTaps, peak: float) -> None:
    """Filter down the columns, then along the rows. Integer output is rounded and clipped to 0..peak."""
    if source.shape[1] < LANES or not has_plain_rows(source):
        source = np.pad(np.ascontiguousarray(source), ((0, 0), (0, max(LANES - source.shape[1], 0))))
    height, width = output.shape
    target = (
        output
        if width >= LANES and has_plain_rows(output)
        else np.empty((height, width + LANES), output.dtype)
    )
    scratch = vectors(source.shape[1] + LANES), vectors(source.shape[1]), vectors(LANES)
    planes = *flattened(source, writeable=False), source.shape[1], *flattened(target, writeable=True)
    _resample(*planes, *columns, *rows, peak, *scratch, np.empty(LANES, np.intp), np.arange(LANES) * LANES)
    if target is not output:
        output[:] = target[:, :width]


@vector_kernel
def _resample(
    source: np.ndarray,
    source_pitch: int,
    source_width: int,
    output: np.ndarray,
    output_pitch: int,
    column_starts: np.ndarray,
    column_weights: np.ndarray,
    row_starts: np.ndarray,
    row_weights: np.ndarray,
    peak: float,
    strip: np.ndarray,
    turned: np.ndarray,
    block: np.ndarray,
    output_rows: np.ndarray,
    strip_rows: np.ndarray,
) -> None:
    """Works on LANES output rows at a time. A last block that would overhang overlaps the one before."""
    (height, row_taps), (width, column_taps) = row_weights.shape, column_weights.shape
    blocks = (source_width + LANES - 1) // LANES
    for top in range(0, height, LANES):
        for lane in range(LANES):
            y = min(top + lane, height - 1)
            output_rows[lane] = y * output_pitch
            for number in range(blocks):
                at = row_starts[y] * source_pitch + min(number * LANES, source_width - LANES)
                total = splat(0.0)
                for k in range(row_taps):
                    total = total + weight(row_weights, y * row_taps + k) * read_samples(
                        source, at + k * source_pitch
                    )
                store(strip, number * LANES + lane, total)
        for number in range(blocks):
            left = min(number * LANES, source_width - LANES)
            rows_to_lanes(strip, strip_rows, number * LANES * LANES, turned, left)
        for start in range(0, width, LANES):
            left = max(min(start, width - LANES), 0)
            for x in range(left, min(left + LANES, width)):
                total, first = splat(0.0), column_starts[np.uintp(x)]
                for k in range(column_taps):
                    total = total + weight(column_weights, x * column_taps + k) * load(turned, first + k)
                store(block, x - left, total)
            lanes_to_rows(block, 0, output, output_rows, left, peak)
