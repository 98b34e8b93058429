"""Adds to a finished file's headers what PyAV cannot write.

The headers lie before the media, so they cannot grow without moving all of that. So a name of the video track
is padded beforehand, and the padding is replaced by the additions once the file is closed.
"""

import io
import os
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, field
from typing import BinaryIO

from vidshear.video.headers import boxes, ebml

_PADDING = "\x7f"
_LONGEST_HANDLER_NAME = 255  # bytes, in MOV
_SPARE = 64  # for elements whose sizes take more bytes afterwards, and for the void that fills the rest


@dataclass
class Mp4Additions:
    """Whole boxes."""

    to_entry: bytes = b""  # the video's sample entry
    to_user_data: bytes = b""
    to_end: bytes = b""

    @property
    def _padding(self) -> str:
        return _PADDING * (len(self.to_entry) + len(self.to_user_data))

    def reserve(self, video_tags: MutableMapping[str, str]) -> None:
        if self._padding:
            name = video_tags.get("handler_name", "VideoHandler").encode(errors="ignore")
            name = name[: max(0, _LONGEST_HANDLER_NAME - len(self._padding))]
            video_tags["handler_name"] = name.decode(errors="ignore") + self._padding

    def insert(self, file: BinaryIO) -> None:
        size = file.seek(0, os.SEEK_END)
        file.write(self.to_end)
        if self._padding:
            place = boxes.child(file, range(size), b"moov")
            edited = self._edited(boxes.read(file, place))
            file.seek(place.start)
            file.write(edited)

    def _edited(self, content: bytes) -> bytearray:
        movie, new, padding = io.BytesIO(content), bytearray(content), self._padding.encode()
        whole = range(len(content))
        for track in boxes.children(movie, whole, b"trak"):
            handler = boxes.child(movie, media := boxes.child(movie, track, b"mdia"), b"hdlr")
            if (at := content.rfind(padding, handler.start, handler.stop)) >= 0:
                break
        if content[handler.start + 4 : handler.start + 8] == b"mhlr":
            new[handler.start + 24] -= len(padding)  # MOV's names begin with their length
        way, user_data = boxes.way_to_the_entry(movie, track), boxes.child(movie, whole, b"udta")
        # MOV may end the entry with four zero bytes, and readers stop at those.
        last = list(boxes.children(movie, way[-1][boxes.ENTRY_FIELDS :], None))[-1]
        edits = [
            (user_data.start, 0, self.to_user_data, [user_data]),
            (last.stop, 0, self.to_entry, way),
            (at, len(padding), b"", [track, media, handler]),
        ]
        for _, removed, added, holders in edits:
            for holder in holders:
                boxes.grow(new, holder, len(added) - removed)
        for start, removed, added, _ in edits:  # from the back
            new[start : start + removed] = added
        return new


@dataclass
class MatroskaAdditions:
    """Whole elements. Those for the picture and its colour replace any of their kind."""

    to_picture: dict[int, bytes] = field(default_factory=dict)  # of the video track, by their kind
    to_tracks: dict[int, bytes] = field(default_factory=dict)  # by the track's number, from 0
    to_colour: dict[int, bytes] = field(default_factory=dict)  # of the picture, by their kind

    @property
    def _padding(self) -> str:
        size = sum(map(len, (*self.to_picture.values(), *self.to_colour.values(), *self.to_tracks.values())))
        return _PADDING * (size and size + _SPARE + len(self.to_tracks))

    def reserve(self, video_tags: MutableMapping[str, str]) -> None:
        if self._padding:
            key = next((key for key in video_tags if key.lower() == "title"), "title")
            video_tags[key] = video_tags.get(key, "") + self._padding

    def insert(self, file: BinaryIO) -> None:
        if self._padding:
            place = ebml.section(file, range(file.seek(0, os.SEEK_END)), ebml.TRACKS)
            tracks = enumerate(ebml.elements(file, place, ebml.TRACK))
            new = b"".join(ebml.element(ebml.TRACK, self._track(file, *track)) for track in tracks)
            file.seek(place.start)
            file.write(new + ebml.void(len(place) - len(new)))  # this also takes the place of the checksum

    def _track(self, file: BinaryIO, number: int, track: range) -> bytes:
        padding, parts = self._padding.encode(), []
        is_padded = False
        for kind, content in ebml.children(file, track):
            data = boxes.read(file, content)
            if kind == ebml.TRACK_NAME and data.endswith(padding):
                is_padded, data = True, data.removesuffix(padding)
            elif kind == ebml.VIDEO and is_padded:
                new = dict(self.to_picture)
                if self.to_colour:
                    colour = next(ebml.elements(file, content, ebml.COLOUR), range(0))
                    new[ebml.COLOUR] = ebml.element(ebml.COLOUR, _merged(file, colour, self.to_colour))
                data = _merged(file, content, new)
            if data or kind != ebml.TRACK_NAME:
                parts.append(ebml.element(kind, data))
        return b"".join(parts) + self.to_tracks.get(number, b"")


def _merged(file: BinaryIO, content: range, new: Mapping[int, bytes]) -> bytes:
    kept = ((kind, boxes.read(file, old)) for kind, old in ebml.children(file, content) if kind not in new)
    return b"".join([*(ebml.element(*pair) for pair in kept), *new.values()])
