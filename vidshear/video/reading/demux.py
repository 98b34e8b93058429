"""Reads an input's packets, with times that start at zero and do not jump."""

import collections
import os
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Self

import av

from vidshear.video.log import captured_errors, errors_in, means
from vidshear.video.numbered import Numbered
from vidshear.video.pyav import fraction, stream_of
from vidshear.video.reading.ahead import Ahead
from vidshear.video.reading.damage import DamageLog
from vidshear.video.reading.opening import display_name, is_cover, is_pipe, main_video, open_input
from vidshear.video.webp import animation_of

# In these formats the clock may jump, since recordings are cut and joined without rewriting it.
_SPLICED_FORMATS = {"mpegts", "mpeg", "hls"}
_MOST_ERRORS_IN_A_ROW = 100
# A VOB lists no tracks, and a subtitle's first line may come at any time. This keeps no packet meanwhile.
_TO_THE_END = {"probesize": str(1 << 60), "analyzeduration": str(1 << 60), "fflags": "+nobuffer"}


class Demuxer:
    """One input file or pipe."""

    def __init__(
        self, path: str | os.PathLike[str], *, needs_all_tracks: bool = False, rate: Fraction | None = None
    ) -> None:
        """Only numbered pictures heed `rate`."""
        self.path = path
        self.is_numbered = Numbered.of(path) is not None
        self._options = {"framerate": str(rate)} if rate and self.is_numbered else {}
        self.name = display_name(path)
        self.is_pipe = is_pipe(path)
        self.damage_log = DamageLog()
        self.decoding = Ahead()  # kept here, since seeking and closing reach into the decoder
        # Told of each packet that `packets` yields: a pipe has no second pass for the other tracks.
        self.listener: Callable[[av.Packet], None] | None = None
        self._open()
        if needs_all_tracks and "mpeg" in self.formats and not self.is_pipe:
            self.close()
            self._options = _TO_THE_END
            self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.decoding.stop()
        self.container.close()

    def _open(self) -> None:
        self.container, complaints = open_input(self.path, **self._options)
        try:
            self.video = main_video(self.container, self.name)
        except BaseException:
            self.container.close()
            raise
        self.animation = animation_of(self.path)
        self.formats = {"webp"} if self.animation else set(self.container.format.name.split(","))
        self.may_jump = bool(self.formats & _SPLICED_FORMATS)
        self.origin = Fraction(self.container.start_time or 0, av.time_base)
        self.has_jumped = self.has_unseen_tracks = False
        self.reached = Fraction(0)  # the latest end of any packet, in seconds
        self.video_bytes_end = 0
        self._is_at_start = True
        self._begin()
        self._ends_early = any(means(text, "ends early") for text in complaints)
        self._new_faults += any(means(text, "skipped data") for text in complaints)
        self.video_packets: int | None = 0  # read so far; unknown after a seek

    def _begin(self) -> None:
        # Packets read ahead, each with the faults before it. Those are reported when the packet is used.
        self._peeked: collections.deque[tuple[av.Packet, int]] = collections.deque()
        self._new_faults = 0
        self._source = self._read()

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

    def rewind(self) -> None:
        """Not every format can seek to its very first packet, so this opens the file again."""
        if not self._is_at_start:
            self.close()
            self._open()

    def seek(self, seconds: Fraction) -> bool:
        """Go to about that time, at or before it in most formats. False if the input cannot seek."""
        if self.is_pipe:
            return False
        self._is_at_start = False
        self.decoding.stop()
        try:
            self.container.seek(round((seconds + self.origin) / self.time_base), stream=self.video)
        except av.FFmpegError:
            return False
        self.video_packets = None
        self._begin()
        return True

    def _read(self) -> Iterator[av.Packet]:
        splicer = _Splicer() if self.may_jump else None
        for packet in self._read_past_errors():
            shift = -self.origin
            if splicer and not is_cover(stream_of(packet)):
                shift += splicer.offset_for(packet)
                self.has_jumped |= splicer.has_jumped
            shift_packet(packet, shift)
            if packet.pts is not None and not packet.is_discard:
                self.reached = max(self.reached, (packet.pts + (packet.duration or 0)) * packet.time_base)
            if stream_of(packet).index == self.video.index:
                self.video_bytes_end = (packet.pos or 0) + packet.size
                self.video_packets = None if self.video_packets is None else self.video_packets + 1
            self._new_faults += packet.is_corrupt
            yield packet

    def _read_past_errors(self) -> Iterator[av.Packet]:
        packets, errors_in_a_row = self.container.demux(), 0
        while errors_in_a_row < _MOST_ERRORS_IN_A_ROW:
            with captured_errors() as messages:
                try:
                    packet = next(packets, None)
                # PyAV raises IndexError at the end of a file in which a track began late.
                except IndexError:
                    self.has_unseen_tracks = True
                    packet = None
                except av.FFmpegError:
                    self._new_faults += not errors_in_a_row
                    packets, errors_in_a_row = self.container.demux(), errors_in_a_row + 1
                    continue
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


class _Splicer:
    """Closes the jumps of a broadcast clock, by one offset for all tracks so that they stay in step."""

    _BACK, _AHEAD = Fraction(-1, 4), Fraction(10)
    _SAME_JUMP = 2

    def __init__(self) -> None:
        self.has_jumped = False
        self._latest = Fraction(0)
        self._offsets: dict[int, Fraction] = {}
        self._expected: dict[int, Fraction] = {}

    def offset_for(self, packet: av.Packet) -> Fraction:
        stream = stream_of(packet)
        if stream.type not in ("video", "audio") or (time := packet_time(packet)) is None:
            return self._latest
        offset = self._offsets.get(stream.index, self._latest)
        expected = self._expected.get(stream.index)
        if expected is not None and not self._BACK < time + offset - expected < self._AHEAD:
            if abs(time + self._latest - expected) < self._SAME_JUMP and self._latest != offset:
                offset = self._latest
            # A track that only paused comes back in step with the others.
            elif time + offset < expected or time + offset > max(self._expected.values()) + self._AHEAD:
                offset = self._latest = max(self._expected.values()) - time
                self.has_jumped = True
        self._offsets[stream.index] = offset
        self._expected[stream.index] = time + offset + (packet.duration or 0) * packet.time_base
        return offset
