"""Keeps the last fusion's planes and result, so that only the blocks whose planes differ are fused again."""

import threading
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from vidshear.kernels.temporal.layout import BORDER, SKIPPED_BLOCK


class LastFusion(threading.local):
    """Each thread has its own."""

    def __init__(self) -> None:
        blank: np.ndarray = np.empty(0)
        self._planes = self._spare = self._result = self._stale = blank
        self._recipe: object = None

    def spare_planes(self, shape: tuple[int, ...]) -> np.ndarray:
        if self._spare.shape != shape:
            self._spare = np.empty(shape, np.uint16)
        return self._spare

    def fused(
        self,
        shape: tuple[int, ...],
        planes: np.ndarray,
        recipe: object,
        fuse: Callable[[np.ndarray, np.ndarray], object],
        dtype: DTypeLike,
        needed: np.ndarray | None = None,
    ) -> np.ndarray:
        """The result, at least in the needed blocks, and until the next call.

        `planes` are the spare ones, and `recipe` is all else that decides the result.
        `fuse` fills its first argument, at least in the blocks that its second marks.
        """
        recipe = recipe, shape, dtype
        earlier, self._recipe = self._recipe, None  # in case of an interruption
        if recipe == earlier:
            from vidshear.kernels.changes import mark_changes

            if needed is not None:
                self._stale |= ~needed  # so that they are not compared
            for new, old in zip(planes, self._planes, strict=True):
                mark_changes(new, old, SKIPPED_BLOCK + 2 * BORDER, SKIPPED_BLOCK, self._stale)
        else:
            self._result = np.zeros(shape, dtype)
            self._stale = np.ones([-(-side // SKIPPED_BLOCK) for side in shape[-2:]], bool)
        wanted = self._stale if needed is None else self._stale & needed
        fuse(self._result, wanted)
        self._stale = self._stale & ~wanted
        self._planes, self._spare, self._recipe = planes, self._planes, recipe
        return self._result
