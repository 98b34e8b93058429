"""Copies a track, or converts subtitles and further videos that the output cannot hold as they are."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, Protocol

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.subtitle import SubtitleSet

from vidshear.video.codecs import CODECS
from vidshear.video.containers import Container
from vidshear.video.pyav import with_data

_NO_BREAK_SPACE = "\u00a0".encode()
# ASS's escapes, which FFmpeg's decoders write and its encoders would show as they are.
_LITERALS = {rb"\h": _NO_BREAK_SPACE, rb"\{{}": b"{", rb"\{": b"{", rb"\}": b"}"}
_WEBVTT_LITERALS = _LITERALS | {b"&": b"&amp;", b"<": b"&lt;", b">": b"&gt;"}
_MARKS_AND_LITERALS = re.compile(rb"\\\{(?:\{\})?|\\[h}]|\{\\[^}]*\}|[&<>]")


class Recoder(Protocol):
    track: Stream

    def __call__(self, packet: av.Packet | None) -> Iterable[av.Packet]:
        """The new packets for one old one; None flushes."""


def decoded(source: Any, packet: av.Packet | None) -> list[Any]:
    try:
        return source.codec_context.decode(packet)
    except av.FFmpegError:
        return []  # as in a player, a bad packet leaves a gap


class Copier:
    def __init__(self, source: Stream, output: OutputContainer, container: Container) -> None:
        self.track = output.add_stream_from_template(source, opaque=True)
        codec = CODECS.get(source.codec_context.codec.canonical_name) if source.codec_context else None
        if codec and codec.quicktime_tag and self.track.codec_context and container.needs_quicktime_tag:
            self.track.codec_context.codec_tag = codec.quicktime_tag

    def __call__(self, packet: av.Packet | None) -> Iterable[av.Packet]:
        return () if packet is None else (packet,)


class TextRecoder:
    """Keeps the words, the times and marks such as italics. Only WebVTT gets those of named styles too."""

    def __init__(self, source: Any, output: Any, codec: str) -> None:
        self._decoder, self._is_webvtt = source.codec_context, codec == "webvtt"
        self._decoder.open(strict=False)
        plain: Any = av.CodecContext.create("subrip", "r")
        plain.open()
        self.track = output.add_stream(codec, time_base=Fraction(1, 1000))
        styles = self._is_webvtt and self._decoder.subtitle_header
        self.track.codec_context.subtitle_header = styles or plain.subtitle_header

    def __call__(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        if packet is None:
            return
        with contextlib.suppress(av.FFmpegError):
            events = [cue.ass.split(b",", 8) for cue in self._decoder.decode2(packet) or ()]
            if any(texts := [event[-1] for event in events]):
                # In MP4, a cue whose style is not in the header would come out black and of size zero.
                style = events[0][2] if self._is_webvtt else b"Default"
                line = b"0,0,%s,,0,0,0,,%s" % (style, self._escaped(b"\\N".join(texts)))
                data = bytes(self.track.codec_context.encode_subtitle(SubtitleSet.create(line, 0, 0)))
                if self._is_webvtt:  # where an empty line ends the cue
                    data = b"\n".join(row or _NO_BREAK_SPACE for row in data.strip(b"\r\n").splitlines())
                if data:
                    cue = with_data(packet, data)
                    cue.dts = packet.pts
                    yield cue

    def _escaped(self, text: bytes) -> bytes:
        literals = _WEBVTT_LITERALS if self._is_webvtt else _LITERALS
        return _MARKS_AND_LITERALS.sub(lambda found: literals.get(found[0], found[0]), text)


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
        for frame in decoded(self._source, packet):
            if self._last_pts is not None and (frame.pts is None or frame.pts <= self._last_pts):
                frame.pts = self._last_pts + 1
            self._last_pts = frame.pts = frame.pts or 0
            frame.pict_type, frame.time_base = 0, self._source.time_base
            yield from self.track.encode(frame)
        if packet is None:
            yield from self.track.encode(None)
