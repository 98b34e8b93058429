"""What a player shows of a frame (upright, 8-bit sRGB), and where upscalers have the most to do in it."""

from dataclasses import dataclass

import numpy as np

from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.video.light import Space, converted
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.writing.fitting import full_chroma, upright

_STRIP_ROWS = 32  # so that the float planes stay in the cache
_BACKDROP = 127.5

_CELL = 8


def luma_levels(plane: np.ndarray, picture: PictureFormat) -> np.ndarray:
    """0 for black and 1 for white."""
    unit = 2 ** (picture.depth - 8)
    black, span = (0, picture.peak) if picture.full_range else (16 * unit, 219 * unit)
    return (plane.astype(np.float32) - black) / span


def as_shown(frame: Frame, info: VideoInfo) -> np.ndarray:
    """(height, width, 3). `info` is the video that the frame is from, before any enlargement."""
    picture = frame.picture
    space = Space.of(frame.colour or info.colour.as_players_assume(info.picture.size))
    planes = [frame.planes[0], *full_chroma(frame.planes, picture)]
    pixels = np.empty((*planes[0].shape, 3), np.uint8)
    for top in range(0, picture.size[1], _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS)
        strip = np.array([plane[rows] for plane in planes], np.float32)
        rgb = converted(strip, space, Space(), picture.depth, 8).clip(0, 255)
        if picture.alpha:
            rgb = _BACKDROP + (rgb - _BACKDROP) * (frame.planes[-1][rows] / np.float32(picture.peak))
        pixels[rows] = np.moveaxis(rgb + 0.5, 0, 2)
    return np.ascontiguousarray(upright(pixels, info))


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
