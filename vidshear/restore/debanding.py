"""Smooths the steps and faint blocks in flat areas, and dithers them."""

import functools
import itertools

import numpy as np

from vidshear.resample.fir import Resampler
from vidshear.resample.planes import resampled
from vidshear.resample.taps import TENT, lanczos

_COPIES = (3, 8, 20)  # how many of the source's pixels each one of a smaller copy spans
# In 8-bit code values. Detail that is fainter than the first is removed, and from the second on it stays.
_FAINT = (0.45, 0.8)
_SMOOTH = lanczos(2)  # unlike a mean, it keeps the curve of a glow


class Debander:
    """A part is replaced by its smoother version, from the smallest copy up, if that differs only faintly."""

    def __init__(self, size: tuple[int, int], ratio: float, unit: float, step: float) -> None:
        """`ratio` is the enlargement, `unit` one 8-bit code value, and `step` one of the output's."""
        sizes = [
            size,
            *((max(round(size[0] / ratio / n), 1), max(round(size[1] / ratio / n), 1)) for n in _COPIES),
        ]
        self._levels = [
            [
                Resampler.between(*pair, 0, kernel)
                for kernel in (_SMOOTH, TENT)
                for pair in ((large, small), (small, large))
            ]
            for large, small in itertools.pairwise(sizes)
        ]
        self._limits, self._dither = np.square(np.multiply(_FAINT, unit)), _dither(size) * np.float32(step)

    def __call__(self, source: np.ndarray, output: np.ndarray) -> None:
        output[:] = self._smoothed(np.asarray(source, np.float32), 0)

    def _smoothed(self, plane: np.ndarray, level: int) -> np.ndarray:
        if level == len(self._levels):
            return plane
        down, up, mean, spread = self._levels[level]
        change = resampled(up, self._smoothed(resampled(down, plane), level + 1))
        change -= plane
        shares = np.interp(resampled(mean, np.square(change)), self._limits, (1, 0)).astype(np.float32)
        if not level:
            change += self._dither
        change *= resampled(spread, shares)
        return np.add(change, plane, change)


@functools.lru_cache(maxsize=2)
def _dither(size: tuple[int, int]) -> np.ndarray:
    """Even over half a step each way, with no coarse pattern (Roberts's sequence). It stands still."""
    phases = np.add.outer(0.569840291 * np.arange(size[1]), 0.754877666 * np.arange(size[0])) % 1
    return (np.abs(2 * phases - 1) - 0.5).astype(np.float32)
