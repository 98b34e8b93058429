"""Finds boxes in an MP4 or MOV file. A range is where a box's content lies."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

WAY_TO_THE_ENTRY = (b"minf", b"stbl", b"stsd")  # from a track's media to its sample entries
ENTRY_FIELDS = 78  # bytes in a video's sample entry before its boxes


def children(file: BinaryIO, content: range, kind: bytes | None) -> Iterator[range]:
    """Those of that type, or all."""
    at = content.start
    while at + 8 <= content.stop:
        size, found = struct.unpack(">I4s", read(file, range(at, at + 8)))
        size = int.from_bytes(file.read(8)) if size == 1 else size or content.stop - at
        if kind in (found, None):
            yield range(at + 8, at + size)
        at += max(size, 8)


def child(file: BinaryIO, content: range, kind: bytes) -> range:
    return next(children(file, content, kind))


def read(file: BinaryIO, part: range) -> bytes:
    file.seek(part.start)
    return file.read(len(part))
