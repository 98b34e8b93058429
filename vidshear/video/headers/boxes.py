"""Finds and makes the boxes of an MP4 or MOV file. A range is where a box's content lies."""

import contextlib
import io
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import BinaryIO, NamedTuple

from vidshear.storage import Place

_WAY_TO_THE_ENTRY = (b"mdia", b"minf", b"stbl", b"stsd")
ENTRY_FIELDS = 78  # bytes in a video's sample entry before its boxes
_FIELDS = {b"meta": 4, b"stsd": 8}  # the same in other boxes
_LONGEST_FRAGMENT_HEADER = 1 << 24


class DataTrack(NamedTuple):
    """What tells a reader the meaning of its packets."""

    handler: bytes  # the content of that box
    header: bytes  # the media's, as a whole box
    entries: bytes  # the content of the sample description
    describes_video: bool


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


def box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def split(content: bytes) -> list[tuple[bytes, bytes]]:
    """The type and content of each box."""
    file = io.BytesIO(content)
    return [(kind, read(file, part)) for kind, part in walk(file, range(len(content)))]


def join(parts: Iterable[tuple[bytes, bytes]]) -> bytes:
    return b"".join(box(*part) for part in parts)


def inner(content: bytes, *way: bytes) -> bytes:
    """The content of the first box down that way; empty if it is absent."""
    for kind in way:
        content = next((found for name, found in split(content) if name == kind), b"")
    return content


def changed(content: bytes, way: Sequence[bytes], change: Callable[[bytes], bytes]) -> bytes:
    """With that box's content changed. A box that is absent is made, and one that ends up empty goes."""
    parts = split(content)
    place = next((place for place, (kind, _) in enumerate(parts) if kind == way[0]), len(parts))
    old, fields = parts[place][1] if parts[place:] else b"", _FIELDS.get(way[0], 0)
    new = old[:fields] + changed(old[fields:], way[1:], change) if way[1:] else change(old)
    parts[place : place + 1] = [(way[0], new)] * bool(new)
    return join(parts)


def without_header(media: bytes) -> bytes:
    """Each kind of track has its own: vmhd, smhd, nmhd and so on."""
    return join(part for part in split(media) if not part[0].endswith(b"hd"))


def end_of_whole_fragments(path: Place) -> int | None:
    """Where a fragmented MP4 is cut inside a fragment's header. None for any other file or cut."""
    if not path.is_file():
        return None
    with path.open() as file:
        size, end, has_fragments = path.status().size, 0, False
        # As if the file went on, so that a box that is cut shows its stated size.
        with contextlib.suppress(struct.error):
            for kind, content in walk(file, range(2 * size + _LONGEST_FRAGMENT_HEADER)):
                if not kind.isalnum() or (content.stop > size and kind in (b"mdat", b"mfra", b"free")):
                    return None
                if content.stop > size:
                    break
                has_fragments, end = has_fragments or kind == b"moof", content.stop
    return end if has_fragments and end < size else None
