"""Closes the jumps of a recording's clock, by one offset for all tracks so that they stay in step."""

import collections
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import av

from vidshear.video.demuxing.opening import is_cover
from vidshear.video.pyav import stream_of

_SET_BACK = Fraction(1, 4)  # seconds; stored times are less exact than this in some formats
_SAME_JUMP = 5  # seconds by which the tracks may be apart after a jump that they share
_LOOKAHEAD = 500  # packets, in which the other tracks must follow
_LONGEST_QUIET_GAP = Fraction(3, 4)


@dataclass
class _Clock:
    """One track's. Times are in seconds, with the offset added."""

    offset: Fraction
    last: Fraction
    length: Fraction = Fraction(0)

    @property
    def end(self) -> Fraction:
        return self.last + self.length

    def advance(self, packet: av.Packet, time: Fraction) -> None:
        self.last = time + self.offset
        self.length = (packet.duration or 0) * packet.time_base or self.length


class Splicer:
    """Yields each packet with the seconds to add to its times.

    A clock that is set back always counts as a jump. One that runs ahead counts from `leap` seconds on;
    without `leap` it is a pause, which is kept.
    """

    def __init__(self, packets: Iterator[av.Packet], video: int, leap: int | None) -> None:
        self._packets, self._video, self._leap = packets, video, leap
        self._waiting: collections.deque[av.Packet] = collections.deque()
        self._clocks: dict[int, _Clock] = {}
        self._latest = Fraction(0)
        self.has_jumped = False
        self.has_gap = False  # a pause of all tracks at once, which is kept

    def __iter__(self) -> Iterator[tuple[av.Packet, Fraction]]:
        while next(self._ahead(), None) is not None:
            packet = self._waiting.popleft()
            if packet.is_corrupt and self._leap and self._precedes_join():
                packet.is_corrupt = False
            yield packet, self._offset_for(packet)

    def _ahead(self) -> Iterator[av.Packet]:
        yield from list(self._waiting)
        while (packet := next(self._packets, None)) is not None:
            self._waiting.append(packet)
            yield packet

    def _precedes_join(self) -> bool:
        """Where whole pieces of MPEG-TS meet, its counter breaks, and FFmpeg marks a late frame as corrupt.

        Bytes that are really lost there still make the decoder complain.
        """
        frames = (p for p in itertools.islice(self._ahead(), _LOOKAHEAD) if stream_of(p).index == self._video)
        return any(packet.is_keyframe for packet in itertools.islice(frames, 2))

    def _offset_for(self, packet: av.Packet) -> Fraction:
        index, time = stream_of(packet).index, _time_of(packet)
        if time is None:
            return self._clocks[index].offset if index in self._clocks else self._latest
        clock = self._clocks.setdefault(index, _Clock(self._latest, time + self._latest))
        # Without a position, the time is FFmpeg's guess, which is wrong once the sample rate has changed.
        if packet.pos is not None or index == self._video:
            offsets = {self._latest, *(other.offset for other in self._clocks.values())}
            if fitting := [offset for offset in offsets if self._fits(packet, clock, time + offset)]:
                clock.offset = min(fitting, key=lambda offset: abs(time + offset - clock.end))
            else:
                clock.offset = self._latest = self._closing_offset(index, time)
                self.has_jumped = True
            if fitting and not self.has_gap:
                ends = (other.end for other in self._clocks.values())
                is_quiet = all(time + clock.offset - end > _LONGEST_QUIET_GAP for end in ends)
                self.has_gap = is_quiet and clock.length > 0
            clock.advance(packet, time)
        else:
            clock.length += (packet.duration or 0) * packet.time_base
        return clock.offset

    def _fits(self, packet: av.Packet, clock: _Clock, time: Fraction) -> bool:
        if self._leap is None:  # such formats may store the times of reordered frames alone
            return time > clock.last - _SET_BACK or not packet.is_keyframe
        # A track that only paused comes back in step with the others.
        now = max(clock.end, *(other.end for other in self._clocks.values()))
        return clock.last - _SET_BACK < time < now + self._leap

    def _closing_offset(self, index: int, time: Fraction) -> Fraction:
        """Puts the new piece after the end of the old one, so that no track overlaps itself."""
        offset = max(clock.end for clock in self._clocks.values()) - time
        others = {number: replace(clock) for number, clock in self._clocks.items() if number != index}
        is_shared = goes_on = False
        for packet in itertools.islice(self._ahead(), _LOOKAHEAD if others else 0):
            clock, its_time = others.get(stream_of(packet).index), _time_of(packet)
            if clock is None or its_time is None or packet.pos is None:
                continue
            if self._fits(packet, clock, its_time + clock.offset):
                clock.advance(packet, its_time)
                goes_on = True
                continue
            if abs(its_time - time) < _SAME_JUMP:
                offset, is_shared = max(offset, clock.end - its_time), True
            del others[stream_of(packet).index]
            if not others:
                break
        return self._clocks[index].end - time if goes_on and not is_shared else offset


def _time_of(packet: av.Packet) -> Fraction | None:
    """None for a packet that says nothing of the clock."""
    stream = stream_of(packet)
    if packet.dts is None or packet.is_discard or stream.type not in ("video", "audio") or is_cover(stream):
        return None
    return packet.dts * packet.time_base
