"""Stores one segment's coded video, exactly as the encoder made it.

A real container would round the times or rewrite the packets. Version 1 is, in little-endian order:

    "vidshear packets", version (u16), header length (u32), the codec's header
    for each packet: pts, dts, duration (i64 each), is key (u8), size, alpha size (u32 each), data, alpha
    notes (JSON), their length (u32), CRC-32 of all that comes before it (u32)
"""

import heapq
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
VERSION = 1
_MAGIC = b"vidshear packets"
_START = struct.Struct("<16sHI")
_PACKET = struct.Struct("<qqq?II")
_WORD = struct.Struct("<I")
# VP9 carries its alpha beside the packet.
_ALPHA: Any = "matroska_block_additional"


class PacketFileWriter:
    def __init__(self, file: BinaryIO, codec_header: bytes) -> None:
        self._file, self._checksum = file, 0
        self.count = 0
        self._put(_START.pack(_MAGIC, VERSION, len(codec_header)) + codec_header)

    def write(self, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            alpha = bytes(packet.get_sidedata(_ALPHA)) if packet.has_sidedata(_ALPHA) else b""
            times = packet.pts, packet.pts if packet.dts is None else packet.dts, packet.duration or 0
            self._put(_PACKET.pack(*times, packet.is_keyframe, packet.size, len(alpha)))
            self._put(memoryview(packet))
            self._put(alpha)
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
            magic, version, length = _START.unpack(file.read(_START.size))
            if (magic, version) != (_MAGIC, VERSION) or length > self._size:
                raise ValueError("not a packet file of this version")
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
        with open(self.path, "rb") as file:
            file.seek(self._begins)
            while file.tell() < self._ends:
                pts, dts, duration, is_key, size, alpha_size = _PACKET.unpack(file.read(_PACKET.size))
                packet: av.Packet = av.Packet(size)
                file.readinto(memoryview(packet))
                packet.pts, packet.dts, packet.duration = pts, dts, duration
                packet.is_keyframe, packet.time_base = is_key, time_base
                if alpha_size:
                    _attach_alpha(packet, file.read(alpha_size))
                yield packet


def joined(packets: Iterable[av.Packet]) -> Iterator[av.Packet]:
    """Gives the packets of consecutive segments the decoding times of one encode.

    An encoder that reorders begins a few frames early, which at a joint can overlap the segment before.
    """
    unused: list[int] = []
    first_pts, is_leading = None, True
    for packet in packets:
        assert packet.pts is not None and packet.dts is not None
        first_pts = packet.pts if first_pts is None else first_pts
        heapq.heappush(unused, packet.pts)
        is_leading = is_leading and packet.dts < first_pts
        if not is_leading:
            packet.dts = heapq.heappop(unused)
        yield packet


def _attach_alpha(packet: av.Packet, alpha: bytes) -> None:
    make: Any = PacketSideData
    side_data = make(packet_sidedata_type_from_literal(_ALPHA), len(alpha))
    side_data.update(alpha)
    packet.set_sidedata(side_data)
