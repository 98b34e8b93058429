"""Finds the regions of a picture in which upscalers have the most to do."""

from dataclasses import dataclass

import numpy as np

from vidshear.pipeline.picture import Size

_CELL = 8


@dataclass(frozen=True)
class Region:
    box: tuple[int, int, int, int]  # left, top, width, height

    def overlaps(self, other: "Region") -> bool:
        return all(abs(self.box[axis] - other.box[axis]) < self.box[axis + 2] for axis in (0, 1))


def most_detailed(luma: np.ndarray, size: Size, count: int) -> list[Region]:
    """Up to `count` regions of about that size, the most detailed first, and well apart."""
    height, width = luma.shape
    if min(height, width) < _CELL:
        return [Region((0, 0, min(size[0], width), min(size[1], height)))]
    values = np.pad(luma.astype(np.float32), 1, "edge")
    # The smaller curvature leaves out straight borders, such as a letterbox's, which every method gets right.
    across = np.abs(values[1:-1, :-2] + values[1:-1, 2:] - 2 * values[1:-1, 1:-1])
    down = np.abs(values[:-2, 1:-1] + values[2:, 1:-1] - 2 * values[1:-1, 1:-1])
    rows, columns = height // _CELL, width // _CELL
    cells = np.minimum(across, down)[: rows * _CELL, : columns * _CELL]
    cells = cells.reshape(rows, _CELL, columns, _CELL).sum(axis=(1, 3))
    tall, wide = min(size[1] // _CELL, rows), min(size[0] // _CELL, columns)
    scores = np.lib.stride_tricks.sliding_window_view(cells, (tall, wide)).sum(axis=(2, 3))
    regions: list[Region] = []
    while len(regions) < count and scores.max() >= 0:
        row, column = map(int, np.unravel_index(scores.argmax(), scores.shape))
        regions.append(Region((column * _CELL, row * _CELL, wide * _CELL, tall * _CELL)))
        scores[max(row - 2 * tall, 0) : row + 2 * tall, max(column - 2 * wide, 0) : column + 2 * wide] = -1
    return regions
