"""Finds and makes the elements of a Matroska file. A range is where an element's content lies."""

from collections.abc import Iterator
from typing import BinaryIO

from vidshear.video.headers.boxes import read

SEGMENT, SEEK_HEAD, INFO, TRACKS, CHAPTERS = 0x18538067, 0x114D9B74, 0x1549A966, 0x1654AE6B, 0x1043A770
TRACK, TRACK_NAME, LANGUAGE_TAG, VIDEO = 0xAE, 0x536E, 0x22B59D, 0xE0
STEREO_MODE, PROJECTION, DISPLAY_SIZE = 0x53B8, 0x7670, (0x54B0, 0x54BA, 0x54B2)  # width, height and unit
COLOUR, MASTERING, LIGHT_LEVELS = 0x55B0, 0x55D0, (0x55BC, 0x55BD)  # MaxCLL and MaxFALL
TITLE, IDENTIFIERS = 0x7BA9, (0x73A4, 0x3CB923, 0x3EB923)  # of this file, the one before and the one after
VOID, CHECKSUM = 0xEC, 0xBF
_CLUSTER, _SEEK, _SEEK_ID, _SEEK_POSITION = 0x1F43B675, 0x4DBB, 0x53AB, 0x53AC


def children(file: BinaryIO, content: range) -> Iterator[tuple[int, range]]:
    """Each with its kind, up to the first cluster."""
    at = content.start
    while at < content.stop:
        head = read(file, range(at, at + 12))
        name_length = 9 - head[0].bit_length()
        size_length = 9 - head[name_length].bit_length()
        name, start = int.from_bytes(head[:name_length]), at + name_length + size_length
        size = int.from_bytes(head[name_length:][:size_length]) & (1 << 7 * size_length) - 1
        if name == _CLUSTER:
            return
        at = content.stop if size == (1 << 7 * size_length) - 1 else min(start + size, content.stop)
        yield name, range(start, at)


def elements(file: BinaryIO, content: range, kind: int) -> Iterator[range]:
    return (found for name, found in children(file, content) if name == kind)


def value(file: BinaryIO, content: range, kind: int) -> bytes:
    """Of a small element; empty if it is absent."""
    return read(file, next(elements(file, content, kind), range(0))[:4096])


def number(file: BinaryIO, content: range, kind: int) -> int:
    return int.from_bytes(value(file, content, kind)[:8])


def section(file: BinaryIO, whole: range, kind: int) -> range:
    """One of the segment's own; empty if it is absent. Editors move what outgrows its place to the end."""
    segment = next(elements(file, whole, SEGMENT))
    places = [0] + [
        number(file, seek, _SEEK_POSITION)
        for head in elements(file, segment, SEEK_HEAD)
        for seek in elements(file, head, _SEEK)
        if number(file, seek, _SEEK_ID) == kind
    ]
    return next((found for place in places for found in elements(file, segment[place:], kind)), range(0))


def element(kind: int, content: bytes | int) -> bytes:
    data = content.to_bytes(max(1, -(-content.bit_length() // 8))) if isinstance(content, int) else content
    length = next(n for n in range(1, 9) if len(data) < (1 << 7 * n) - 1)
    return kind.to_bytes(-(-kind.bit_length() // 8)) + (1 << 7 * length | len(data)).to_bytes(length) + data


def void(size: int) -> bytes:
    """Of this length in all, from nine bytes up."""
    return bytes([VOID]) + (1 << 56 | size - 9).to_bytes(8) + bytes(size - 9)
