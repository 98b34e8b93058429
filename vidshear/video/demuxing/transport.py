"""Shows FFmpeg an MPEG-TS file in which a program that moves to other PIDs keeps its first ones.

Otherwise FFmpeg makes new tracks of them, and holds the last frames of the old ones until the file ends.
"""

import os
import zlib
from collections.abc import Iterator

import numpy as np

from vidshear.storage import Place
from vidshear.video.demuxing.views import FileView

_SYNC, _NULL_PID, _FIRST_TRACK_PID, _PACKET = 0x47, 0x1FFF, 0x20, 188
_STRIDES = (188, 192, 204)  # a packet with what Blu-ray or error correction adds to it
_PAT, _PMT = 0, 2  # the tables of programs, and of one program's tracks
_PRIVATE_KINDS = {0x56, 0x59, 0x6A, 0x7A, 0x7B, 0x7C}  # DVB's descriptors that tell what private data is
_REVERSED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))

_Kind = tuple[int, ...]


def _first_packet(data: bytes | bytearray | memoryview, stride: int) -> int | None:
    rows = np.frombuffer(data, np.uint8)[: min(len(data) // stride, 8) * stride].reshape(-1, stride)
    starts = np.flatnonzero((rows == _SYNC).all(0))
    return int(starts[0]) if starts.size and len(rows) else None


class TransportStream(FileView):
    def __init__(self, path: Place) -> None:
        super().__init__(path)
        head = self._file.read(1 << 12)
        self._file.seek(0)
        self._stride = next((each for each in _STRIDES if _first_packet(head, each) is not None), _PACKET)
        self._tracks: dict[int, dict[int, _Kind]] = {}  # of each program: the kind on each first PID
        self._table_pids, self._is_one_program = {0}, False
        self._sections: dict[int, bytes] = {}
        self._moves: dict[int, dict[int, int]] = {}  # of each program, from the present PIDs to the first
        self._is_lost = False  # after a seek, until a table says where the tracks are

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        before, after = self._file.tell(), self._file.seek(offset, whence)
        if after != before:
            self._sections, self._moves, self._is_lost = {}, {}, bool(self._tracks) and after > self._stride
        return after

    def _read(self, size: int) -> bytes:
        """Ends with a whole packet where it can, so that the next call begins with one."""
        data, stride = bytearray(self._file.read(size)), self._stride
        if (first := _first_packet(data, stride)) is None:
            return bytes(data)
        count = (len(data) - first) // stride
        if count and len(data) == size:
            self._file.seek(first + count * stride - len(data), os.SEEK_CUR)
            del data[first + count * stride :]
        starts = np.arange(first, len(data) - _PACKET + 1, stride)
        raw = np.frombuffer(data, np.uint8)
        starts = starts[raw[starts] == _SYNC]
        pids = (raw[starts + 1].astype(int) & 0x1F) << 8 | raw[starts + 2]
        for start, pid in zip(starts.tolist(), pids.tolist(), strict=True):
            if self._is_lost or self._moves or pid in self._table_pids:
                shown = self._shown_pid(pid, data[start : start + _PACKET])
                data[start + 1 : start + 3] = ((data[start + 1] & 0xE0) << 8 | shown).to_bytes(2)
        return bytes(data)

    def _shown_pid(self, pid: int, packet: bytearray) -> int:
        if pid in self._table_pids:
            section = self._whole_section(pid, packet)
            return _NULL_PID if section and self._apply_table(section) else pid
        if self._is_lost and pid >= _FIRST_TRACK_PID and not any(pid in its for its in self._tracks.values()):
            return _NULL_PID  # FFmpeg would guess at a new track
        return next((moves[pid] for moves in self._moves.values() if pid in moves), pid)

    def _whole_section(self, pid: int, packet: bytearray) -> bytes | None:
        payload = bytes(packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:])
        if packet[1] & 0x40 and payload:
            section = payload[1 + payload[0] :]
        elif pid in self._sections:
            section = self._sections[pid] + payload
        else:
            return None
        length = 3 + (int.from_bytes(section[1:3]) & 0xFFF)
        if len(section) < max(length, 3):
            self._sections[pid] = section
            return None
        self._sections.pop(pid, None)
        return section[: length - 4] if length >= 12 and _is_intact(section[:length]) else None

    def _apply_table(self, section: bytes) -> bool:
        """Whether the table moves a program, so that FFmpeg must not see it."""
        if section[0] == _PAT:
            entries = (section[at : at + 4] for at in range(8, len(section) - 3, 4))
            pids = {int.from_bytes(entry[2:]) & _NULL_PID for entry in entries if any(entry[:2])}
            self._table_pids, self._is_one_program = {0, *pids}, len(pids) == 1
        if section[0] != _PMT:
            return False
        number, tracks = int.from_bytes(section[3:5]), dict(_tracks_in(section))
        # Recordings that are joined may each give their one program another number.
        if is_renamed := self._is_one_program and len(self._tracks) == 1 and number not in self._tracks:
            [number] = self._tracks
        first = self._tracks.setdefault(number, {})
        left = {pid: kind for pid, kind in first.items() if tracks.get(pid) != kind}
        moves = {}
        for pid, kind in tracks.items():
            if first.get(pid) != kind and (old := next((p for p in left if left[p] == kind), None)):
                moves[pid] = old
                del left[old]
        for pid in tracks.keys() - moves.keys():
            first.setdefault(pid, tracks[pid])
        self._moves = {key: its for key, its in (self._moves | {number: moves}).items() if its}
        self._is_lost, self.has_moved = False, self.has_moved or bool(moves)
        return bool(moves) or is_renamed


def _tracks_in(table: bytes) -> Iterator[tuple[int, _Kind]]:
    at = 12 + (int.from_bytes(table[10:12]) & 0xFFF)
    while at + 5 <= len(table):
        kind = [3 if table[at] == 4 else table[at]]  # MPEG-1 and MPEG-2 audio share their decoders
        pid, end = int.from_bytes(table[at + 1 : at + 3]) & _NULL_PID, at + 5
        at, end = end, end + (int.from_bytes(table[at + 3 : at + 5]) & 0xFFF)
        while at + 2 <= min(end, len(table)):
            kind += _PRIVATE_KINDS & {table[at]}
            at += 2 + table[at + 1]
        at = end
        yield pid, tuple(kind)


def _is_intact(section: bytes) -> bool:
    """MPEG's checksum is zlib's with the bits of each byte reversed."""
    return zlib.crc32(section.translate(_REVERSED)) == 0xFFFFFFFF
