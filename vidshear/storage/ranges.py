"""Reads a remote file by ranges. A job passes over its input several times, so they are kept on the disk.

fsspec's caches cannot stand in. Those in memory fetch a film again for each pass. The one on the disk has no
limit, does not read ahead, and gives zeros for a block whose first fetch failed.
"""

import errno
import io
import itertools
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from vidshear.errors import OutputError

BLOCK = 1 << 17
_MOST_AHEAD = 128  # blocks in one request
_RING = 8 * _MOST_AHEAD
_SHARE_OF_FREE_SPACE = 0.25


class Blocks:
    """Those of one file that were fetched, in a temporary file that even a killed process does not leave.

    When it is full, the first blocks stay for the next pass, and the others take turns in the last slots.
    """

    def __init__(self, size: int, fetch: Callable[[int, int], bytes]) -> None:
        self.size, self._fetch = size, fetch
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        room = int(shutil.disk_usage(tempfile.gettempdir()).free * _SHARE_OF_FREE_SPACE) // BLOCK
        self._next_slots = _slots(max(room, _RING))
        self._slot_of: dict[int, int] = {}
        self._block_in: dict[int, int] = {}
        self._lock = threading.Lock()

    def fill(self, download: Callable[[BinaryIO], object]) -> None:
        """With the whole file at once."""
        download(self._file)
        self._slot_of = {number: number for number in range(-(-self.size // BLOCK))}

    def read(self, start: int, most: int) -> bytes:
        """Up to the end of a block."""
        number, skipped = divmod(start, BLOCK)
        count = min(most, BLOCK - skipped, self.size - start)
        with self._lock:
            if (slot := self._slot_of.get(number)) is not None:
                self._file.seek(slot * BLOCK + skipped)
                return self._file.read(count)
            end = self._end_of_request(number)
        data = self._fetch(number * BLOCK, min(end * BLOCK, self.size))
        try:
            self._keep(number, data)
        except OSError as error:
            raise OutputError.from_system(tempfile.gettempdir(), error) from error
        return data[skipped : skipped + count]

    def _end_of_request(self, number: int) -> int:
        """A quarter as far ahead as it has come without a gap, so that a short reader fetches little more."""
        behind = range(number - 1, number - 1 - 4 * _MOST_AHEAD, -1)
        run = sum(1 for _ in itertools.takewhile(self._slot_of.__contains__, behind))
        end = number + max(1, run // 4)
        return next((later for later in range(number, end) if later in self._slot_of), end)

    def _keep(self, first: int, data: bytes) -> None:
        with self._lock:
            for number, at in enumerate(range(0, len(data), BLOCK), first):
                slot = next(self._next_slots)
                self._slot_of.pop(self._block_in.get(slot, -1), None)
                self._file.seek(slot * BLOCK)
                self._file.write(data[at : at + BLOCK])
                self._slot_of[number], self._block_in[slot] = slot, number


def _slots(count: int) -> Iterator[int]:
    return itertools.chain(range(count - _RING), itertools.cycle(range(count - _RING, count)))


class BlockFile(io.RawIOBase):
    """One reader's position."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._position = blocks, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if (position := offset + (0, self._position, self._blocks.size)[whence]) < 0:
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        if self._position >= self._blocks.size:
            return 0
        data = self._blocks.read(self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
