"""Finds the sizes and shapes that a picture takes midway, from the few key frames that can bring another."""

import collections
import re
from fractions import Fraction

import av

from vidshear.pipeline.picture import Size
from vidshear.video.demuxing.demux import NEW_HEADER, Demuxer
from vidshear.video.filters import shown_shape
from vidshear.video.pyav import memory_of
from vidshear.video.reading.decoder import Decoder
from vidshear.video.reading.probe import VideoInfo

# The part of a packet that states the size. A key frame without one keeps the size.
_HEADERS = {
    "h264": rb"\0.[\x27\x47\x67][\x2c\x42\x4d\x53\x56\x58\x64\x6e\x7a\xf4].{20}",
    "hevc": rb"\x42\x01.{40}",
    "mpeg1video": rb"\0\0\x01\xb3.{4}",
    "mpeg2video": rb"\0\0\x01\xb3.{4}",
    "vp8": rb"\x9d\x01\x2a.{4}",
    "vp9": rb"\x49\x83\x42.{5}",
}
_OTHERS = ("av1", "mpeg4", "h263", "flv1", "vp6f", "rv30", "rv40", "mjpeg", "png", "tiff", "bmp", "webp")
_HEADER_BYTES = 2048
# Where every frame is a key frame, one is decoded so often, and wherever the packets' size leaps.
_EVERY, _LEAP = 25, 1.25
# A size that shows for less than a second, and for less than this share, does not enlarge the whole video.
_FLASH = 0.02


class Growth:
    """Is shown a video's packets in their order."""

    def __init__(self, demuxer: Demuxer, info: VideoInfo) -> None:
        self._demuxer, self._info = demuxer, info
        self._decoder: Decoder | None = None
        self._look = info.coded_size, Fraction(1)
        self._looks: dict[bytes, tuple[Size, Fraction]] = {}  # by their header
        self._counts = collections.Counter[tuple[Size, Fraction]]()
        self._keys_in_a_row = self._key_bytes = 0

    @staticmethod
    def is_possible(info: VideoInfo) -> bool:
        return info.codec in (*_HEADERS, *_OTHERS)

    def see(self, packet: av.Packet, *, counts: bool) -> None:
        self._keys_in_a_row = self._keys_in_a_row + 1 if packet.is_keyframe else 0
        if packet.is_keyframe and (pattern := _HEADERS.get(self._info.codec)):
            header = b"".join(re.findall(pattern, bytes(memory_of(packet)[:_HEADER_BYTES]), re.DOTALL)[:1])
            header += bytes(packet.get_sidedata(NEW_HEADER)) if packet.has_sidedata(NEW_HEADER) else b""
            if header:
                self._look = self._looks[header] = self._looks.get(header) or self._decoded(packet)
        elif packet.is_keyframe and self.is_possible(self._info):
            leaps = not 1 / _LEAP < self._key_bytes / max(packet.size, 1) < _LEAP
            if leaps or self._keys_in_a_row % _EVERY == 1:
                self._look, self._key_bytes = self._decoded(packet), packet.size
        self._counts[self._look] += counts

    @property
    def others(self) -> tuple[tuple[Size, Fraction], ...]:
        """As `VideoInfo.later_sizes`."""
        least, first = (
            max(1, min(float(self._info.rate), _FLASH * self._counts.total())),
            self._info.coded_size,
        )
        return tuple(look for look, count in self._counts.items() if count >= least and look != (first, 1))

    def _decoded(self, packet: av.Packet) -> tuple[Size, Fraction]:
        self._decoder = self._decoder or Decoder(self._demuxer)
        for frame in list(self._decoder.decode([packet])):
            return (frame.width, frame.height), self._info.stretch_of(shown_shape(frame))
        return self._look
