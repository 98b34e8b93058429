"""Chooses the frames that a frame is fused with. The choice depends only on the frames within a fixed radius.

Cartoons show each drawing two or more times. All frames of such a hold get the same neighbours, so that the
drawing stays still, and those are other drawings, since a repeat adds no detail.
"""

from collections.abc import Callable

import numpy as np

# The most that any block may change within a hold, and the least that one changes with a new drawing.
# Slow footage lies below both or between them, and so keeps its usual neighbours.
_HELD, _NEW = 2.5, 8.0
_BLOCK, _ROW_STEP = 16, 4


def change_between(earlier: np.ndarray, later: np.ndarray, depth: int) -> float:
    """The mean difference of two luma planes in the block where it is largest, in 8-bit code values."""
    first, second = earlier[::_ROW_STEP], later[::_ROW_STEP]
    differences, rows = np.maximum(first, second) - np.minimum(first, second), _BLOCK // _ROW_STEP
    sums = differences[::rows].astype(np.float32)
    for row in range(1, rows):  # several times quicker than `reduceat` down the columns
        sums[: len(differences[row::rows])] += differences[row::rows]
    sums = np.add.reduceat(sums, np.arange(0, sums.shape[1], _BLOCK), 1)
    return float(sums.max()) * _ROW_STEP / _BLOCK**2 / 2 ** (depth - 8)


def usable_offsets(offsets: tuple[int, ...], is_there: Callable[[int], bool]) -> list[int]:
    """Near a video's ends the frame on the other side stands in, so that a still scene stays still."""
    return [
        offset if is_there(offset) else -offset for offset in offsets if is_there(offset) or is_there(-offset)
    ]


def neighbours_of(
    offsets: tuple[int, ...],
    longest_hold: int,
    is_there: Callable[[int], bool],
    change_at: Callable[[int], float],
) -> list[tuple[int, int]]:
    """Each neighbour's distance in drawings, and its offset in frames.

    `change_at` gives the change from the frame before an offset to the frame at it.
    """

    def edge(way: int) -> tuple[int, bool]:
        """The hold's furthest frame in sight, and whether it surely ends there."""
        for offset in range(0, way * longest_hold, way):
            if not is_there(offset + way):
                return offset, True
            if (change := change_at(max(offset, offset + way))) > _HELD:
                return offset, change > _NEW
        return way * longest_hold, False

    (first, begins), (last, ends) = edge(-1), edge(1)
    length = last - first + 1

    def of_drawing(number: int) -> int:
        return first - 1 + (number + 1) * length if number < 0 else last + 1 + (number - 1) * length

    def is_in_sight(number: int) -> bool:
        return last - longest_hold <= of_drawing(number) <= first + longest_hold and is_there(
            of_drawing(number)
        )

    if length > 1 and begins and ends and (drawings := usable_offsets(offsets, is_in_sight)):
        return [(abs(number), of_drawing(number)) for number in drawings]

    def is_usable(offset: int) -> bool:
        """The middle of a long hold cannot see other drawings, so its ends must not either."""
        is_outside = (begins and offset < first) or (ends and offset > last)
        return is_there(offset) and not (length > longest_hold and is_outside)

    return [(abs(offset), offset) for offset in usable_offsets(offsets, is_usable)]
