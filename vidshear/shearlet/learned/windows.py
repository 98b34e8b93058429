"""The frequency windows of the learned refinement, for an FFT of any size.

Frequencies are in units of the input's Nyquist frequency. The estimate's spectrum covers -2..2 on a
*fine grid* of twice the input's bins per axis; bins that the output cannot hold stay empty.
"""

import functools
from dataclasses import dataclass

import numpy as np

KNOTS = 21  # of a radial window, evenly spaced from frequency 0 to 2
TERMS = 8  # of a low-pass filter's cosine series

# Each one-sided wedge fits in a rectangle of as many bins as the input has, so its coefficients lie on the
# input's own grid. There a frequency and its alias share a bin, so the convolutions can undo aliasing.
# Per band (a diagonal, across, the other diagonal, down): the rectangle's lowest frequency down and across.
_RECTANGLES = ((-2, 0), (-1, 0), (0, 0), (0, -1))
_FADE = 0.4  # a wedge that would outgrow its rectangle fades over this much frequency; a cut would ring


@dataclass(frozen=True)
class BinnedBand:
    """One direction. Entry (i, j) of its spectrum is the fine bin (`rows[i]`, `columns[j]`), signed."""

    rows: np.ndarray
    columns: np.ndarray
    wedge: np.ndarray
    radius: np.ndarray

    def window(self, knots: np.ndarray) -> np.ndarray:
        return (self.wedge * np.interp(self.radius, np.linspace(0, 2, KNOTS), knots)).astype(np.float32)


def fine_bins(length: int) -> np.ndarray:
    """The signed bins of the fine grid over `length` input samples, in FFT order."""
    return np.concatenate([np.arange(length), np.arange(-length, 0)])


def representable(bins: np.ndarray, length: int, ratio: float) -> np.ndarray:
    """The output's Nyquist bin is left out: it has no phase, so it cannot be shifted."""
    return 2 * np.abs(bins) < ratio * length


@functools.lru_cache(maxsize=2)
def bands(shape: tuple[int, int], ratio: float) -> list[BinnedBand]:
    """The directions over an input of `shape`, whose sides are even."""
    found = []
    for centre, lowest in enumerate(_RECTANGLES):
        starts = (low * n // 2 for low, n in zip(lowest, shape, strict=True))
        rows, columns = ((np.arange(n) - start) % n + start for n, start in zip(shape, starts, strict=True))
        down, across = np.meshgrid(2 * rows / shape[0], 2 * columns / shape[1], indexing="ij")
        offset = np.minimum(np.abs((_shear(down, across) - centre + 4) % 8 - 4), 1)
        wedge = np.cos(np.pi / 2 * offset**2 * (3 - 2 * offset)) * (offset < 1)
        wedge *= np.outer(representable(rows, shape[0], ratio), representable(columns, shape[1], ratio))
        for low, frequency in zip(lowest, (down, across), strict=True):
            if low == -1:
                wedge *= np.sin(np.pi / 2 * np.clip((1 - np.abs(frequency)) / _FADE, 0, 1)) ** 2
        wedge[0, 0] = 0
        radius = np.maximum(np.abs(down), np.abs(across))
        found.append(BinnedBand(rows, columns, wedge.astype(np.float32), radius.astype(np.float32)))
    return found


def _shear(down: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Direction as a slope within each cone, running from 0 to 8 round the plane."""
    with np.errstate(divide="ignore", invalid="ignore"):
        flat, steep = 1 + down / across + 4 * (across < 0), 3 - across / down + 4 * (down < 0)
    return np.nan_to_num(np.where(np.abs(down) <= np.abs(across), flat, steep))


def cosines(length: int, ratio: float) -> np.ndarray:
    """The matrix that turns a low-pass filter's terms into its response along one axis of the fine grid."""
    bins = fine_bins(length)
    return (
        np.cos(np.pi * np.outer(bins, np.arange(TERMS)) / length)
        * representable(bins, length, ratio)[:, None]
    )


def lowpass(terms: np.ndarray, shape: tuple[int, int], ratio: float) -> np.ndarray:
    """A separable filter's response on the fine grid."""
    return np.outer(*(cosines(length, ratio) @ terms for length in shape)).astype(np.float32)


def output_phase(bins: np.ndarray, length: int, origin: float) -> np.ndarray:
    """The factors that put the first output sample `origin` input samples after the first input sample."""
    return np.exp(2j * np.pi * bins * origin / length).astype(np.complex64)
