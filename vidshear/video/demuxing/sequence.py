"""Reads numbered pictures as packets. FFmpeg's own reader stops at an empty file without a message."""

import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import av

from vidshear.video.numbered import Numbered


class Sequence:
    """A picture's time is its place in the sequence, counted from 0."""

    def __init__(self, numbered: Numbered, stream: av.VideoStream) -> None:
        self.paths, self._stream = list(numbered.files().values()), stream

    def packets(self, first: int) -> Iterator[av.Packet]:
        return (self._packet(place, place) for place in range(max(first, 0), len(self.paths)))

    def stand_ins(self, place: int) -> Iterator[av.Packet]:
        """For a picture that does not decode: those before it, the nearest first, and then those after it."""
        others = itertools.chain(range(place - 1, -1, -1), range(place + 1, len(self.paths)))
        return (self._packet(other, place) for other in others)

    def one_of_each_kind(self) -> Iterator[av.Packet]:
        """Tools store a picture that happens to be grey or opaque in a smaller format. Reads only headers."""
        from PIL import Image

        kinds: dict[str, int] = {}
        for place, path in enumerate(self.paths):
            try:
                with warnings.catch_warnings(action="ignore"), path.open() as file, Image.open(file) as image:
                    coding = image.tile[0].args if image.format == "PNG" else getattr(image, "layer", None)
                    bits = getattr(image, "tag_v2", {}).get(258)  # TIFF's
                    kinds.setdefault(repr((image.mode, image.has_transparency_data, coding, bits)), place)
            except (OSError, ValueError, Image.DecompressionBombError):
                continue
        return (self._packet(place, place) for place in kinds.values())

    def _packet(self, place: int, time: int) -> av.Packet:
        data = self.paths[place].read() or b"\0"  # an empty packet would end the decoding
        packet: av.Packet = av.Packet(len(data))  # with the padding that decoders need
        packet.update(data)
        packet.stream, packet.pts, packet.dts, packet.duration = self._stream, time, time, 1
        time_base: Any = self._stream.time_base  # PyAV 18's stubs allow a stream None, but not a packet
        packet.time_base, packet.is_keyframe = time_base, True
        return packet
