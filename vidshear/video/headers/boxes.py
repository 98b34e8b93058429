"""Finds and makes the boxes of an MP4 or MOV file. A range is where a box's content lies."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

_WAY_TO_THE_ENTRY = (b"mdia", b"minf", b"stbl", b"stsd")
ENTRY_FIELDS = 78  # bytes in a video's sample entry before its boxes


def children(file: BinaryIO, content: range, kind: bytes | None) -> Iterator[range]:
    """Those of that type, or all."""
    at = content.start
    while at + 8 <= content.stop:
        size, found = struct.unpack(">I4s", read(file, range(at, at + 8)))
        size = int.from_bytes(file.read(8)) if size == 1 else size or content.stop - at
        if kind in (found, None):
            yield range(at + 8, min(at + size, content.stop))
        at += max(size, 8)


def child(file: BinaryIO, content: range, kind: bytes) -> range:
    return next(children(file, content, kind))


def way_to_the_entry(file: BinaryIO, track: range) -> list[range]:
    """The boxes from a track down to its first sample entry."""
    way = [track]
    for kind in _WAY_TO_THE_ENTRY:
        way.append(child(file, way[-1], kind))
    return [*way, next(children(file, way[-1][8:], None))]


def read(file: BinaryIO, part: range) -> bytes:
    file.seek(part.start)
    return file.read(len(part))


def box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)
