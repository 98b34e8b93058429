"""Puts times that the input's container rounded back on the grid of a constant rate, which MP4 can hold."""

import math
from fractions import Fraction

import av

from vidshear.video.times import exact_rate
from vidshear.video.writing.format import OutputFormat

_FEWEST_TICKS, _MOST_TICKS_A_SECOND, _REMEMBERED = 4, 1_000_000, 256


class SteadyClock:
    """No time moves by as much as one of the input's ticks, so a variable rate stays as it is."""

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
