"""Files as FFmpeg is to see them, where it cannot open or would misread them. No byte changes its place."""

import io
import os
import re

from vidshear.storage import Place

_FLV_HEADER = re.compile(rb"FLV\x01[\x00\x01\x04\x05]\0\0\0\x09\0\0\0\0\x12(...)", re.DOTALL)
_HEADER_BYTES, _TAG_BYTES, _OVERLAP = 13, 11, 16


class FileView(io.RawIOBase):
    has_moved = False  # whether a seek would now find other tracks than reading on does

    def __init__(self, path: Place) -> None:
        self._file, self.name = path.open(), path.name  # FFmpeg knows some formats by their suffix
        self._failure: BaseException | None = None

    def read(self, size: int = -1) -> bytes:
        """PyAV would print some errors and lose others, so a failure looks like the end until `check`."""
        try:
            return b"" if self._failure else self._read(size)
        except BaseException as error:
            self._failure = error
            return b""

    def _read(self, size: int) -> bytes:
        return self._file.read(size)

    def check(self) -> None:
        """Call it whenever FFmpeg may have read."""
        if self._failure:
            raise self._failure

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        if hasattr(self, "_file"):  # it is also called if the opening failed
            self._file.close()
        super().close()

    def tell(self) -> int:
        return self._file.tell()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)


class Shortened(FileView):
    def __init__(self, path: Place, end: int) -> None:
        super().__init__(path)
        self._end = end

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return super().seek(self._end + offset) if whence == os.SEEK_END else super().seek(offset, whence)

    def _read(self, size: int) -> bytes:
        return self._file.read(max(0, min(size, self._end - self.tell())))


class JoinedFlv(FileView):
    """FFmpeg takes a second file's header for a tag of 5 MB, and skips that much without a message.

    Here it becomes one tag with the metadata that follow it, of a type that FFmpeg passes over.
    """

    def __init__(self, path: Place) -> None:
        super().__init__(path)
        self._patches: dict[int, bytes] = {}

    def _read(self, size: int) -> bytes:
        start, data = self._file.tell(), bytearray(self._file.read(size + _OVERLAP))
        for match in _FLV_HEADER.finditer(data, 0 if start else 1):
            at, length = start + match.start(), min(_HEADER_BYTES + int.from_bytes(match[1]), 0xFFFFFF)
            self._patches[at] = b"\x1f" + length.to_bytes(3) + bytes(7)
            self._patches[at + _TAG_BYTES + length] = (_TAG_BYTES + length).to_bytes(4)
        del data[size:]
        self._file.seek(start + len(data))
        for at, patch in self._patches.items():
            first, last = max(at, start), min(at + len(patch), start + len(data))
            if first < last:
                data[first - start : last - start] = patch[first - at : last - at]
        return bytes(data)
