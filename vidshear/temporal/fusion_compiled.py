"""Temporal fusion through the kernel, in strips whose rows fit the CPU's cache."""

import functools
from collections.abc import Iterator

import numpy as np

from vidshear.kernels.lanes import LANES, vectors
from vidshear.kernels.temporal.layout import BORDER, SKIPPED_BLOCK
from vidshear.kernels.temporal.strips import fuse_strip
from vidshear.temporal.graph import compile_graph
from vidshear.temporal.network import FUSION, Network
from vidshear.weights.model import ModelWeights

_STRIP = 384  # cells; a multiple of what any step does at once, since steps run on past a row's end
_RUN = max(4 * LANES, 32)  # cells that most steps do at once
_ROW_COST = 2 * LANES  # starting each step of a row takes as long as so many cells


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
        for rows, columns in _strips(wanted, sum(radius)):
            planes, height, width = (part := output[:, rows, columns]).shape
            strip = np.empty((planes, height + height % 2, 2 * _STRIP), output.dtype)
            corner = rows.start // 2, columns.start // 2 - radius[0]
            length = sum(radius) + (width + 1) // 2
            if part.size:
                fuse_strip(
                    stack, self._counts, signals, corner, length, steps, places, scales, radius,
                    self._numbers, integers, memory, memory.view(np.int16), depth, strip,
                )  # fmt: skip
                part[:] = strip[:, :height, 2 * radius[0] : 2 * radius[0] + width]


def _strips(wanted: np.ndarray, rim: int) -> Iterator[tuple[slice, slice]]:
    """Rows and columns of samples that cover the wanted blocks. A strip needs `rim` more cells each way."""
    for left, right in _cheapest_columns(wanted, rim):
        edges = np.flatnonzero(np.diff(wanted[:, left:right].any(1), prepend=False, append=False))
        for top, bottom in edges.reshape(-1, 2).tolist():
            used = left + np.flatnonzero(wanted[top:bottom, left:right].any(0))
            ends = (top, bottom), (int(used[0]), int(used[-1]) + 1)
            rows, columns = (slice(SKIPPED_BLOCK * first, SKIPPED_BLOCK * last) for first, last in ends)
            yield rows, columns


def _cheapest_columns(wanted: np.ndarray, rim: int) -> list[tuple[int, int]]:
    """In blocks. Narrow strips leave more out, and wide ones spend less on their rims and on each row."""
    count, cells = wanted.shape[1], SKIPPED_BLOCK // 2
    lengths = np.arange(_RUN, _STRIP + 1, _RUN)
    widths = (lengths - rim) // cells
    totals = np.pad(wanted.cumsum(1, np.int16), ((1, 0), (1, 0)))
    used = totals[:, np.minimum(np.arange(count)[:, None] + widths, count)] > totals[:, :-1, None]
    rows = cells * used.sum(0) + rim * (used[1:] > used[:-1]).sum(0)
    costs, spans, is_used = (rows * (lengths + _ROW_COST)).tolist(), widths.tolist(), wanted.sum(0).tolist()
    # For each column, the least cost of all from there on, and the width of the strip that begins there.
    least, chosen = [0] * (count + spans[-1]), [0] * count
    for left in reversed(range(count)):
        least[left] = least[left + 1]
        if is_used[left]:
            choices = [cost + least[left + span] for cost, span in zip(costs[left], spans, strict=True)]
            least[left] = min(choices)
            chosen[left] = spans[choices.index(least[left])]
    found, left = [], 0
    while left < count:
        if chosen[left]:
            found.append((left, left + chosen[left]))
        left += chosen[left] or 1
    return found
