"""Files as FFmpeg is to see them, where it would misread the real bytes. No byte changes its place."""

import io
import os
import re

_FLV_HEADER = re.compile(rb"FLV\x01[\x00\x01\x04\x05]\0\0\0\x09\0\0\0\0\x12(...)", re.DOTALL)
_HEADER_BYTES, _TAG_BYTES, _OVERLAP = 13, 11, 16


class FileView(io.RawIOBase):
    has_moved = False  # whether a seek would now find other tracks than reading on does

    def __init__(self, path: str) -> None:
        self._file = io.FileIO(path)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._file.close()
        super().close()

    def tell(self) -> int:
        return self._file.tell()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)


class JoinedFlv(FileView):
    """FFmpeg takes a second file's header for a tag of 5 MB, and skips that much without a message.

    Here it becomes one tag with the metadata that follow it, of a type that FFmpeg passes over.
    """

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self._patches: dict[int, bytes] = {}

    def read(self, size: int = -1) -> bytes:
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
