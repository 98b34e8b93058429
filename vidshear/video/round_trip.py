"""Writes a track and decodes it meanwhile, so that the caller sees what a player will."""

from collections.abc import Iterable, Iterator

import av
import numpy as np

from vidshear.video.pixels import Frame, planes_of
from vidshear.video.writer import VideoWriter


class RoundTrip:
    def __init__(self, writer: VideoWriter) -> None:
        self._writer = writer
        context = writer.encoder.context
        decoder = av.CodecContext.create(context.codec.canonical_name, "r")
        assert isinstance(decoder, av.VideoCodecContext)
        decoder.extradata, decoder.width, decoder.height = context.extradata, context.width, context.height
        decoder.thread_count = 1
        self._decoder = decoder
        self.coded_bytes = 0  # of the packets, without the container's overhead

    def __call__(self, frames: Iterable[Frame]) -> Iterator[list[np.ndarray]]:
        """Each frame's decoded planes, in order but some frames late. Finishes the writer's file."""
        encoder = self._writer.encoder
        for frame in frames:
            yield from self._write(encoder.encode(frame))
        yield from self._write(encoder.flush())
        yield from map(planes_of, self._decoder.decode(None))
        self._writer.finish()

    def _write(self, packets: Iterable[av.Packet]) -> Iterator[list[np.ndarray]]:
        for packet in packets:
            self.coded_bytes += packet.size
            decoded = self._decoder.decode(packet)
            self._writer.write_packet(packet)
            yield from map(planes_of, decoded)
