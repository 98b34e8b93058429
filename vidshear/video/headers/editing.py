"""Adds to a finished file's headers what PyAV cannot write.

The headers lie before the media, so they cannot grow without moving all of that. So titles are padded
beforehand, and the padding makes room for the additions once the file is closed.
"""

import os
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import BinaryIO

from av.container import OutputContainer

from vidshear.video.headers import boxes, ebml
from vidshear.video.headers.boxes import box, changed

_PADDING = "\x7f"
_SPARE = 64  # for sizes that take more bytes afterwards, and for the filler that takes the rest
_SAMPLE_TABLE = (b"mdia", b"minf", b"stbl")


def _pad_title(tags: MutableMapping[str, str], padding: str) -> None:
    key = next((key for key in tags if key.lower() == "title"), "title")
    tags[key] = tags.get(key, "") + padding


@dataclass
class Mp4Additions:
    """Whole boxes. Tracks are given by the output's index."""

    to_entry: bytes = b""  # the video's sample entry
    to_user_data: bytes = b""
    to_end: bytes = b""
    to_tags: bytes = b""
    to_media: dict[int, bytes] = field(default_factory=dict)  # after a track's handler
    data_tracks: dict[int, boxes.DataTrack] = field(default_factory=dict)  # what the muxer's stand in for
    _video: int = 0
    _paddings: dict[int, str] = field(default_factory=dict)

    def reserve(self, output: OutputContainer, video: int) -> None:
        """Each padding also names its track, since the muxer leaves out those that are empty."""
        sizes = {index: len(added) for index, added in self.to_media.items()}
        for index, data in self.data_tracks.items():
            sizes[index] = sizes.get(index, 0) + len(data.handler + data.header + data.entries)
        if sizes or (self.to_entry or self.to_user_data or self.to_tags):
            sizes[video] = sizes.get(video, 0) + len(self.to_entry + self.to_user_data + self.to_tags)
        self._video = video
        for index, size in sizes.items():
            self._paddings[index] = f"{_PADDING * (size + _SPARE)}{index}{_PADDING}"
            _pad_title(output.streams[index].metadata, self._paddings[index])

    def insert(self, file: BinaryIO) -> None:
        size = file.seek(0, os.SEEK_END)
        file.write(self.to_end)
        if self._paddings:
            place = boxes.child(file, range(size), b"moov")
            new = self._movie(boxes.read(file, place))
            file.seek(place.start)
            file.write(new + box(b"free", bytes(len(place) - len(new) - 8)))

    def _movie(self, movie: bytes) -> bytes:
        parts = boxes.split(movie)
        places = {
            index: place
            for place, (kind, content) in enumerate(parts)
            for index, padding in self._paddings.items()
            if kind == b"trak" and boxes.inner(content, b"udta", b"name").endswith(padding.encode())
        }
        header = boxes.inner(parts[places[self._video]][1], b"tkhd")
        video_id = header[20:24] if header[0] else header[12:16]  # by the box's version
        for index, place in places.items():
            parts[place] = b"trak", self._track(parts[place][1], index, video_id)
        movie = boxes.join(parts)
        if self.to_tags:
            movie = changed(movie, (b"udta", b"meta", b"ilst"), lambda old: old + self.to_tags)
        return changed(movie, (b"udta",), lambda old: self.to_user_data + old)

    def _track(self, track: bytes, index: int, video_id: bytes) -> bytes:
        track = changed(track, (b"udta", b"name"), lambda name: name[: -len(self._paddings[index])])
        if index == self._video and self.to_entry:
            entry = boxes.split(boxes.inner(track, *_SAMPLE_TABLE, b"stsd")[8:])[0][0]
            track = changed(track, (*_SAMPLE_TABLE, b"stsd", entry), self._entry)
        if data := self.data_tracks.get(index):
            track = changed(track, (b"mdia", b"hdlr"), lambda _: data.handler)
            track = changed(track, (*_SAMPLE_TABLE, b"stsd"), lambda _: data.entries)
            track = changed(track, _SAMPLE_TABLE[:2], lambda old: data.header + boxes.without_header(old))
            if data.describes_video:
                track = changed(track, (b"tref", b"cdsc"), lambda _: video_id)
        media = boxes.split(boxes.inner(track, b"mdia"))
        media[2:2] = boxes.split(self.to_media.get(index, b""))
        return changed(track, (b"mdia",), lambda _: boxes.join(media))

    def _entry(self, entry: bytes) -> bytes:
        """MOV may end it with four zero bytes, and readers stop at those."""
        end = boxes.ENTRY_FIELDS + len(boxes.join(boxes.split(entry[boxes.ENTRY_FIELDS :])))
        return entry[:end] + self.to_entry + entry[end:]


@dataclass
class MatroskaAdditions:
    """Whole elements. Those that are given by their kind replace any of that kind."""

    to_picture: dict[int, bytes] = field(default_factory=dict)  # of the video track
    to_tracks: dict[int, bytes] = field(default_factory=dict)  # by the track's number, from 0
    to_colour: dict[int, bytes] = field(default_factory=dict)  # of the picture
    to_info: dict[int, bytes] = field(default_factory=dict)
    editions: bytes = b""  # in place of the muxer's list of chapters

    @property
    def _padding(self) -> str:
        size = sum(map(len, (*self.to_picture.values(), *self.to_colour.values(), *self.to_tracks.values())))
        return _PADDING * (size and size + _SPARE + len(self.to_tracks))

    @property
    def _info_padding(self) -> str:
        return _PADDING * (sum(map(len, self.to_info.values())) + _SPARE)

    def reserve(self, output: OutputContainer, video: int) -> None:
        if self._padding:
            _pad_title(output.streams[video].metadata, self._padding)
        if self.to_info:
            _pad_title(output.metadata, self._info_padding)
        if self.editions:  # the muxer's own stay, since it writes their tags
            chapters = output.chapters() or [
                {"id": 1, "start": 0, "end": 1, "time_base": Fraction(1), "metadata": {}}
            ]
            _pad_title(chapters[0]["metadata"], _PADDING * (len(self.editions) + _SPARE))
            output.set_chapters(chapters)

    def insert(self, file: BinaryIO) -> None:
        for kind, is_wanted, edited in (
            (ebml.TRACKS, self._padding, self._tracks),
            (ebml.INFO, self.to_info, self._info),
            (ebml.CHAPTERS, self.editions, lambda *_: self.editions),
        ):
            if is_wanted:
                place = ebml.section(file, range(file.seek(0, os.SEEK_END)), kind)
                new = edited(file, place)
                file.seek(place.start)
                file.write(new + ebml.void(len(place) - len(new)))  # this also takes the checksum's place

    def _info(self, file: BinaryIO, info: range) -> bytes:
        title = boxes.read(file, next(ebml.elements(file, info, ebml.TITLE)))[: -len(self._info_padding)]
        new = {ebml.CHECKSUM: b"", ebml.TITLE: title and ebml.element(ebml.TITLE, title)}
        return _merged(file, info, new | self.to_info)

    def _tracks(self, file: BinaryIO, place: range) -> bytes:
        tracks = enumerate(ebml.elements(file, place, ebml.TRACK))
        return b"".join(ebml.element(ebml.TRACK, self._track(file, *track)) for track in tracks)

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
