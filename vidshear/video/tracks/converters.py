"""Copies a track, or converts subtitles and further videos that the output cannot hold as they are."""

import contextlib
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, Protocol

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.subtitle import SubtitleSet

from vidshear.video.codecs import CODECS
from vidshear.video.containers import Container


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
        for frame in decoded(self._source, packet):
            if self._last_pts is not None and (frame.pts is None or frame.pts <= self._last_pts):
                frame.pts = self._last_pts + 1
            self._last_pts = frame.pts = frame.pts or 0
            frame.pict_type, frame.time_base = 0, self._source.time_base
            yield from self.track.encode(frame)
        if packet is None:
            yield from self.track.encode(None)
