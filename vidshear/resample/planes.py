"""The planes between the steps of a longer method: unrounded, and extended past their edges."""

import numpy as np

from vidshear.resample.fir import Resampler
from vidshear.resample.taps import Grid


def resampled(resampler: Resampler, plane: np.ndarray) -> np.ndarray:
    """The resampler's result as a new float32 plane."""
    output = np.empty((len(resampler.rows.starts), len(resampler.columns.starts)), np.float32)
    resampler(plane, output)
    return output


def extended(plane: np.ndarray, before: int, after: tuple[int, int], align: str) -> np.ndarray:
    """Mirror the plane about the output picture's edges. `after` is (rows, columns).

    On a corner-aligned grid the first output sample is the first source sample, while the last lies half a
    source sample past the last. Mirroring there is worth 0.14 dB in the published method.
    """
    plane = np.pad(plane, ((0, after[0]), (0, after[1])), "symmetric")
    return np.pad(plane, (before, 0), "reflect" if align == "corner" else "symmetric")


def shifted(grid: Grid, margin: int) -> Grid:
    """The same output samples, over a source that has gained `margin` samples in front."""
    return Grid(grid.length, grid.step, grid.origin + margin)
