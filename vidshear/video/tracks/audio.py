"""Copies or converts an audio track, also one that changes its channels or sample rate midway."""

import collections
import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import OutputContainer

from vidshear.video.containers import Container
from vidshear.video.demuxing.demux import NEW_HEADER, Demuxer, packet_time
from vidshear.video.excerpt import Excerpt
from vidshear.video.pyav import stream_of, with_data
from vidshear.video.tracks.converters import Copier, decoded

# Seconds before zero from which packets are the encoder's priming, and not audio that an edit list hides.
LONGEST_PRIMING = Fraction(3, 20)
_BITS_PER_CHANNEL = 96_000
_USUAL_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")
_MOST_CHANNELS = {"libmp3lame": 2, "mp2": 2, "ac3": 6, "eac3": 6}
_LEAST_FRAMES = 3  # of one format; a damaged frame can claim any
_SAMPLED_PACKETS = 8  # every eighth is enough where each states its own format


class AudioFormat(NamedTuple):
    channels: int
    rate: int

    @classmethod
    def of(cls, audio: Any) -> "AudioFormat":
        """Of a frame or a codec context."""
        return cls(audio.layout.nb_channels, audio.sample_rate)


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


class _Encoding:
    """Brings frames of any format to one encoder, each at its own time."""

    def __init__(self, encoder: Any, warn: Callable[[str], None]) -> None:
        self._encoder, self._warn = encoder, warn
        self._shape: tuple[object, ...] = ()
        self._resampler: av.AudioResampler | None = None
        self._next_pts: int | None = None
        self._last_stated = -math.inf
        self._wider_frames = 0

    def __call__(self, frames: Iterable[av.AudioFrame], packet: av.Packet | None) -> Iterator[av.Packet]:
        """`frames` are the packet's."""
        encoder = self._encoder
        for frame in frames:
            if (shape := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._shape:
                yield from self._resampled(None)
                self._shape = shape
                self._resampler = av.AudioResampler(encoder.format, encoder.layout, encoder.rate)
            self._wider_frames += (channels := frame.layout.nb_channels) > encoder.channels
            if self._wider_frames == _LEAST_FRAMES and channels > encoder.channels:
                self._warn(f"has its {channels} channels mixed down to {encoder.channels}")
            # Without a position, the time is FFmpeg's guess from the first sample rate.
            is_stored = packet is not None and (packet.pos is not None or self._next_pts is None)
            stated = None
            if packet and is_stored and frame.pts is not None:
                stated = round(frame.pts * packet.time_base * encoder.rate)
            frame.pts = None
            if self._next_pts is None:
                self._next_pts = stated or 0
            if stated is not None and stated > self._last_stated:
                self._last_stated = stated
                # Encoders count samples, so a gap must be filled and an overlap cut, or the rest drifts.
                while stated - self._next_pts > encoder.rate // 25:
                    yield from self._put(self._silence(min(stated - self._next_pts, encoder.rate)))
                if self._next_pts - stated > encoder.rate // 12:
                    continue
            yield from self._resampled(frame)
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

    def _silence(self, samples: int) -> av.AudioFrame:
        frame = av.AudioFrame(self._encoder.format.name, self._encoder.layout.name, samples)
        frame.sample_rate = self._encoder.rate
        for plane in frame.planes:
            plane.update(bytes(plane.buffer_size))
        return frame


def _layout(codec: str, channels: int) -> str:
    usual = _USUAL_LAYOUTS[min(channels, len(_USUAL_LAYOUTS)) - 1]
    return "4.0" if (codec, channels) == ("aac", 4) else usual


class AudioRecoder:
    """Keeps the most channels and the highest rate of `formats`."""

    def __init__(
        self,
        source: Any,
        output: Any,
        codec: str,
        formats: set[AudioFormat],
        warn: Callable[[str], None],
        bit_rate: int | None = None,
    ) -> None:
        self._source, audio = source, source.codec_context
        channels, rate = map(max, zip(*formats or {AudioFormat.of(audio)}, strict=True))
        channels = min(channels, _MOST_CHANNELS.get(codec, channels))
        rates = av.Codec(codec, "w").audio_rates
        rate = rate if not rates or rate in rates else 48000
        self.track = output.add_stream(codec, rate, layout=_layout(codec, channels))
        encoder = self.track.codec_context
        if encoder.codec.lossy:
            encoder.bit_rate = bit_rate or _BITS_PER_CHANNEL * encoder.channels
        elif audio.format and audio.format.bits > 16:
            encoder.format = max(encoder.codec.audio_formats, key=lambda each: each.bits).name
        self._encode = _Encoding(encoder, warn)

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
        self._header, self._profile = audio.extradata, audio.profile or ""
        self._is_watched = is_watched and is_aac(source)
        self._format: AudioFormat | None = None  # the first frame's
        context: Any = self.track.codec_context
        if len(formats) == 1 and is_aac(source) and (found := min(formats)) != AudioFormat.of(audio):
            context.sample_rate, context.layout = found.rate, _layout("aac", found.channels)
        self._adts, self._changed_at = b"", Fraction(0)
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
        is_decoded = self._is_watched or (not self._format and is_aac(self._source))
        frames = decoded(self._source, packet) if is_decoded else []
        self._format = self._format or next(map(AudioFormat.of, frames), None)
        if packet is not None and not self._encode and frames and AudioFormat.of(frames[0]) != self._format:
            self._warn(
                "changes its channels or sample rate midway, and is converted to the first from there on"
            )
            self._changed_at, self._encode = packet_time(packet) or Fraction(0), self._new_encoding()
        if self._encode:
            start = self._changed_at - Fraction(1, 1000)  # earlier packets are priming, and would overlap
            coded = self._encode(frames, packet)
            return [self._framed(new) for new in coded if (packet_time(new) or 0) >= start]
        if packet is None:
            return ()
        if not self._header:
            self._adts = bytes(memoryview(packet)[:7])
        # Matroska's muxer would write a header that comes again over the file's own.
        return (with_data(packet, bytes(packet)) if has_header else packet,)

    def _new_encoding(self) -> _Encoding:
        """HE-AAC's header describes a core of half the rate, and in its second version of one channel."""
        assert self._format is not None
        encoder: Any = av.CodecContext.create("aac", "w")
        encoder.layout = _layout("aac", 1 if self._profile == "HE-AACv2" else self._format.channels)
        encoder.sample_rate = self._format.rate // (2 if self._profile.startswith("HE") else 1)
        encoder.format, encoder.bit_rate = "fltp", _BITS_PER_CHANNEL * encoder.channels
        return _Encoding(encoder, self._warn)

    def _framed(self, packet: av.Packet) -> av.Packet:
        """With the ADTS header of the copied packets, if any: without a checksum, and with this length."""
        if not self._adts:
            return packet
        header = int.from_bytes(self._adts) & ~(0x1FFF << 13 | 3) | 1 << 40 | packet.size + 7 << 13
        return with_data(packet, header.to_bytes(7) + bytes(packet))
