"""Keeps the last fusion's planes and result, so that only the blocks whose planes differ are fused again."""

import threading
from collections.abc import Callable

import numpy as np

from vidshear.kernels.temporal.layout import BORDER, SKIPPED_BLOCK


class LastFusion(threading.local):
    """Each thread has its own."""

    def __init__(self) -> None:
        blank: np.ndarray = np.empty(0)
        self._planes = self._spare = self._result = blank
        self._recipe: object = None

    def spare_planes(self, shape: tuple[int, ...]) -> np.ndarray:
        if self._spare.shape != shape:
            self._spare = np.empty(shape, np.uint16)
        return self._spare

    def fill(
        self,
        output: np.ndarray,
        planes: np.ndarray,
        recipe: object,
        fuse: Callable[[np.ndarray, np.ndarray | None], object],
    ) -> None:
        """`planes` are the spare ones, and `recipe` is all else that decides the result.

        `fuse` fills its first argument, at least in the blocks that its second marks.
        """
        recipe, wanted = (recipe, output.shape, output.dtype), None
        earlier, self._recipe = self._recipe, None  # in case of an interruption
        if recipe == earlier:
            from vidshear.kernels.changes import mark_changes

            wanted = np.zeros([-(-side // SKIPPED_BLOCK) for side in output.shape[-2:]], bool)
            for new, old in zip(planes, self._planes, strict=True):
                mark_changes(new, old, SKIPPED_BLOCK + 2 * BORDER, SKIPPED_BLOCK, wanted)
        else:
            self._result = np.empty(output.shape, output.dtype)
        fuse(self._result, wanted)
        output[:] = self._result
        self._planes, self._spare, self._recipe = planes, self._planes, recipe
