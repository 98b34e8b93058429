"""Aligns a neighbour with a frame: whole vectors from coarse to fine, then sub-pixel corrections."""

import itertools
from typing import Any, Protocol

import numpy as np

from vidshear.kernels.temporal.layout import PHASES, TAPS
from vidshear.temporal.frame_buffer import FrameBuffer, Shape, block_counts, extend_edges, grown, inside


def _lanczos_taps() -> np.ndarray:
    distances = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(PHASES)[:, None] / PHASES
    taps = np.sinc(distances) * np.sinc(distances / (TAPS // 2))
    return (taps / taps.sum(1, keepdims=True)).astype(np.float32)


_TAPS = _lanczos_taps()


class MotionEngine(Protocol):
    """`motion_definition` says what each does. Vectors are (2, blocks down, blocks across), y first."""

    def halve(self, plane: np.ndarray, half: np.ndarray) -> None: ...
    def search(
        self, own: np.ndarray, other: np.ndarray, parents: np.ndarray, needed: np.ndarray, found: np.ndarray
    ) -> None: ...
    def shift(
        self,
        other: np.ndarray,
        vectors: np.ndarray,
        taps: np.ndarray,
        wanted: np.ndarray,
        aligned: np.ndarray,
    ) -> None: ...
    def corrected(
        self, own: np.ndarray, other: np.ndarray, vectors: np.ndarray, taps: np.ndarray, needed: np.ndarray
    ) -> np.ndarray: ...


def engine_for(name: str) -> MotionEngine:
    engine: Any
    if name == "numpy":
        from vidshear.temporal import motion_definition as engine
    else:
        from vidshear.kernels.temporal import motion as engine
    return engine


def complete(buffer: FrameBuffer, shape: Shape, engine: MotionEngine) -> None:
    """Fill in the rest of a canvas that holds a picture of this shape."""
    extend_edges(buffer[0], shape)
    for plane, half in itertools.pairwise(buffer):
        engine.halve(plane, half)
        height, width = inside(plane).shape
        extend_edges(half, (height // 2, width // 2))


def align(
    own: FrameBuffer,
    other: FrameBuffer,
    corrections: int,
    engine: MotionEngine,
    aligned: np.ndarray,
    needed: np.ndarray | None = None,
) -> np.ndarray:
    """Fill `aligned`, which is like a canvas's first plane, with `other` moved by the returned vectors.

    Blocks that are not `needed` get only the coarser searches. They are moved by whole samples, and only as
    far as the fusion reads around the others.
    """
    needed = np.ones(block_counts(own[0]), bool) if needed is None else np.ascontiguousarray(needed)
    in_pairs = needed[::2, ::2] | needed[1::2, ::2] | needed[::2, 1::2] | needed[1::2, 1::2]
    found = np.zeros((2, 1, 1), np.int32)
    for own_copy, other_copy in zip(own[:0:-1], other[:0:-1], strict=True):
        parents, found = found, np.empty((2, *block_counts(own_copy)), np.int32)
        sought = in_pairs if own_copy is own[1] else np.ones(found.shape[1:], bool)
        engine.search(own_copy, other_copy, parents, sought, found)
    vectors = found.astype(np.float32).repeat(2, 2).repeat(2, 1)
    for _ in range(corrections):
        vectors = engine.corrected(own[0], other[0], vectors, _TAPS, needed)
    # A pair of blocks is as wide as a border.
    move(other[0], vectors, engine, aligned, grown(in_pairs).repeat(2, 0).repeat(2, 1))
    return vectors


def move(
    plane: np.ndarray,
    vectors: np.ndarray,
    engine: MotionEngine,
    aligned: np.ndarray,
    wanted: np.ndarray | None = None,
) -> None:
    wanted = np.ones(vectors.shape[1:], bool) if wanted is None else wanted
    engine.shift(plane, vectors, _TAPS, wanted, aligned)
    extend_edges(aligned, inside(aligned).shape)
