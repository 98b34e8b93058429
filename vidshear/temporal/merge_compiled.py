"""The merge through the kernel, in strips whose rows fit the CPU's cache."""

import functools

import numpy as np

from vidshear.kernels.lanes import LANES, vectors
from vidshear.kernels.temporal.layout import BORDER, RUN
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
    ) -> None:
        steps, places, rows, reach = self._programme(distances)
        assert max(reach) < BORDER // 2
        memory = vectors((rows + 1) * _PITCH // LANES)
        memory[ONE * _PITCH : (ONE + 1) * _PITCH] = 1
        height, width = output.shape
        strip, kept = np.empty((height + height % 2, 2 * _STRIP), output.dtype), 2 * (_STRIP - sum(reach))
        for left in range(0, width, kept):
            part = output[:, left : left + kept]
            length = -(-(sum(reach) + (part.shape[1] + 1) // 2) // RUN) * RUN
            first = left // 2 - reach[0]
            merge_strip(
                own,
                aligned,
                signals,
                first,
                length,
                steps,
                places,
                reach,
                self._numbers,
                memory,
                depth,
                strip,
            )
            part[:] = strip[:height, 2 * reach[0] : 2 * reach[0] + part.shape[1]]
