"""Adds boxes that PyAV cannot write to the video's sample entry in an MP4 or MOV.

The index lies before the media, so it cannot grow without moving all of that. So the track's handler name is
padded beforehand, and the padding is traded for the boxes once the file is closed.
"""

import os
import struct
from collections.abc import Mapping
from typing import BinaryIO

from av.stream import Stream

from vidshear.video.boxes import ENTRY_FIELDS, WAY_TO_THE_ENTRY, child, children, read

_PADDING = "\x7f"
_LONGEST_NAME = 100  # bytes; MOV allows 255 with the padding


class ExtraBoxes:
    """Make it before the file's header is written. `contents` is keyed by the boxes' types."""

    def __init__(self, track: Stream, contents: Mapping[bytes, bytes]) -> None:
        self._boxes = b"".join(
            struct.pack(">I4s", 8 + len(body), kind) + body for kind, body in contents.items()
        )
        name = track.metadata.get("handler_name", "VideoHandler").encode(errors="ignore")[:_LONGEST_NAME]
        track.metadata["handler_name"] = name.decode(errors="ignore") + _PADDING * len(self._boxes)

    def insert(self, path: str | os.PathLike[str]) -> None:
        padding = _PADDING.encode() * len(self._boxes)
        with open(path, "r+b") as file:
            movie = child(file, range(os.path.getsize(path)), b"moov")
            for track in children(file, movie, b"trak"):
                media = child(file, track, b"mdia")
                handler = child(file, media, b"hdlr")
                text = bytearray(read(file, handler))
                if (at := text.rfind(padding)) < 0:
                    continue
                del text[at : at + len(padding)]
                if text[:8].endswith(b"mhlr"):
                    text[24] -= len(padding)  # MOV's names begin with their length
                holders = [media]
                for kind in WAY_TO_THE_ENTRY:
                    holders.append(child(file, holders[-1], kind))
                entry = next(children(file, holders[-1][8:], None))
                for box in (*holders[1:], entry):
                    _resize(file, box, len(padding))
                _resize(file, handler, -len(padding))
                # MOV may end the entry with four zero bytes, and readers stop at those.
                inner = list(children(file, entry[ENTRY_FIELDS:], None))
                between = read(file, range(handler.stop, inner[-1].stop))
                file.seek(handler.start)
                file.write(text + between + self._boxes)


def _resize(file: BinaryIO, content: range, change: int) -> None:
    file.seek(content.start - 8)
    file.write(struct.pack(">I", 8 + len(content) + change))
