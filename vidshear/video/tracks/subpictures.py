"""Keeps subtitles in their place. Players stretch the canvas of those that are pictures over the video.

After a crop the canvas is cut likewise, and a subtitle that lay outside it is moved in.
"""

import contextlib
import re
import struct
from collections.abc import Iterable

import av
from av.stream import Stream

from vidshear.pipeline.picture import Size
from vidshear.video.input_options import Crop
from vidshear.video.pyav import with_data
from vidshear.video.tracks.converters import Recoder

_DVD_CANVASES = {240: (720, 480), 480: (720, 480), 288: (720, 576), 576: (720, 576)}  # by the video's height
_DVD_ARGUMENTS = {0: 0, 1: 0, 2: 0, 3: 2, 4: 2, 5: 6, 6: 4}  # each command's, in bytes
_DVD_AREA = 5
_PGS_COMPOSITION, _PGS_WINDOWS = 0x16, 0x17


def _moved(start: int, length: int, cut: int, room: int) -> int:
    return max(0, min(start - cut, room - length))


class _Reframer:
    def __init__(self, copier: Recoder, video_size: Size, crop: Crop) -> None:
        self.track, self._video_size, self._crop = copier.track, video_size, crop

    def __call__(self, packet: av.Packet | None) -> Iterable[av.Packet]:
        if packet is not None and any(self._crop):
            # A damaged one is passed on as it is.
            with contextlib.suppress(IndexError, KeyError, ValueError, struct.error):
                self._reframe(data := bytearray(packet))
                packet = with_data(packet, bytes(data))
        return () if packet is None else (packet,)

    def _reframe(self, data: bytearray) -> None:
        raise NotImplementedError


class DvdReframer(_Reframer):
    """A VOB does not say how large the canvas is, and players would take the new video's size for it."""

    def __init__(self, copier: Recoder, video_size: Size, crop: Crop) -> None:
        super().__init__(copier, video_size, crop)
        context = self.track.codec_context
        assert context is not None
        header = (context.extradata or b"").rstrip(b"\0")
        stated = re.search(rb"^size: *(\d+)x(\d+).*\n?", header, re.MULTILINE)
        canvas = (int(stated[1]), int(stated[2])) if stated else _DVD_CANVASES.get(video_size[1], video_size)
        self._cut = crop.scaled(video_size, canvas)
        self._canvas = self._cut.size_of(canvas)
        if not stated or any(crop):
            rest = header.replace(stated[0], b"") if stated else header
            context.extradata = b"size: %dx%d\n" % self._canvas + rest

    def _reframe(self, data: bytearray) -> None:
        sequence, last = int.from_bytes(data[2:4]), -1
        while sequence > last:
            at = sequence + 4
            while (command := data[at]) in _DVD_ARGUMENTS:
                for axis, cut in enumerate((self._cut.left, self._cut.top)) if command == _DVD_AREA else ():
                    place = slice(at + 1 + 3 * axis, at + 4 + 3 * axis)
                    first, final = divmod(int.from_bytes(data[place]), 1 << 12)
                    start = _moved(first, final - first + 1, cut, self._canvas[axis])
                    data[place] = (start << 12 | start + final - first).to_bytes(3)
                at += 1 + _DVD_ARGUMENTS[command]
            sequence, last = int.from_bytes(data[sequence + 2 : sequence + 4]), sequence


class BluRayReframer(_Reframer):
    """A composition places objects in windows, which are defined after it. Each moves with its window."""

    def __init__(self, copier: Recoder, video_size: Size, crop: Crop) -> None:
        super().__init__(copier, video_size, crop)
        self._canvas, self._cut = video_size, crop
        self._shifts: dict[int, tuple[int, int]] = {}

    def _reframe(self, data: bytearray) -> None:
        at, objects = 0, []
        while at < len(data):
            kind, length = struct.unpack_from(">BH", data, at)
            if kind == _PGS_COMPOSITION:
                canvas = struct.unpack_from(">HH", data, at + 3)
                self._cut = self._crop.scaled(self._video_size, canvas)
                self._canvas = self._cut.size_of(canvas)
                struct.pack_into(">HH", data, at + 3, *self._canvas)
                place = at + 14
                for _ in range(data[at + 13]):
                    objects.append(place)
                    place += 16 if data[place + 3] & 0x80 else 8
            for window in range(at + 4, at + 4 + 9 * data[at + 3], 9) if kind == _PGS_WINDOWS else ():
                number, x, y, width, height = struct.unpack_from(">B4H", data, window)
                left = _moved(x, width, self._cut.left, self._canvas[0])
                top = _moved(y, height, self._cut.top, self._canvas[1])
                struct.pack_into(">HH", data, window + 1, left, top)
                self._shifts[number] = left - x, top - y
            at += 3 + length
        for place in objects:
            x, y = struct.unpack_from(">HH", data, place + 4)
            across, down = self._shifts.get(data[place + 2], (-self._cut.left, -self._cut.top))
            struct.pack_into(">HH", data, place + 4, max(0, x + across), max(0, y + down))


REFRAMERS = {"dvd_subtitle": DvdReframer, "hdmv_pgs_subtitle": BluRayReframer}


def state_layout(track: Stream, size: Size) -> None:
    """Without it, an ASS script's blurs, outlines and perspective are measured in the video's pixels."""
    assert track.codec_context is not None
    header = track.codec_context.extradata or b""
    if len(re.findall(rb"(?mi)^LayoutRes[XY]: *[1-9]", header)) < 2:
        header = re.sub(rb"(?mi)^LayoutRes[XY]:.*\n", b"", header)
        lines = rb"\g<0>LayoutResX: %d\1LayoutResY: %d\1" % size
        track.codec_context.extradata = re.sub(rb"(?i)\[Script Info\][ \t]*(\r?\n)", lines, header, count=1)


def is_placed(stream: Stream) -> bool:
    """Whether its subtitles may name places in the picture."""
    codec = stream.codec_context.codec if stream.type == "subtitle" and stream.codec_context else None
    return bool(codec and (codec.bitmap_sub or codec.canonical_name == "ass"))
