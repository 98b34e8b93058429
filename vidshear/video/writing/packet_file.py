"""Stores one segment's coded video, exactly as the encoder made it.

A real container would round the times or rewrite the packets. Version 2 is, in little-endian order:

    "vidshear packets", version (u16), header length (u32), the codec's header
    for each packet: pts, dts, duration (i64 each), is key (u8), then the sizes (u32 each) and the bytes of
        its data, its alpha and its late header
    notes (JSON), their length (u32), CRC-32 of all that comes before it (u32)

Version 1 has no late header, nor its size.
"""

import heapq
import itertools
import json
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import av
from av.packet import PacketSideData, packet_sidedata_type_from_literal

Packet = av.Packet
VERSION = 2
_MAGIC = b"vidshear packets"
_START = struct.Struct("<16sHI")
_WORD = struct.Struct("<I")
# VP9 carries its alpha beside the packet, and some encoders their header, which they lack when they open.
_SIDE_DATA: tuple[Any, ...] = ("matroska_block_additional", "new_extradata")
_PACKETS = {1: struct.Struct("<qqq?II"), 2: struct.Struct("<qqq?III")}


class PacketFileWriter:
    def __init__(self, file: BinaryIO, codec_header: bytes) -> None:
        self._file, self._checksum = file, 0
        self.count = 0
        self._put(_START.pack(_MAGIC, VERSION, len(codec_header)) + codec_header)

    def write(self, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            sides = [
                bytes(packet.get_sidedata(kind)) if packet.has_sidedata(kind) else b"" for kind in _SIDE_DATA
            ]
            times = packet.pts, packet.pts if packet.dts is None else packet.dts, packet.duration or 0
            self._put(_PACKETS[VERSION].pack(*times, packet.is_keyframe, packet.size, *map(len, sides)))
            self._put(memoryview(packet))
            self._put(b"".join(sides))
            self.count += 1

    def finish(self, notes: dict[str, Any]) -> None:
        text = json.dumps(notes).encode()
        self._put(text + _WORD.pack(len(text)))
        self._put(_WORD.pack(self._checksum))

    def _put(self, data: bytes | memoryview) -> None:
        self._file.write(data)
        self._checksum = zlib.crc32(data, self._checksum)


class PacketFile:
    """Raises ValueError if the file is not one, or is cut short."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with open(path, "rb") as file:
            self._size = os.fstat(file.fileno()).st_size
            if self._size < _START.size + 2 * _WORD.size:
                raise ValueError("too short")
            magic, self.version, length = _START.unpack(file.read(_START.size))
            if magic != _MAGIC or self.version not in _PACKETS or length > self._size:
                raise ValueError("not a packet file of a known version")
            self.codec_header = file.read(length)
            self._begins = file.tell()
            file.seek(-2 * _WORD.size, os.SEEK_END)
            length, self._checksum = struct.unpack("<II", file.read())
            self._ends = self._size - 2 * _WORD.size - length
            if self._ends < self._begins:
                raise ValueError("cut short")
            file.seek(self._ends)
            self.notes: dict[str, Any] = json.loads(file.read(length))

    def is_intact(self) -> bool:
        checksum, left = 0, self._size - _WORD.size
        with open(self.path, "rb") as file:
            while left and (block := file.read(min(left, 1 << 20))):
                checksum, left = zlib.crc32(block, checksum), left - len(block)
        return checksum == self._checksum

    def packets(self, time_base: Fraction) -> Iterator[av.Packet]:
        fields = _PACKETS[self.version]
        with open(self.path, "rb") as file:
            file.seek(self._begins)
            while file.tell() < self._ends:
                pts, dts, duration, is_key, size, *side_sizes = fields.unpack(file.read(fields.size))
                packet: av.Packet = av.Packet(size)
                file.readinto(memoryview(packet))
                packet.pts, packet.dts, packet.duration = pts, dts, duration
                packet.is_keyframe, packet.time_base = is_key, time_base
                for kind, side_size in zip(_SIDE_DATA, side_sizes, strict=False):
                    if side_size:
                        _attach(packet, kind, file.read(side_size))
                yield packet


def joined(packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
    """Gives the packets of consecutive segments the decoding times of one encode.

    An encoder that reorders starts a few frames early, so times can overlap at a segment boundary.
    """
    packets = iter(packets)
    head: list[Any] = list(itertools.islice(packets, 64))
    unused: list[int] = []
    if head and head[0].dts == head[0].pts:  # as also in a segment with too few frames to reorder
        delay = max(sum(each.pts > last.dts for each in head[: n + 1]) for n, last in enumerate(head))
        unused += range(head[0].pts - delay, head[0].pts)
    first_pts, is_leading = None, True
    for packet in itertools.chain(head, packets):
        assert packet.pts is not None and packet.dts is not None
        first_pts = packet.pts if first_pts is None else first_pts
        heapq.heappush(unused, packet.pts)
        is_leading = is_leading and packet.dts < first_pts
        if not is_leading:
            packet.dts = heapq.heappop(unused)
        yield packet


def _attach(packet: av.Packet, kind: Any, data: bytes) -> None:
    make: Any = PacketSideData
    side_data = make(packet_sidedata_type_from_literal(kind), len(data))
    side_data.update(data)
    packet.set_sidedata(side_data)
