"""Writes a file with FFmpeg's muxer: the new video, and all else that the input held."""

import contextlib
import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Disposition, Stream

from vidshear.video.demuxing.demux import LATE_TRACK, Demuxer, packet_time
from vidshear.video.headers.editing import MatroskaAdditions, Mp4Additions
from vidshear.video.pyav import open_to_write, stream_of
from vidshear.video.times import Excerpt, exact_rate
from vidshear.video.tracks import tags
from vidshear.video.tracks.feed import Feed
from vidshear.video.tracks.routing import Tracks
from vidshear.video.tracks.subtitle_files import SubtitleFile
from vidshear.video.writing import additions
from vidshear.video.writing.delivery.pieces import Piece
from vidshear.video.writing.encoder import Encoder
from vidshear.video.writing.format import OutputFormat
from vidshear.video.writing.stored_track import StoredTrack

_FEWEST_TICKS, _MOST_TICKS_A_SECOND, _REMEMBERED = 4, 1_000_000, 256


@dataclass(frozen=True)
class HiddenTrack:
    """A second video track, coded already, which players pass over."""

    coded: StoredTrack
    tags: Mapping[str, str]


def _put(pieces: list[Piece], packet: av.Packet) -> None:
    """Not a method, since the feed keeps it, and that cycle would hold the encoder."""
    output: Any = stream_of(packet).container
    next((piece for piece in pieces if piece.output is output), output).mux(packet)


class Muxer:
    """For a playlist, `path` is the ladder's folder and, as a last part, the rendition's number."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        form: OutputFormat,
        cpus: int,
        source: Demuxer | None,
        excerpt: Excerpt,
        may_seek: bool,
        leave_out: Collection[int],
        hidden: HiddenTrack | None,
        subtitle_files: Sequence[SubtitleFile] = (),
    ) -> None:
        self._path, self._form, self._cpus, self._leave_out = path, form, cpus, leave_out
        self._clock = SteadyClock.if_needed(form, excerpt.start)
        # The feed keeps the tracks in step, so the muxer need not wait long for a subtitle.
        options = {"max_interleave_delta": str(2 * av.time_base), **form.mux_options}
        self.pieces: list[Piece] = []
        if form.container.playlist:
            self.pieces.append(Piece(Path(path).parent, "video", int(Path(path).name), form))
            self._output = self.pieces[0].output
        else:
            url = f"file:{os.fspath(path)}"
            self._output = open_to_write(url, form.container.muxer, container_options=options)
        self._hidden, self._hidden_packets = hidden, hidden.coded.packets() if hidden else iter(())
        self._next_hidden = next(self._hidden_packets, None)
        self._feed: Feed | None = None
        self._additions: Mp4Additions | MatroskaAdditions | None = None
        self.warnings: list[str] = []
        self.notes: list[str] = []
        try:
            if source:
                self._carry_over(source, excerpt, may_seek, subtitle_files)
            else:
                self._add_video()
                self._write_header({}, Fraction(0), excerpt)
        except BaseException:
            self.abandon()
            raise

    def _add_video(self) -> Stream:
        self.encoder = Encoder(self._form, self._cpus, self._output)
        assert self.encoder.stream is not None
        self._track = self.encoder.stream
        if self._clock:
            self._track.time_base = self._clock.time_base
        if hidden := self._hidden:  # this encoder only gives the track its header
            self._hidden_track = Encoder(hidden.coded.form, hidden.coded.cpus, self._output).stream
        return self._track

    def _write_header(self, numbers: Mapping[int, int], origin: Fraction, excerpt: Excerpt) -> None:
        """`numbers` gives the output's track for each of the input's."""
        if self._form.container.headers == "boxes":
            self._additions = additions.for_mp4(self._form, self._output, numbers)
        elif self._form.container.headers == "ebml":
            self._additions = additions.for_matroska(self._form, numbers, origin, excerpt)
        if self._additions:
            self._additions.reserve(self._output, self._track.index)
        if self._hidden and self._hidden_track:
            self._track.disposition |= Disposition.default
            self._hidden_track.disposition = Disposition(0)
            self._hidden_track.metadata.update(self._hidden.tags)
        options, audio = self._output.container_options, self._output.streams.audio
        if "empty_moov" in options.get("movflags", "") and any("ac3" in s.codec_context.name for s in audio):
            options["movflags"] += "+delay_moov"  # AC-3's header is made from its first packet
        for piece in self.pieces:
            piece.settle_clock()
        if not self.pieces:
            self._output.start_encoding()

    def _output_for(self, kind: str, language: str) -> OutputContainer:
        if not self.pieces:
            return self._output
        number = sum(piece.kind == kind for piece in self.pieces)
        self.pieces.append(Piece(self.pieces[0].folder, kind, number, self._form, language))
        return self.pieces[-1].output

    def _carry_over(
        self, source: Demuxer, excerpt: Excerpt, may_seek: bool, subtitle_files: Sequence[SubtitleFile]
    ) -> None:
        output, container, video = self._output, self._form.container, self._form.source
        tracks = Tracks(
            source,
            output,
            container,
            excerpt,
            self._add_video,
            self._leave_out,
            video,
            self._form.tracks,
            self._output_for,
        )
        for file in subtitle_files:
            tracks.add_subtitle_file(file)
        # The same lists, to which the tracks add while they are written.
        self.warnings, self.notes = tracks.warnings, tracks.notes
        output.metadata.update(tags.container_tags(source.container, excerpt))
        if video:
            for its in (output.metadata, self._track.metadata):
                tags.convert_timecode(its, video.scan.frame_rate, self._form.rate)
            if video.recorded:
                self.notes += tags.add_recording_date(output.metadata, video.recorded, container)
        tags.copy_chapters(source.container, output, source.origin, excerpt)
        if not container.holds_tags:
            lost = [f"the tag {key}" for key in output.metadata if not key.startswith("service_")]
            if lost := lost + ["the chapters"] * bool(source.container.chapters()):
                self.warnings.append(
                    f".{container.suffix} cannot hold these, so they are dropped: {', '.join(lost)}"
                )
        for each in [piece.output for piece in self.pieces] or [output]:
            self.warnings += tags.convert_to_utf8(each)
        self._write_header(tracks.numbers, source.origin, excerpt)
        for packet in (*tracks.covers, *tracks.cues):
            _put(self.pieces, packet)
        self._feed = Feed(
            source, tracks.routes, excerpt, partial(_put, self.pieces), container, may_seek=may_seek
        )

    def mux(self, packet: av.Packet) -> None:
        if self._clock:
            self._clock.retime(packet)
        self._mux_hidden(before=packet_time(packet) or 0)
        self._mux_video(packet, self._track)

    def _mux_hidden(self, before: Fraction | float) -> None:
        while (packet := self._next_hidden) is not None and (packet_time(packet) or 0) < before:
            self._mux_video(packet, self._hidden_track)
            self._next_hidden = next(self._hidden_packets, None)

    def _mux_video(self, packet: av.Packet, track: av.VideoStream | None) -> None:
        if self._feed:
            self._feed.write_until(packet_time(packet) or Fraction(0))
        packet.stream = track
        _put(self.pieces, packet)

    def finish(self) -> None:
        self._mux_hidden(before=float("inf"))
        if self._feed:
            self._feed.finish()
            if self._feed.source.has_unseen_tracks:
                self.warnings.append(LATE_TRACK)
        for piece in self.pieces:
            piece.finish()
        self._output.close()
        if self._additions:
            with open(self._path, "r+b") as file:
                self._additions.insert(file)

    def abandon(self) -> None:
        """Closing always writes the index, and fast start would then copy the whole file: remove it first."""
        for piece in self.pieces:
            piece.abandon()
        with contextlib.suppress(OSError):
            os.unlink(self._path)
        with contextlib.suppress(av.FFmpegError):
            self._output.close()
        with contextlib.suppress(OSError):
            os.unlink(self._path)  # Windows removes only a closed file


class SteadyClock:
    """Puts times that the input's container rounded back on the grid of a constant rate, which MP4 can hold.

    No time moves by as much as one of the input's ticks, so a variable rate stays as it is.
    """

    def __init__(self, form: OutputFormat, first_time: Fraction) -> None:
        rate = exact_rate(form.rate, 1e-4)  # FFmpeg reads Matroska's 59.94 as 19001/317
        self.time_base = Fraction(1, math.lcm(form.time_base.denominator, rate.numerator))
        self._tick, self._step = int(form.time_base / self.time_base), int(1 / (rate * self.time_base))
        self._first = round(first_time / self.time_base)
        self._owners: dict[int, int] = {}  # of recent places on the grid

    @classmethod
    def if_needed(cls, form: OutputFormat, start: Fraction) -> "SteadyClock | None":
        """`start` is the excerpt's."""
        ticks = 1 / (form.rate * form.time_base)
        is_rounded = ticks.denominator != 1 and ticks >= _FEWEST_TICKS
        if not (form.source and form.container.holds_exact_rate and is_rounded):
            return None
        clock = cls(form, form.source.first_time - start)
        return clock if clock.time_base.denominator <= _MOST_TICKS_A_SECOND else None

    def retime(self, packet: av.Packet) -> None:
        assert packet.pts is not None
        pts, length = packet.pts, (packet.duration or 0) * self._tick
        packet.pts, packet.dts = self._moved(pts), self._moved(pts if packet.dts is None else packet.dts)
        packet.duration = self._step if abs(length - self._step) < self._tick else length
        packet.time_base = self.time_base

    def _moved(self, ticks: int) -> int:
        time = ticks * self._tick
        place = self._first + self._step * round((time - self._first) / self._step)
        if abs(place - time) >= self._tick or self._owners.setdefault(place, time) != time:
            return time
        if len(self._owners) > _REMEMBERED:
            del self._owners[next(iter(self._owners))]
        return place
