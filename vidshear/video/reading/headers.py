"""Reads from a file's own headers what PyAV does not show."""

import contextlib
import os
import struct
from collections.abc import Iterator
from typing import BinaryIO

from vidshear.upscale.picture import Size
from vidshear.video import boxes
from vidshear.video.reading.demux import Demuxer
from vidshear.video.treatment import Crop

_SEGMENT, _TRACKS, _TRACK, _VIDEO, _CLUSTER = 0x18538067, 0x1654AE6B, 0xAE, 0xE0, 0x1F43B675
_PIXEL_CROPS = (0x54BB, 0x54AA, 0x54CC, 0x54DD)  # in the order of `Crop`


def container_crop(demuxer: Demuxer, size: Size) -> Crop:
    """Matroska's pixel crop, or QuickTime's clean aperture. One that makes no sense counts as none."""
    crop = Crop()
    if not demuxer.is_pipe:
        with (
            open(demuxer.path, "rb") as file,
            contextlib.suppress(StopIteration, IndexError, struct.error, ZeroDivisionError),
        ):
            whole = range(os.fstat(file.fileno()).st_size)
            if "matroska" in demuxer.formats:
                earlier = sum(video.index < demuxer.video.index for video in demuxer.container.streams.video)
                crop = _pixel_crop(file, whole, earlier)
            elif "mov" in demuxer.formats:
                crop = _clean_aperture(file, whole, demuxer.video.index, size)
    return crop if min(crop) >= 0 and min(crop.size_of(size)) > 0 else Crop()


def _pixel_crop(file: BinaryIO, whole: range, number: int) -> Crop:
    tracks = next(_elements(file, next(_elements(file, whole, _SEGMENT)), _TRACKS))
    video = [video for track in _elements(file, tracks, _TRACK) for video in _elements(file, track, _VIDEO)][
        number
    ]
    sides = (next(_elements(file, video, kind), range(0)) for kind in _PIXEL_CROPS)
    return Crop(*(int.from_bytes(boxes.read(file, side[:8])) for side in sides))


def _elements(file: BinaryIO, content: range, kind: int) -> Iterator[range]:
    """Where the contents of the EBML elements of that kind lie, up to the first cluster."""
    at = content.start
    while at < content.stop:
        head = boxes.read(file, range(at, at + 12))
        name_length = 9 - head[0].bit_length()
        size_length = 9 - head[name_length].bit_length()
        name, start = int.from_bytes(head[:name_length]), at + name_length + size_length
        size = int.from_bytes(head[name_length:][:size_length]) & (1 << 7 * size_length) - 1
        if name == _CLUSTER:
            return
        at = content.stop if size == (1 << 7 * size_length) - 1 else min(start + size, content.stop)
        if name == kind:
            yield range(start, at)


def _clean_aperture(file: BinaryIO, whole: range, number: int, size: Size) -> Crop:
    box = list(boxes.children(file, boxes.child(file, whole, b"moov"), b"trak"))[number]
    for kind in (b"mdia", *boxes.WAY_TO_THE_ENTRY):
        box = boxes.child(file, box, kind)
    entry = next(boxes.children(file, box[8:], None))
    numbers = struct.unpack(
        ">8i", boxes.read(file, boxes.child(file, entry[boxes.ENTRY_FIELDS :], b"clap")[:32])
    )
    width, height, across, down = (a / b for a, b in zip(numbers[::2], numbers[1::2], strict=True))
    top, left = round((size[1] - height) / 2 + down), round((size[0] - width) / 2 + across)
    return Crop(top, size[1] - top - round(height), left, size[0] - left - round(width))
