"""Separable FIR resampling."""

import functools
from typing import NamedTuple

import numpy as np

from vidshear.kernels.jit import vector_kernel
from vidshear.kernels.lanes import LANES, load, splat, vectors, weight
from vidshear.kernels.samples import flattened, has_plain_rows, read_samples, write_samples

AxisTaps = tuple[np.ndarray, np.ndarray]  # per output sample: the first source sample, and the weights
Tiles = tuple[np.ndarray, int]  # marks, and the side of the squares that they stand for
_ROWS = 4  # that share each load of the weights across


class Blocks(NamedTuple):
    """The taps across, for LANES output samples at once: each source sample adds a vector of weights.

    Many of those weights are zero, and still this is quicker than moving samples between lanes.
    """

    lefts: np.ndarray  # in the output; a last block that would overhang overlaps the one before
    firsts: np.ndarray  # in the source
    weights: np.ndarray  # (blocks, source samples, LANES)

    @classmethod
    def of(cls, starts: np.ndarray, weights: np.ndarray) -> "Blocks":
        width, taps = weights.shape
        lefts = np.minimum(np.arange(0, width, LANES), max(width - LANES, 0))
        columns = np.minimum(lefts[:, None] + np.arange(LANES), width - 1)
        firsts = starts[columns].min(1).astype(np.intp)
        places = (starts[columns] - firsts[:, None])[..., None] + np.arange(taps)
        table = vectors(len(lefts) * (places.max() + 1)).reshape(len(lefts), -1, LANES)
        np.put_along_axis(table.swapaxes(1, 2), places, weights[columns], 2)
        return cls(lefts, firsts, table)


def resample(
    source: np.ndarray,
    output: np.ndarray,
    columns: Blocks,
    rows: AxisTaps,
    peak: float,
    wanted: Tiles | None = None,
) -> None:
    """Filter down the columns, then along the rows. Integer output is rounded and clipped to 0..peak.

    Outside its `wanted` tiles, the output is either filled or left as it is.
    """
    if source.shape[1] < LANES or not has_plain_rows(source):
        source = np.pad(np.ascontiguousarray(source), ((0, 0), (0, max(LANES - source.shape[1], 0))))
    height, width = output.shape
    target = (
        output
        if width >= LANES and has_plain_rows(output)
        else np.empty((height, width + LANES), output.dtype)
    )
    runs = _runs(*wanted, height, width) if wanted else _all_runs(height, width)
    lines = np.zeros((_ROWS, source.shape[1] + columns.weights.shape[1]), np.float32)
    planes = *flattened(source, writeable=False), source.shape[1], *flattened(target, writeable=True)
    _resample(*planes, *columns, *rows, peak, runs, lines)
    if target is not output:
        output[:] = target[:, :width]


def _runs(marks: np.ndarray, side: int, height: int, width: int) -> np.ndarray:
    """For each run of marked tiles: its top, its bottom, its first block and the block after its last."""
    row, edges = np.nonzero(np.diff(marks, prepend=False, append=False))
    tops, (lefts, rights) = row[::2] * side, np.minimum(edges * side, width).reshape(-1, 2).T
    return np.column_stack([tops, np.minimum(tops + side, height), lefts // LANES, -(-rights // LANES)])


@functools.lru_cache(maxsize=16)
def _all_runs(height: int, width: int) -> np.ndarray:
    return _runs(np.ones((1, 1), bool), max(height, width), height, width)


@vector_kernel
def _resample(
    source: np.ndarray,
    source_pitch: int,
    source_width: int,
    output: np.ndarray,
    pitch: int,
    lefts: np.ndarray,
    firsts: np.ndarray,
    column_weights: np.ndarray,
    row_starts: np.ndarray,
    row_weights: np.ndarray,
    peak: float,
    runs: np.ndarray,
    lines: np.ndarray,
) -> None:
    row_taps, span, line = row_weights.shape[1], column_weights.shape[1], lines.shape[1]
    for run in range(len(runs)):
        last, blocks = runs[run, 1] - 1, range(np.uintp(runs[run, 2]), np.uintp(runs[run, 3]))
        begin, end = source_width, 0
        for block in blocks:
            begin, end = min(begin, firsts[block]), max(end, firsts[block] + span)
        for top in range(runs[run, 0], last + 1, _ROWS):
            ys = top, min(top + 1, last), min(top + 2, last), min(top + 3, last)
            row_a, row_b = row_starts[ys[0]] * source_pitch, row_starts[ys[1]] * source_pitch
            row_c, row_d = row_starts[ys[2]] * source_pitch, row_starts[ys[3]] * source_pitch
            for start in range(begin, min(end, source_width), LANES):
                x, a = min(start, source_width - LANES), splat(0.0)
                b = c = d = a
                for k in range(row_taps):
                    at = k * source_pitch + x
                    a = a + weight(row_weights, ys[0] * row_taps + k) * read_samples(source, row_a + at)
                    b = b + weight(row_weights, ys[1] * row_taps + k) * read_samples(source, row_b + at)
                    c = c + weight(row_weights, ys[2] * row_taps + k) * read_samples(source, row_c + at)
                    d = d + weight(row_weights, ys[3] * row_taps + k) * read_samples(source, row_d + at)
                write_samples(lines, x, a)
                write_samples(lines, x + line, b)
                write_samples(lines, x + 2 * line, c)
                write_samples(lines, x + 3 * line, d)
            for block in blocks:
                first, x, a = firsts[block], lefts[block], splat(0.0)
                b = c = d = a
                for k in range(span):
                    taps = load(column_weights, np.intp(block) * span + k)
                    a = a + taps * weight(lines, first + k)
                    b = b + taps * weight(lines, first + k + line)
                    c = c + taps * weight(lines, first + k + 2 * line)
                    d = d + taps * weight(lines, first + k + 3 * line)
                write_samples(output, ys[0] * pitch + x, a, peak)
                write_samples(output, ys[1] * pitch + x, b, peak)
                write_samples(output, ys[2] * pitch + x, c, peak)
                write_samples(output, ys[3] * pitch + x, d, peak)
