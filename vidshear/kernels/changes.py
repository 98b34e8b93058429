"""Finds the parts of a plane that differ from another's, so that work on the rest can be skipped."""

import numpy as np

from vidshear.kernels.jit import subroutine, vector_kernel


def mark_changes(new: np.ndarray, old: np.ndarray, side: int, step: int, marks: np.ndarray) -> None:
    """Set `marks[i, j]` if the contiguous planes differ in the square that begins at (i, j) times `step`."""
    size = new.itemsize
    _mark(new.view(np.uint8), old.view(np.uint8), side, step, side * size, step * size, marks)


@subroutine
def count_marks(marks: np.ndarray, row: int, start: int, count: int) -> int:
    """A kernel that used NumPy's `any` or `all` would import SciPy's linear algebra when it is loaded."""
    total = 0
    for column in range(start, min(start + count, marks.shape[1])):
        total += marks[row, column]
    return total


@subroutine
def _differ(new: np.ndarray, old: np.ndarray, y: int, left: int, right: int) -> bool:
    bits = np.uint8(0)
    for x in range(np.uintp(left), np.uintp(right)):
        bits = np.uint8(bits | (new[y, x] ^ old[y, x]))
    return bool(bits)


@vector_kernel
def _mark(
    new: np.ndarray, old: np.ndarray, height: int, down: int, width: int, across: int, marks: np.ndarray
) -> None:
    for i in range(marks.shape[0]):
        for y in range(i * down, min(i * down + height, len(new))):
            # Most rows are settled at once: all of their squares are marked already, or none differs.
            if count_marks(marks, i, 0, marks.shape[1]) < marks.shape[1] and _differ(
                new, old, y, 0, new.shape[1]
            ):
                for j in range(marks.shape[1]):
                    right = min(j * across + width, new.shape[1])
                    marks[i, j] = marks[i, j] or _differ(new, old, y, j * across, right)
