"""Estimates from the pictures alone how coarsely they were ever coded, as a quantiser on H.264's scale.

A codec leaves few frequencies in the blocks of its own grid, and steps between them. So a small network
compares each such block with two that lie across the grid, and the blocks' findings are averaged.
"""

import functools

import numpy as np

from vidshear.pipeline.estimates import Matrices, pooled, shipped

SHIFTS, BLOCK = (0, 2, 4), 8
PATCH = BLOCK + max(SHIFTS)
_FEWEST_PATCHES = 100
_FLOOR = 0.1  # of a coefficient's square: about what rounding to 8 bits leaves
_COSINES = np.cos(np.outer(np.arange(BLOCK), np.arange(BLOCK) + 0.5) * np.pi / BLOCK).astype(np.float32) / 2
_TRANSFORM = np.kron(_COSINES, _COSINES)[1:].T


def patches_of(luma: np.ndarray, depth: int, most: int) -> np.ndarray:
    """8-bit squares from all over the plane that begin on the codecs' grid. None is all of one shade."""
    if min(luma.shape) < PATCH:
        return np.empty((0, PATCH, PATCH), np.uint8)
    squares = np.lib.stride_tricks.sliding_window_view(luma, (PATCH, PATCH))[::BLOCK, ::BLOCK]
    count = len(squares) * squares.shape[1]
    chosen = _shuffled(count)[:most]
    patches = np.rint(squares[np.divmod(chosen, squares.shape[1])] / 2 ** (depth - 8)).clip(0, 255)
    return patches[np.ptp(patches, axis=(1, 2)) > 0].astype(np.uint8)


@functools.lru_cache(maxsize=2)
def _shuffled(count: int) -> np.ndarray:
    return np.random.RandomState(0).permutation(count)  # this generator never changes


def features_of(patches: np.ndarray) -> np.ndarray:
    """The level of each frequency in each block. Brightness is left out."""
    blocks = np.stack([patches[:, s : s + BLOCK, s : s + BLOCK] for s in SHIFTS], 1).astype(np.float32)
    spectra = blocks.reshape(-1, BLOCK**2) @ _TRANSFORM
    return np.log(spectra**2 + _FLOOR).reshape(len(patches), -1) / 4


def estimated_quantiser(patches: np.ndarray, network: Matrices | None = None) -> float | None:
    """None if there is too little to see."""
    if len(patches) < _FEWEST_PATCHES:
        return None
    return pooled(features_of(patches), network or shipped("coding-error"))
