"""Temporal fusion through the kernel, in strips whose rows fit the CPU's cache."""

import functools
from collections.abc import Iterator

import numpy as np

from vidshear.kernels.lanes import LANES, vectors
from vidshear.kernels.temporal.layout import BORDER, RUN, SKIPPED_BLOCK
from vidshear.kernels.temporal.strips import fuse_strip
from vidshear.temporal.graph import compile_graph
from vidshear.temporal.network import FUSION, Network
from vidshear.weights.model import ModelWeights

_STRIP = 8 * RUN  # cells


class Fusion:
    """The twin of `fusion_definition.Fusion`."""

    def __init__(self, model: ModelWeights, network: Network = FUSION, in_fixed_point: bool = False) -> None:
        self._numbers, self._counts = model.numbers, (network.planes, network.guides)
        self._graph = functools.cache(
            functools.partial(compile_graph, network, model, cells=_STRIP, in_fixed_point=in_fixed_point)
        )

    def __call__(
        self,
        stack: np.ndarray,
        distances: tuple[int, ...],
        signals: np.ndarray,
        depth: int,
        output: np.ndarray,
        wanted: np.ndarray | None = None,
    ) -> None:
        steps, places, scales, integers, size, ones, radius = self._graph(distances)
        assert max(radius) < BORDER // 2
        memory = vectors(size // 4 // LANES)
        memory[ones] = 1
        if wanted is None:
            wanted = np.ones([-(-side // SKIPPED_BLOCK) for side in output.shape[1:]], bool)
        for rows, columns in _strips(wanted, 2 * (_STRIP - sum(radius))):
            planes, height, width = (part := output[:, rows, columns]).shape
            strip = np.empty((planes, height + height % 2, 2 * _STRIP), output.dtype)
            corner = rows.start // 2, columns.start // 2 - radius[0]
            length = -(-(sum(radius) + (width + 1) // 2) // RUN) * RUN
            if part.size:
                fuse_strip(
                    stack, self._counts, signals, corner, length, steps, places, scales, radius,
                    self._numbers, integers, memory, memory.view(np.int16), depth, strip,
                )  # fmt: skip
                part[:] = strip[:, :height, 2 * radius[0] : 2 * radius[0] + width]


def _strips(wanted: np.ndarray, width: int) -> Iterator[tuple[slice, slice]]:
    """Rows and columns of samples, no wider than `width`, that cover the wanted blocks."""
    columns, right = np.flatnonzero(wanted.any(0).repeat(SKIPPED_BLOCK)), 0
    while (columns := columns[columns >= right]).size:
        left = int(columns[0])
        right = int(columns[columns < left + width][-1]) + 1
        rows = wanted[:, left // SKIPPED_BLOCK : -(-right // SKIPPED_BLOCK)].any(1)
        edges = SKIPPED_BLOCK * np.flatnonzero(np.diff(rows, prepend=False, append=False))
        yield from ((slice(*pair), slice(left, right)) for pair in edges.reshape(-1, 2).tolist())
