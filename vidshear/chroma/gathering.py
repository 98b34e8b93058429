"""Brings all that the chroma network sees onto chroma's grid, as 16-bit planes with a border."""

from collections.abc import Sequence

import numpy as np

from vidshear.kernels.temporal.layout import BLOCK, BORDER
from vidshear.resample.fir import Resampler
from vidshear.resample.taps import TENT, Grid
from vidshear.temporal import motion
from vidshear.temporal.frame_buffer import extend_edges, inside

OWN_PLANES = 3  # both chroma planes, and luma


class Gatherer:
    def __init__(
        self,
        size: tuple[int, int],
        across: Grid,
        down: Grid,
        ratio: float,
        depth: int,
        engine: motion.MotionEngine,
    ) -> None:
        """The grids say where chroma lies in luma of `size`. Motion is found on luma enlarged by `ratio`."""
        self._engine, self._gain, self._inner = (
            engine,
            np.uint16(1 << 16 - depth),
            (down.length, across.length),
        )
        self._downscale = Resampler.onto(size, across, down, 0, TENT)
        self._steps = np.array([down.step * ratio, across.step * ratio], np.float32)
        self.shape = (
            down.length + -down.length % BLOCK + 2 * BORDER,
            across.length + -across.length % BLOCK + 2 * BORDER,
        )

    def __call__(
        self,
        planes: Sequence[np.ndarray],
        neighbours: Sequence[Sequence[np.ndarray]],
        vectors: Sequence[np.ndarray],
        stack: np.ndarray,
    ) -> None:
        """Fill `stack` with the frame's chroma and luma, and then each neighbour's chroma, moved onto it."""
        self._downscale(planes[0], luma := np.empty(self._inner, np.float32))
        for plane, target in zip((*planes[1:3], luma), stack, strict=False):
            self._put(plane, target)
        unmoved, targets = np.empty(self.shape, np.uint16), iter(stack[OWN_PLANES:])
        for its_planes, its_vectors in zip(neighbours, vectors, strict=True):
            for_blocks = self._on_chroma(its_vectors)
            for plane in its_planes[1:3]:
                self._put(plane, unmoved)
                motion.move(unmoved, for_blocks, self._engine, next(targets))

    def _put(self, plane: np.ndarray, target: np.ndarray) -> None:
        if plane.dtype.kind == "f":
            plane = (plane + np.float32(0.5 / self._gain)).clip(0, 65535 / self._gain)  # the cast cuts off
        np.multiply(
            plane, self._gain, out=inside(target)[: self._inner[0], : self._inner[1]], casting="unsafe"
        )
        extend_edges(target, self._inner)

    def _on_chroma(self, vectors: np.ndarray) -> np.ndarray:
        """Each block takes the vector at its centre."""
        rows, columns = (
            np.minimum((np.arange(-(-side // BLOCK)) + 0.5) * step, count - 1).astype(int)
            for side, step, count in zip(self._inner, self._steps, vectors.shape[1:], strict=True)
        )
        return np.ascontiguousarray(vectors[:, rows][:, :, columns] / self._steps[:, None, None])
