"""Finds and makes the boxes of an MP4 or MOV file. A range is where a box's content lies."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

_WAY_TO_THE_ENTRY = (b"mdia", b"minf", b"stbl", b"stsd")
ENTRY_FIELDS = 78  # bytes in a video's sample entry before its boxes


def walk(file: BinaryIO, content: range) -> Iterator[tuple[bytes, range]]:
    """Each with its type."""
    at = content.start
    while at + 8 <= content.stop:
        size, kind = struct.unpack(">I4s", read(file, range(at, at + 8)))
        start = at + 8
        if size == 1:  # a 64-bit size follows the type
            size, start = int.from_bytes(file.read(8)), start + 8
        elif size == 0:
            size = content.stop - at
        at = max(start, at + size)
        yield kind, range(start, min(at, content.stop))


def children(file: BinaryIO, content: range, kind: bytes | None) -> Iterator[range]:
    """Those of that type, or all."""
    return (found for name, found in walk(file, content) if kind in (name, None))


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


def grow(data: bytearray, content: range, by: int) -> None:
    """Changes only the size that the box states."""
    # The eight bytes before the content are either a 64-bit size, or a 32-bit size and the type.
    [large] = struct.unpack_from(">Q", data, content.start - 8)
    struct.pack_into(">Q", data, content.start - 8, large + (by << 32 if large >> 32 else by))


def box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)
