"""Copies or converts an audio track, also one that changes its channels or sample rate midway."""

import collections
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer

from vidshear.video.containers import Container
from vidshear.video.delivery import AUDIO_ENCODERS
from vidshear.video.demuxing.demux import NEW_HEADER, Demuxer, packet_time
from vidshear.video.pyav import stream_of, with_data
from vidshear.video.times import Excerpt
from vidshear.video.tracks.converters import Copier, decoded
from vidshear.video.tracks.speakers import fitted, kept_apart, layout_for, name_of

# Seconds before zero from which packets are the encoder's priming, and not audio that an edit list hides.
LONGEST_PRIMING = Fraction(3, 20)
LONGEST_GAP, LONGEST_OVERLAP = Fraction(1, 25), Fraction(1, 12)  # seconds that are only inexact times
_BITS_PER_CHANNEL = 96_000
_LEAST_FRAMES = 3  # of one format; a damaged frame can claim any
_SAMPLED_PACKETS = 8  # every eighth is enough where each states its own format


@dataclass(frozen=True)
class AudioFormat:
    channels: int
    rate: int
    layout: str = field(compare=False)  # a header and its frames may name the same one differently

    @classmethod
    def of(cls, audio: Any) -> "AudioFormat":
        """Of a frame or a codec context."""
        return cls(audio.layout.nb_channels, audio.sample_rate, name_of(audio.layout))


def formats_by_track(source: Demuxer, excerpt: Excerpt) -> dict[int, set[AudioFormat]]:
    """What each audio track of a live recording's file holds at its start and in the excerpt.

    Reads the file for that. What FFmpeg states of a track may come from any place that it has probed.
    """
    formats: dict[int, set[AudioFormat]] = collections.defaultdict(set)
    if source.is_pipe or not source.is_live or not any(s.type == "audio" for s in source.program.streams):
        return formats
    frames: collections.Counter[tuple[int, AudioFormat]] = collections.Counter()
    packets: collections.Counter[int] = collections.Counter()
    with source.again() as demuxer:
        for packet in demuxer.packets():
            stream, time = stream_of(packet), packet_time(packet) or 0
            if stream.type != "audio" or not stream.codec_context:
                continue
            if excerpt.end is not None and time > excerpt.end + 2:
                break
            packets[stream.index] += 1
            is_inside = time >= excerpt.start - 1 and (excerpt.end is None or time < excerpt.end)
            is_inside |= packets[stream.index] <= _LEAST_FRAMES * _SAMPLED_PACKETS
            is_sampled = is_aac(stream) or not packets[stream.index] % _SAMPLED_PACKETS
            if (is_inside and is_sampled) or packet.has_sidedata(NEW_HEADER):
                frames.update((stream.index, AudioFormat.of(f)) for f in decoded(stream, packet) if is_inside)
    for (index, found), count in frames.items():
        if count >= _LEAST_FRAMES:
            formats[index].add(found)
    return formats


def is_aac(stream: Any) -> bool:
    """Files state its format once, in their header, where other codecs state it in each packet."""
    return stream.codec_context.codec.canonical_name in ("aac", "aac_latm")


def silence(encoder: Any, samples: int) -> av.AudioFrame:
    frame = av.AudioFrame(encoder.format.name, encoder.layout.name, samples)
    frame.sample_rate = encoder.sample_rate
    for plane in frame.planes:
        plane.update(bytes(plane.buffer_size))
    return frame


def encoder_like(name: str, profile: str | None, frame: Any) -> Any:
    """An open encoder whose packets can stand among those of that codec which gave `frame`.

    HE-AAC's header describes a core of half the rate, and in its second version of one channel.
    """
    encoder: Any = av.CodecContext.create(AUDIO_ENCODERS.get(name, name), "w")
    encoder.sample_rate = frame.sample_rate // (2 if profile in ("HE-AAC", "HE-AACv2") else 1)
    layout = "mono" if profile == "HE-AACv2" else frame.layout.name
    encoder.layout = layout_for(encoder.name, encoder.sample_rate, [layout], frame.layout.nb_channels)
    encoder.format = _sample_format(encoder, frame)
    encoder.bit_rate = _BITS_PER_CHANNEL * encoder.channels if name == "aac" else 0
    encoder.options = {"reservoir": "0"} if name == "mp3" else {}  # or a packet would need those before it
    encoder.open()
    return encoder


def framed_like(track: Any, model: bytes, packet: av.Packet) -> av.Packet:
    """AAC from a broadcast has an ADTS header on each packet. This gets the model's, without a checksum."""
    if not is_aac(track) or int.from_bytes(model[:2]) >> 4 != 0xFFF:
        return packet
    header = int.from_bytes(model[:7]) & ~(0x1FFF << 13 | 3) | 1 << 40 | packet.size + 7 << 13
    return with_data(packet, header.to_bytes(7) + bytes(packet))


def _sample_format(encoder: Any, audio: Any) -> str:
    """The encoder's first, unless it is lossless and that would cut bits off."""
    formats = encoder.codec.audio_formats
    is_deep = not encoder.codec.lossy and audio.format and audio.format.bits > 16
    return (max(formats, key=lambda each: each.bits) if is_deep else formats[0]).name


class _Encoding:
    """Brings frames of any format to one encoder, each at its own time."""

    def __init__(self, encoder: Any, warn: Callable[[str], None], most_channels: int | None = None) -> None:
        """A mix-down to `most_channels` was asked for."""
        self._encoder, self._warn, self._most_channels = encoder, warn, most_channels or math.inf
        self._rate = 0
        self._resampler: av.AudioResampler | None = None
        self._next_pts: int | None = None
        self._last_stated = -math.inf
        self._mixed_frames = 0

    def __call__(self, frames: Iterable[av.AudioFrame], packet: av.Packet | None) -> Iterator[av.Packet]:
        """`frames` are the packet's."""
        encoder, layout = self._encoder, self._encoder.layout.name
        for frame in frames:
            if frame.sample_rate != self._rate:
                yield from self._resampled(None)
                self._rate = frame.sample_rate
                self._resampler = av.AudioResampler(encoder.format, layout, encoder.rate)
            if kept_apart(name_of(frame.layout), layout) < frame.layout.nb_channels <= self._most_channels:
                self._mixed_frames += 1
                if self._mixed_frames == _LEAST_FRAMES:
                    self._warn(f"has its {frame.layout.nb_channels} channels mixed down to {layout}")
            # Without a position, the time is FFmpeg's guess from the first sample rate.
            is_stored = packet is not None and (packet.pos is not None or self._next_pts is None)
            stated = None
            if packet and is_stored and frame.pts is not None:
                stated = round(frame.pts * packet.time_base * encoder.rate)
            if self._next_pts is None:
                self._next_pts = stated or 0
            if stated is not None and stated > self._last_stated:
                self._last_stated = stated
                # Encoders count samples, so a gap must be filled and an overlap cut, or the rest drifts.
                is_gap = stated - self._next_pts > encoder.rate * LONGEST_GAP
                while is_gap and stated > self._next_pts:
                    yield from self._put(silence(encoder, min(stated - self._next_pts, encoder.rate)))
                if self._next_pts - stated > encoder.rate * LONGEST_OVERLAP:
                    continue
            yield from self._resampled(fitted(frame, layout))
        if packet is None:
            yield from self._resampled(None)
            yield from encoder.encode(None)

    def _resampled(self, frame: av.AudioFrame | None) -> Iterator[av.Packet]:
        for piece in self._resampler.resample(frame) if self._resampler else ():
            yield from self._put(piece)

    def _put(self, piece: av.AudioFrame) -> list[av.Packet]:
        piece.pts, piece.time_base = self._next_pts, Fraction(1, self._encoder.rate)
        self._next_pts = (self._next_pts or 0) + piece.samples
        return self._encoder.encode(piece)


class AudioRecoder:
    """Keeps the speakers and the highest rate of all `formats`."""

    def __init__(
        self,
        source: Any,
        output: Any,
        muxer: str,
        codec: str,
        formats: set[AudioFormat],
        warn: Callable[[str], None],
        bit_rate: int | None = None,
        most_channels: int | None = None,
    ) -> None:
        self._source, audio = source, source.codec_context
        if "ac3" in audio.codec.canonical_name and not audio.is_open:
            audio.options = {"drc_scale": "0"}  # the compression is for the listener to choose
        formats = formats or {AudioFormat.of(audio)}
        rate, rates = max(each.rate for each in formats), av.Codec(codec, "w").audio_rates
        rate = rate if not rates or rate in rates else 48000
        layout = layout_for(codec, rate, [each.layout for each in formats], most_channels, muxer)
        self.track = output.add_stream(codec, rate, layout=layout)
        encoder = self.track.codec_context
        if encoder.codec.lossy:
            encoder.bit_rate = bit_rate or _BITS_PER_CHANNEL * encoder.channels
        encoder.format = _sample_format(encoder, audio)
        self._encode = _Encoding(encoder, warn, most_channels)

    def __call__(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        return self._encode(decoded(self._source, packet), packet)


class AudioCopier(Copier):
    """Where AAC changes its format unexpectedly, the rest is coded again to fit the header."""

    def __init__(
        self,
        source: Any,
        output: OutputContainer,
        container: Container,
        formats: set[AudioFormat],
        is_watched: bool,
        warn: Callable[[str], None],
    ) -> None:
        """`is_watched`: it may change without a new header, so all of it is decoded."""
        super().__init__(source, output, container)
        self._source, self._warn, audio = source, warn, source.codec_context
        self._header, self._profile = audio.extradata, audio.profile
        self._is_watched = is_watched and is_aac(source)
        self._first: av.AudioFrame | None = None
        context: Any = self.track.codec_context
        if len(formats) == 1 and is_aac(source) and (found := next(iter(formats))) != AudioFormat.of(audio):
            context.sample_rate, context.layout = found.rate, found.layout
        self._model, self._changed_at = b"", Fraction(0)
        self._encode: _Encoding | None = None
        # FFmpeg counts all that an edit list hides as padding, and Matroska would state that as a delay.
        excess = getattr(audio, "initial_padding", 0) - LONGEST_PRIMING * audio.sample_rate
        if excess > 0 and not container.has_edit_lists:
            size = audio.frame_size
            kept = size and audio.initial_padding - math.ceil(excess / size) * size
            context.initial_padding = max(0, kept)

    def __call__(self, packet: av.Packet | None) -> Iterable[av.Packet]:
        has_header = packet is not None and packet.has_sidedata(NEW_HEADER) and is_aac(self._source)
        if packet is not None and has_header:
            self._is_watched |= bytes(packet.get_sidedata(NEW_HEADER)) != self._header
        is_decoded = self._is_watched or (not self._first and is_aac(self._source))
        frames = decoded(self._source, packet) if is_decoded else []
        self._first = self._first or next(iter(frames), None)
        has_changed = frames and AudioFormat.of(frames[0]) != AudioFormat.of(self._first)
        if packet is not None and not self._encode and has_changed:
            self._warn(
                "changes its channels or sample rate midway, and is converted to the first from there on"
            )
            self._changed_at = packet_time(packet) or Fraction(0)
            self._encode = _Encoding(encoder_like("aac", self._profile, self._first), self._warn)
        if self._encode:
            start = self._changed_at - Fraction(1, 1000)  # earlier packets are priming, and would overlap
            coded = self._encode(frames, packet)
            return [
                framed_like(self._source, self._model, new)
                for new in coded
                if (packet_time(new) or 0) >= start
            ]
        if packet is None:
            return ()
        self._model = bytes(memoryview(packet)[:7])
        # Matroska's muxer would write a header that comes again over the file's own.
        return (with_data(packet, bytes(packet)) if has_header else packet,)
