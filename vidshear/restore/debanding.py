"""Smooths the steps and faint blocks in flat areas, and dithers them."""

import itertools

import numpy as np

from vidshear.resample.fir import Resampler, resampled
from vidshear.resample.taps import TENT, cubic

Size = tuple[int, int]

_COPIES = (3, 16)  # how many of the source's pixels each one of a smaller copy spans
# In 8-bit code values. Detail that is fainter than the first is removed, and from the second on it stays.
_FAINT = (0.5, 0.95)
_SMOOTH = cubic(0.5)  # unlike a mean, it keeps the curve of a glow
_MARGIN = 16  # around the first copy, where slopes go on, since a mirror would bend them


def _level(large: Size, small: Size) -> list[Resampler]:
    """Down and up, for the picture and then for the shares."""
    ways = (large, small), (small, large)
    return [Resampler.between(*way, 0, kernel) for kernel in (_SMOOTH, TENT) for way in ways]


class Debander:
    """A part is replaced by its smoother version, from the smallest copy up, if that differs only faintly."""

    def __init__(self, size: Size, ratio: float, unit: float, step: float) -> None:
        """`ratio` is the enlargement, `unit` one 8-bit code value, and `step` one of the output's."""
        first = np.maximum(np.rint(np.divide(size, ratio * _COPIES[0])), 1).astype(int)
        sizes = [np.rint((first + 2 * _MARGIN) * _COPIES[0] / n).astype(int).tolist() for n in _COPIES]
        self._levels = [_level(*pair) for pair in [(size, first.tolist()), *itertools.pairwise(sizes)]]
        self._limits, self._dither = np.square(np.multiply(_FAINT, unit)), _dither(size) * np.float32(step)

    def __call__(self, source: np.ndarray, output: np.ndarray) -> None:
        output[:] = self._smoothed(np.asarray(source, np.float32), 0)

    def _smoothed(self, plane: np.ndarray, level: int) -> np.ndarray:
        if level == len(self._levels):
            return plane
        (down, up, mean, spread), margin = self._levels[level], 0 if level else _MARGIN
        copy = resampled(down, plane)
        smooth = self._smoothed(np.pad(copy, margin, "reflect", reflect_type="odd"), level + 1)
        change = resampled(up, smooth[margin:, margin:][: len(copy), : copy.shape[1]])
        change -= plane
        shares = np.interp(resampled(mean, np.square(change)), self._limits, (1, 0)).astype(np.float32)
        if not level:
            change += self._dither
        change *= resampled(spread, shares)
        return np.add(change, plane, change)


def _dither(size: Size) -> np.ndarray:
    """Under half a step each way, so that flat areas stay flat. Roberts's sequence has no coarse pattern."""
    phases = np.add.outer(0.569840291 * np.arange(size[1]), 0.754877666 * np.arange(size[0])) % 1
    return (0.98 * (np.abs(2 * phases - 1) - 0.5)).astype(np.float32)
