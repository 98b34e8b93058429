"""The iteration of Lakshman et al., with any of the three dictionaries."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import numpy as np

from vidshear.shearlet.published.bandlimited import bandlimited_shearlets
from vidshear.shearlet.published.compact import compact_shearlets
from vidshear.shearlet.published.contourlet import contourlet_period, contourlets
from vidshear.shearlet.published.dictionary import Dictionary

_BUILDERS = {"compact": compact_shearlets, "bandlimited": bandlimited_shearlets, "contourlet": contourlets}
# A dictionary takes some 100 bytes a sample, so longer sides are transformed in overlapping blocks.
_LONGEST_SIDE = 2048
_OVERLAP = 64  # samples at each side of a block that are transformed but not kept


def build_dictionary(name: str, shape: tuple[int, int], scales: tuple[int, ...]) -> Dictionary:
    return _BUILDERS[name](shape, scales)


@lru_cache(maxsize=4)  # the largest ratio has three stages
def _thresholder(
    name: str, shape: tuple[int, int], scales: tuple[int, ...], compiled: bool
) -> Callable[[np.ndarray, float], np.ndarray]:
    dictionary = build_dictionary(name, shape, scales)
    # Decimation leaves the contourlets little work, and NumPy is quick enough for them.
    if not compiled or name == "contourlet":
        return dictionary.sparsify
    from vidshear.shearlet.published.paired import PairedDictionary

    return PairedDictionary(dictionary).sparsify


class Sparsifier:
    """The step T: hard thresholding in a dictionary. Takes planes of `shape`, at least `least_shape`."""

    def __init__(
        self, name: str, scales: Iterable[int], least_shape: tuple[int, int], compiled: bool
    ) -> None:
        self._name, self._scales, self._compiled = name, tuple(scales), compiled
        period = contourlet_period(self._scales) if name == "contourlet" else 2
        (height, self._block_height), (width, self._block_width) = (_lengths(n, period) for n in least_shape)
        self.shape = height, width

    def __call__(self, plane: np.ndarray, threshold: float) -> np.ndarray:
        block_shape = self._block_height, self._block_width
        sparsify = _thresholder(self._name, block_shape, self._scales, self._compiled)
        if plane.shape == block_shape:
            return sparsify(plane, threshold)
        sparse = np.empty_like(plane)
        for rows, kept_rows in _blocks(self.shape[0], self._block_height):
            for columns, kept_columns in _blocks(self.shape[1], self._block_width):
                block = sparsify(plane[rows, columns], threshold)
                sparse[rows, columns][kept_rows, kept_columns] = block[kept_rows, kept_columns]
        return sparse


def _lengths(least: int, period: int) -> tuple[int, int]:
    """The length of the plane, and of its blocks: a multiple of `period` with a quick FFT."""
    count = (
        1 if least <= _LONGEST_SIDE else math.ceil((least - 2 * _OVERLAP) / (_LONGEST_SIDE - 2 * _OVERLAP))
    )
    shared = 2 * _OVERLAP * (count - 1)
    block = period * _fft_length(math.ceil((least + shared) / count / period))
    return count * block - shared, block


def _fft_length(least: int) -> int:
    """The smallest 2^a * 3^b that is large enough."""
    return min(3**b << (math.ceil(least / 3**b) - 1).bit_length() for b in range(8))


def _blocks(length: int, block: int) -> Iterator[tuple[slice, slice]]:
    """Each block's place, and the part of it to write. The next block overwrites the far overlap."""
    yield slice(0, block), slice(None)
    if length > block:
        stride = block - 2 * _OVERLAP
        for start in range(stride, length - block + 1, stride):
            yield slice(start, start + block), slice(_OVERLAP, None)


def refine(
    known: np.ndarray,
    up: Callable[[np.ndarray], np.ndarray],
    down: Callable[[np.ndarray], np.ndarray],
    sparsify: Callable[[np.ndarray, float], np.ndarray],
    thresholds: Iterable[float],
) -> np.ndarray:
    """x(0) = U y and x(k+1) = U y + (I - U D) T(x(k)): T supplies only what the input lacks."""
    estimate = up(known)
    for threshold in thresholds:
        estimate = sparsify(estimate, threshold)
        estimate += up(known - down(estimate))
    return estimate
