"""Reads an input's packets, with times that start at zero and do not jump."""

import collections
import itertools
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Final, Self

import av

from vidshear.storage import PathLike, locate
from vidshear.video.demuxing.ahead import Ahead
from vidshear.video.demuxing.damage import DamageLog
from vidshear.video.demuxing.opening import display_name, is_pipe, open_input, open_source
from vidshear.video.demuxing.programs import choose_program
from vidshear.video.demuxing.raw import raw_format_of
from vidshear.video.demuxing.sequence import Sequence
from vidshear.video.demuxing.splicing import Splicer
from vidshear.video.demuxing.transport import TransportStream
from vidshear.video.demuxing.views import JoinedFlv
from vidshear.video.input_options import InputOptions
from vidshear.video.log import captured_errors, errors_in, means
from vidshear.video.numbered import Numbered
from vidshear.video.pyav import fraction, stores_no_times, stream_of
from vidshear.video.times import Excerpt
from vidshear.video.webp import animation_of

NEW_HEADER: Final = "new_extradata"  # the side data in which a packet brings its codec's header again
LATE_TRACK = "a track that begins late is dropped, since the input does not announce it"
_MPEG_FORMATS = {"mpegts", "mpeg", "hls"}
# These are written as they arrive, and cut and joined as they are, so their clock and codecs may change.
_LIVE_FORMATS = {*_MPEG_FORMATS, "flv", "live_flv"}
# Seconds from which a pause is a jump of the clock. A screen recording without audio may have long pauses.
_LEAP, _SILENT_LEAP = 10, 600
_VIEWS = {"mpegts": TransportStream, "flv": JoinedFlv, "live_flv": JoinedFlv}
_MOST_ERRORS_IN_A_ROW = 100
# A VOB lists no tracks, and a broadcast may add one at any time. This keeps no packet meanwhile.
_FOR_LATE_TRACKS = {"probesize": str(1 << 60), "fflags": "+nobuffer", "scan_all_pmts": "1"}


class Demuxer:
    """One input file or pipe."""

    def __init__(
        self,
        path: PathLike,
        input_options: InputOptions | None = None,
        *,
        tracks_of: Excerpt | None = None,
    ) -> None:
        """Uses the options' `program` and `raw`, and their `rate` where the input has no times.

        With `tracks_of`, it also finds the tracks that begin late, up to the end of that excerpt.
        """
        self.path = locate(path).pinned()
        self.input_options = input_options or InputOptions()
        self._numbered = Numbered.of(self.path)
        self.is_numbered = self._numbered is not None
        rate = self.input_options.rate
        self._options = {"framerate": str(rate)} if rate and self.is_numbered else {}
        self.name = display_name(self.path)
        self.is_pipe = is_pipe(self.path)
        self.raw = raw_format_of(self.path, self.input_options, self.name)
        self.damage_log = DamageLog()
        self.decoding = Ahead()  # kept here, since seeking and closing must stop the decoder
        # Told of each packet that `packets` yields: a pipe has no second pass for the other tracks.
        self.listener: Callable[[av.Packet], None] | None = None
        self._viewed_as = ""  # the format, where it is read through a view
        self._open()
        self.origin = self._origin()  # from the first look, so that all demuxers of a file agree
        self.late_tracks: set[int] = set()
        if tracks_of and self.formats & {"mpeg", "mpegts"} and not self.is_pipe:
            self._find_late_tracks(tracks_of.end)

    def _find_late_tracks(self, end: Fraction | None) -> None:
        known, usual = self._known_tracks(), self._options
        length = 1 << 60 if end is None else int((end + _LEAP) * av.time_base)
        self._reopen(_FOR_LATE_TRACKS | {"analyzeduration": str(length)})
        self.late_tracks = self._known_tracks() - known
        if not self.late_tracks:
            self._options = usual  # so the file is not read again for them

    def _known_tracks(self) -> set[int]:
        """FFmpeg lists a track that it has only seen at the file's end, but without its format."""
        facts = {"audio": "sample_rate", "video": "width"}
        streams = self.container.streams
        return {
            s.index for s in streams if s.type not in facts or getattr(s.codec_context, facts[s.type], None)
        }

    def _reopen(self, options: dict[str, str]) -> None:
        listener, self._options = self.listener, options
        self.close()
        self._open()
        self.listener = listener

    def again(self) -> "Demuxer":
        """The same file, opened once more."""
        other = Demuxer(self.path, self.input_options)
        if self.late_tracks:
            other._reopen(self._options)
        return other

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.decoding.stop()
        self._opened.close()
        # Each of these makes a cycle, which would hold the decoder until a garbage collection.
        self._source: Iterator[av.Packet] = iter(())
        self.listener = None

    def _open(self) -> None:
        if not self._viewed_as:
            self._opened = open_input(self.path, self.raw, **self._options)
            if (demuxer := self._opened.container.format.name) in _VIEWS and not self.is_pipe:
                self._opened.close()
                self._viewed_as = demuxer
        if demuxer := self._viewed_as:
            self._opened = open_source(self.path, _VIEWS[demuxer](self.path), self._options, demuxer)
        try:
            self.container, complaints, self._view = self._opened
            self.program = choose_program(self.container, self.name, self.input_options.program)
        except BaseException:
            self.close()
            raise
        self.video = self.program.video
        self.sequence = self._numbered and Sequence(self._numbered, self.video)
        self.animation = None if self.raw else animation_of(self.path)
        self.formats = {"webp"} if self.animation else set(self.container.format.name.split(","))
        self.is_mpeg, self.is_live = bool(self.formats & _MPEG_FORMATS), bool(self.formats & _LIVE_FORMATS)
        self.is_bare = stores_no_times(self.container) and not self.is_numbered
        self.has_jumped = self.has_gap = self.has_new_headers = self.has_unseen_tracks = False
        self.reached = Fraction(0)  # the latest end of any packet, in seconds
        self.video_bytes_end = 0
        self._is_at_start = True
        self._begin()
        self._ends_early = any(means(text, "ends early") for text in complaints)
        self._new_faults += any(means(text, "skipped data") for text in complaints)
        self.video_packets: int | None = 0  # read so far; unknown after a seek

    def _origin(self) -> Fraction:
        """Each program has a clock of its own."""
        timed = (stream for stream in self.program.streams if stream.start_time is not None)
        tracks = [stream for stream in timed if stream.type in ("video", "audio")]
        if self.is_bare and self.input_options.rate:
            return Fraction(0)
        if tracks and len(self.program.streams) < len(self.container.streams):
            return min((s.start_time or 0) * (fraction(s.time_base) or 0) for s in tracks) + Fraction(0)
        return Fraction(self.container.start_time or 0, av.time_base)

    def _begin(self, first_picture: int = 0) -> None:
        # Packets read ahead, each with the faults before it. Those are reported when the packet is used.
        self._peeked: collections.deque[tuple[av.Packet, int]] = collections.deque()
        self._new_faults = 0
        packets = self.sequence.packets(first_picture) if self.sequence else self._read_past_errors()
        self._source = self._read(packets)

    @property
    def time_base(self) -> Fraction:
        return fraction(self.video.time_base) or Fraction(1, av.time_base)

    def peek(self) -> Iterator[av.Packet]:
        """The coming packets, which `packets` will yield again."""
        yield from [packet for packet, _ in self._peeked]
        while self._read_ahead():
            yield self._peeked[-1][0]

    def _read_ahead(self) -> bool:
        if (packet := next(self._source, None)) is None:
            return False
        self._peeked.append((packet, self._new_faults))
        self._new_faults = 0
        return True

    def packets(self) -> Iterator[av.Packet]:
        """The packets of all tracks, from where the last call stopped."""
        self._is_at_start = False
        while self._peeked or self._read_ahead():
            packet, faults = self._peeked.popleft()
            self.damage_log.report(faults)
            if self.listener:
                self.listener(packet)
            yield packet
        self.damage_log.report(self._new_faults)
        self._new_faults = 0

    def of_video(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        return (packet for packet in packets if stream_of(packet).index == self.video.index)

    def first_packets(self, count: int) -> Iterator[av.Packet]:
        """Of the video. Only peeks."""
        return itertools.islice(self.of_video(self.peek()), count)

    def rewind(self) -> None:
        """Not every format can seek to its very first packet, so this opens the file again."""
        if not self._is_at_start:
            self._reopen(self._options)

    def seek(self, seconds: Fraction) -> bool:
        """Go to about that time, at or before it in most formats. False if the input cannot seek."""
        if self.is_pipe:
            return False
        self._is_at_start = False
        self.decoding.stop()
        ticks = round((seconds + self.origin) / self.time_base)
        try:
            if not self.sequence:
                self.container.seek(ticks, stream=self.video)
        except av.FFmpegError:
            return False
        finally:
            self._check_reading()
        self.video_packets = None
        self._begin(ticks)
        return True

    def _check_reading(self) -> None:
        if self._view:
            self._view.check()

    def _read(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        has_audio = any(stream.type == "audio" for stream in self.program.streams)
        leap = _LEAP if self.is_mpeg or has_audio else _SILENT_LEAP
        splicer = Splicer(packets, self.video.index, leap if self.is_live else None)
        for packet, offset in splicer:
            self.has_jumped |= splicer.has_jumped
            self.has_gap |= splicer.has_gap and self.is_live and leap == _LEAP
            self.has_new_headers |= bool(self._view and self._view.has_moved)
            shift_packet(packet, offset - self.origin)
            if self.is_bare and self.input_options.rate:  # FFmpeg has made up times from another rate
                packet.pts, packet.dts, packet.duration = None, None, 0
            stream = stream_of(packet)
            if self.is_live and packet.has_sidedata(NEW_HEADER) and (codec := stream.codec_context):
                self.has_new_headers |= bytes(packet.get_sidedata(NEW_HEADER)) != codec.extradata
            if packet.pts is not None and not packet.is_discard:
                self.reached = max(self.reached, (packet.pts + (packet.duration or 0)) * packet.time_base)
            if stream.index == self.video.index:
                self.video_bytes_end = (packet.pos or 0) + packet.size
                self.video_packets = None if self.video_packets is None else self.video_packets + 1
            self._new_faults += packet.is_corrupt
            yield packet

    def _read_past_errors(self) -> Iterator[av.Packet]:
        packets, errors_in_a_row = self.container.demux(self.program.streams), 0
        while errors_in_a_row < _MOST_ERRORS_IN_A_ROW:
            with captured_errors() as messages:
                try:
                    packet = next(packets, None)
                # PyAV raises IndexError at the end of a file in which a track began late.
                except IndexError:
                    # In a broadcast that is a file, the demuxer for the output's tracks has found it.
                    self.has_unseen_tracks = self.is_pipe or "mpegts" not in self.formats
                    packet = None
                except av.FFmpegError:
                    self._new_faults += not errors_in_a_row
                    packets, errors_in_a_row = self.container.demux(self.program.streams), errors_in_a_row + 1
                    continue
                finally:
                    self._check_reading()
            self._new_faults += any(sender == self.container.format.name for sender, _ in errors_in(messages))
            if packet is None:
                self._new_faults += self._ends_early
                return
            if packet.size:
                errors_in_a_row = 0
                yield packet


def shift_packet(packet: av.Packet, seconds: Fraction) -> None:
    if not seconds:
        return
    ticks = round(seconds / packet.time_base)
    if packet.pts is not None:
        packet.pts += ticks
    if packet.dts is not None:
        packet.dts += ticks


def packet_time(packet: av.Packet) -> Fraction | None:
    """When it is decoded, in seconds."""
    ticks = packet.pts if packet.dts is None else packet.dts
    return None if ticks is None else ticks * packet.time_base
