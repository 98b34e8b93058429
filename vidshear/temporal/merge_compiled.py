"""The merge through the kernel, in strips whose rows fit the CPU's cache."""

import functools
from collections.abc import Iterator

import numpy as np

from vidshear.kernels.lanes import LANES, vectors
from vidshear.kernels.temporal.layout import BORDER, RUN, SKIPPED_BLOCK
from vidshear.kernels.temporal.strips import merge_strip
from vidshear.temporal.model import Model
from vidshear.temporal.programme import ONE, programme

_STRIP = 4 * RUN  # cells
_PITCH = _STRIP + 16  # the gap is what steps read past a row's ends; an odd number of cache lines in all


class Merger:
    """The twin of `merge_definition.Merger`."""

    def __init__(self, model: Model) -> None:
        self._numbers = model.numbers
        self._programme = functools.cache(functools.partial(programme, model, pitch=_PITCH))

    def __call__(
        self,
        own: np.ndarray,
        aligned: np.ndarray,
        distances: tuple[int, ...],
        signals: np.ndarray,
        depth: int,
        output: np.ndarray,
        wanted: np.ndarray | None = None,
    ) -> None:
        steps, places, count, reach = self._programme(distances)
        assert max(reach) < BORDER // 2
        memory = vectors((count + 1) * _PITCH // LANES)
        memory[ONE * _PITCH : (ONE + 1) * _PITCH] = 1
        if wanted is None:
            wanted = np.ones([-(-side // SKIPPED_BLOCK) for side in output.shape], bool)
        for rows, columns in _strips(wanted, 2 * (_STRIP - sum(reach))):
            height, width = (part := output[rows, columns]).shape
            strip = np.empty((height + height % 2, 2 * _STRIP), output.dtype)
            corner = rows.start // 2, columns.start // 2 - reach[0]
            length = -(-(sum(reach) + (width + 1) // 2) // RUN) * RUN
            if part.size:
                merge_strip(
                    own, aligned, signals, corner, length,
                    steps, places, reach, self._numbers, memory, depth, strip,
                )  # fmt: skip
                part[:] = strip[:height, 2 * reach[0] : 2 * reach[0] + width]


def _strips(wanted: np.ndarray, width: int) -> Iterator[tuple[slice, slice]]:
    """Rows and columns of samples, no wider than `width`, that cover the wanted blocks."""
    columns, right = np.flatnonzero(wanted.any(0).repeat(SKIPPED_BLOCK)), 0
    while (columns := columns[columns >= right]).size:
        left = int(columns[0])
        right = int(columns[columns < left + width][-1]) + 1
        rows = wanted[:, left // SKIPPED_BLOCK : -(-right // SKIPPED_BLOCK)].any(1)
        edges = SKIPPED_BLOCK * np.flatnonzero(np.diff(rows, prepend=False, append=False))
        yield from ((slice(*pair), slice(left, right)) for pair in edges.reshape(-1, 2).tolist())
