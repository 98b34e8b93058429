"""Converts the tracks that an output container cannot hold as they are."""

import contextlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, Protocol

import av
from av.stream import Stream
from av.subtitles.subtitle import SubtitleSet

from vidshear.video.codecs import CODECS

_BITS_PER_CHANNEL = 96_000
_USUAL_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")


class Recoder(Protocol):
    track: Stream

    def __call__(self, packet: av.Packet | None) -> Iterable[av.Packet]:
        """The new packets for one old one; None flushes."""


def _decoded(source: Any, packet: av.Packet | None) -> list[Any]:
    try:
        return source.codec_context.decode(packet)
    except av.FFmpegError:
        return []  # as in a player, a bad packet leaves a gap


class SoundRecoder:
    def __init__(self, source: Any, output: Any, codec: str) -> None:
        self._source, sound = source, source.codec_context
        rates = av.Codec(codec, "w").audio_rates
        rate = sound.sample_rate if not rates or sound.sample_rate in rates else 48000
        channels = min(sound.channels, len(_USUAL_LAYOUTS))
        layout = "4.0" if (codec, channels) == ("aac", 4) else _USUAL_LAYOUTS[channels - 1]
        self.track = output.add_stream(codec, rate, layout=layout)
        self._encoder = encoder = self.track.codec_context
        if codec != "flac":
            encoder.bit_rate = _BITS_PER_CHANNEL * channels
        elif sound.format and sound.format.bits > 16:
            encoder.format = "s32"
        self._shape: tuple[object, ...] = ()
        self._resampler: av.AudioResampler | None = None
        self._next_pts: int | None = None

    def __call__(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        for frame in _decoded(self._source, packet):
            # Broadcasts switch between stereo and surround.
            if (shape := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._shape:
                yield from self._encode(None)
                self._shape, encoder = shape, self._encoder
                self._resampler = av.AudioResampler(encoder.format, encoder.layout, encoder.rate)
            frame.time_base = self._source.time_base
            yield from self._encode(frame)
        if packet is None:
            yield from self._encode(None)
            yield from self.track.encode(None)

    def _encode(self, frame: av.AudioFrame | None) -> Iterator[av.Packet]:
        rate = self._encoder.rate
        for piece in self._resampler.resample(frame) if self._resampler else ():
            stated = None if piece.pts is None else round(piece.pts * (piece.time_base or 0) * rate)
            if self._next_pts is None:
                self._next_pts = stated or 0
            # Encoders count samples, so a gap must be filled or all that follows comes early.
            while stated is not None and stated - self._next_pts > rate // 25:
                yield from self._put(_silence(piece, min(stated - self._next_pts, rate)))
            yield from self._put(piece)

    def _put(self, piece: av.AudioFrame) -> list[av.Packet]:
        piece.pts, piece.time_base = self._next_pts, Fraction(1, self._encoder.rate)
        self._next_pts = (self._next_pts or 0) + piece.samples
        return self.track.encode(piece)


def _silence(model: av.AudioFrame, samples: int) -> av.AudioFrame:
    frame = av.AudioFrame(model.format.name, model.layout.name, samples)
    frame.sample_rate = model.sample_rate
    for plane in frame.planes:
        plane.update(bytes(plane.buffer_size))
    return frame


class TextRecoder:
    """Keeps the words, the times and inline marks such as italics. Named styles have no counterpart."""

    def __init__(self, source: Any, output: Any, codec: str) -> None:
        self._decoder = source.codec_context
        self._decoder.open(strict=False)
        plain: Any = av.CodecContext.create("subrip", "r")
        plain.open()
        self.track = output.add_stream(codec, time_base=Fraction(1, 1000))
        self.track.codec_context.subtitle_header = plain.subtitle_header

    def __call__(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        if packet is None:
            return
        with contextlib.suppress(av.FFmpegError):
            texts = [cue.ass.split(b",", 8)[-1] for cue in self._decoder.decode2(packet) or ()]
            if any(texts):
                # A cue whose style is not in the header would come out black and of size zero.
                line = b"0,0,Default,,0,0,0,," + b"\\N".join(texts)
                cue = self.track.codec_context.encode_subtitle(SubtitleSet.create(line, 0, 0))
                cue.time_base, cue.pts, cue.dts = packet.time_base, packet.pts, packet.pts
                cue.duration = packet.duration
                yield cue


class VideoRecoder:
    """For a further video track, which keeps its size."""

    def __init__(self, source: Any, output: Any, codec: str) -> None:
        self._source, picture = source, source.codec_context
        settings = CODECS[codec]
        self.track = output.add_stream(
            settings.encoder,
            source.average_rate or 25,
            {**settings.options, **({"crf": str(settings.crfs[1])} if settings.crfs else {})},
            time_base=source.time_base,
            width=picture.width + picture.width % 2,
            height=picture.height + picture.height % 2,
        )
        for tag in ("color_range", "colorspace", "color_primaries", "color_trc"):
            setattr(self.track.codec_context, tag, getattr(picture, tag))
        self.track.codec_context.sample_aspect_ratio = source.sample_aspect_ratio or Fraction(1)
        self._last_pts: int | None = None

    def __call__(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        for frame in _decoded(self._source, packet):
            if self._last_pts is not None and (frame.pts is None or frame.pts <= self._last_pts):
                frame.pts = self._last_pts + 1
            self._last_pts = frame.pts = frame.pts or 0
            frame.pict_type, frame.time_base = 0, self._source.time_base
            yield from self.track.encode(frame)
        if packet is None:
            yield from self.track.encode(None)
