"""Fills the gaps in a ladder's sound with silence, without coding the sound again.

A browser plays packets one after the other, whatever their times say, and waits where a track has none.
"""

import functools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.codec.context import Flags2

from vidshear.video.pyav import with_data
from vidshear.video.tracks.audio import LONGEST_GAP, LONGEST_OVERLAP, encoder_like, framed_like, silence

_LONGEST_EDGE = Fraction(1, 2)  # seconds by which sound may begin late or end early; players pass over that


class GapFiller:
    """Takes one output track's packets in order, and gives them back with no time between them."""

    def __init__(self, track: Any) -> None:
        self._track = track
        self._decoder: Any = None  # made late, since an encoder has no header before it is open
        self._first: tuple[bytes, av.AudioFrame] | None = None  # coded and decoded
        self._end = Fraction(0)

    def __call__(self, packet: av.Packet) -> Iterator[av.Packet]:
        if not (frames := self._decoded(packet)):
            return  # a browser would stop at it, so it becomes a gap
        time = (packet.pts or 0) * packet.time_base
        if self._first is None:
            self._first = bytes(packet), frames[0]
            self._end = time % self._silence[1] if time > _LONGEST_EDGE else time
        if self._end - time > LONGEST_OVERLAP:
            return
        if time - self._end > LONGEST_GAP:
            yield from self._silence_until(time)
        # As decoded, since MP4 states a gap as the length of the packet before it.
        yield self._placed(packet, Fraction(sum(frame.samples for frame in frames), frames[0].sample_rate))

    def finish(self, end: Fraction) -> Iterator[av.Packet]:
        """`end` is the picture's."""
        if self._first and end - self._end > _LONGEST_EDGE:
            yield from self._silence_until(end)

    def _decoded(self, packet: av.Packet) -> list[av.AudioFrame]:
        if self._decoder is None:
            coded = self._track.codec_context
            self._decoder = av.CodecContext.create(coded.codec.canonical_name, "r")
            self._decoder.extradata, self._decoder.layout = coded.extradata, coded.layout
            self._decoder.sample_rate, self._decoder.flags2 = coded.sample_rate, Flags2.skip_manual
        try:
            return self._decoder.decode(with_data(packet, bytes(packet)))
        except av.FFmpegError:
            return []

    @functools.cached_property
    def _silence(self) -> tuple[av.Packet, Fraction]:
        """One packet of it, and its seconds."""
        assert self._first is not None
        model, frame = self._first
        encoder = encoder_like(self._decoder.codec.canonical_name, self._decoder.profile, frame)
        samples = encoder.frame_size or frame.samples  # PCM has no size of its own
        coded = [packet for _ in range(8) for packet in encoder.encode(silence(encoder, samples))]
        coded += encoder.encode(None)
        # The first packets may hold the encoder's name, and the last its padding.
        return framed_like(self._track, model, coded[3]), Fraction(samples, encoder.sample_rate)

    def _silence_until(self, time: Fraction) -> Iterator[av.Packet]:
        packet, seconds = self._silence
        for _ in range(round((time - self._end) / seconds)):
            yield self._placed(with_data(packet, bytes(packet)), seconds)

    def _placed(self, packet: av.Packet, seconds: Fraction) -> av.Packet:
        packet.time_base = unit = Fraction(1, self._track.codec_context.sample_rate)
        packet.pts = packet.dts = round(self._end / unit)
        packet.duration = round(seconds / unit)
        self._end += seconds
        return packet
