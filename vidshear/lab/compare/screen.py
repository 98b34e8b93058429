"""Turns a frame's planes into what a player shows: upright, 8-bit sRGB."""

import numpy as np

from vidshear.pipeline.picture import PictureFormat
from vidshear.video.light import Space, converted
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.writing.fitting import full_chroma, upright

_STRIP_ROWS = 32  # so that the float planes stay in the cache
_BACKDROP = 127.5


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
