"""Turns a mean bit rate and a cap into encoder options, and measures whether packets keep to them.

Each segment must leave a player's buffer full enough for the next. So x264 and x265 get half the buffer, and
a cap that is lower by the reserve's share of a segment.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import av

from vidshear.pipeline.picture import Size
from vidshear.video.codecs import Codec
from vidshear.video.delivery import format_bit_rate

BUFFER_SECONDS = 2
_RESERVE = 0.9  # seconds
_FULLNESS = 0.9  # at an encoder's start; with much less, it starves the first frames to fill its buffer
# H.264's table A-1: blocks a second, blocks a frame, kbit a second, and kbit of buffer.
_LEVELS = {
    10: (1485, 99, 64, 175), 11: (3000, 396, 192, 500), 12: (6000, 396, 384, 1000),
    13: (11880, 396, 768, 2000), 20: (11880, 396, 2000, 2000), 21: (19800, 792, 4000, 4000),
    22: (20250, 1620, 4000, 4000), 30: (40500, 1620, 10000, 10000), 31: (108000, 3600, 14000, 14000),
    32: (216000, 5120, 20000, 20000), 40: (245760, 8192, 20000, 25000), 41: (245760, 8192, 50000, 62500),
    42: (522240, 8704, 50000, 62500), 50: (589824, 22080, 135000, 135000),
    51: (983040, 36864, 240000, 240000), 52: (2073600, 36864, 240000, 240000),
    60: (4177920, 139264, 240000, 240000), 61: (8355840, 139264, 480000, 480000),
    62: (16711680, 139264, 800000, 800000),
}  # fmt: skip
_USUAL_LEVEL = 41  # every television and phone plays it
_GRAINY_BITS = 0.35  # a pixel, at CRF 18


def level_options(size: Size, rate: Fraction, crf: float, stated: str | None, factor: int) -> dict[str, str]:
    """A cap that makes x264 state a level and keep to it: the `stated` one, or one that is seldom reached.

    `factor` is that of the profile's limits. With half the buffer, they also hold where segments join.
    """
    blocks = math.ceil(size[0] / 16) * math.ceil(size[1] / 16)
    kbits = _GRAINY_BITS * 2 ** ((18 - crf) / 6) * size[0] * size[1] * rate / 1000 / factor
    fitting = (
        level
        for level, (speed, area, most, _) in _LEVELS.items()
        if level >= _USUAL_LEVEL and blocks * rate <= speed and blocks <= area and kbits <= most
    )
    names = {name: level for level in _LEVELS for name in (str(level), str(level / 10), f"{level / 10:g}")}
    *_, most, buffer = _LEVELS[names.get(stated or "") or next(fitting, max(_LEVELS))]
    limits = {"maxrate": most * 1000, "bufsize": buffer * 500}
    return {key: str(min(value * factor, 2 * 10**9)) for key, value in limits.items()}


@dataclass(frozen=True)
class Rates:
    """In bits a second."""

    mean: int | None = None
    cap: int | None = None
    two_pass: bool = False
    is_checked: bool = False  # each segment is measured, and coded again if it misses
    shortest_segment: Fraction | None = None  # in seconds, of those that another follows
    share: float = 1  # of the rate that the encoder is asked for, to make up for an earlier miss

    @property
    def tolerance(self) -> float:
        return 0.03 if self.two_pass else 0.1

    def reserve(self, codec: Codec) -> float:
        """The seconds of the buffer that a segment may count on, and that it must leave to the next."""
        if self.shortest_segment is None:
            return BUFFER_SECONDS
        return min(_RESERVE, float(self.shortest_segment) / 4) if codec.has_buffer_model else _RESERVE

    def options(self, codec: Codec) -> dict[str, str]:
        """An encoder may end a segment with its buffer empty, though the next begins with the reserve.

        So it is given half the buffer at most, and a lower cap that saves the reserve within any segment.
        """
        values: dict[str, float] = {"b": self.mean * self.share} if self.mean else {}
        if self.cap and not (self.mean and codec.caps_only_crf):
            cap, buffer = self.cap * (1 if self.mean else self.share), float(BUFFER_SECONDS * self.cap)
            if self.shortest_segment and codec.has_buffer_model:
                values["rc_init_occupancy"] = reserve = self.reserve(codec) * self.cap
                cap, buffer = cap - reserve / self.shortest_segment, reserve / _FULLNESS
            values |= {"maxrate": cap, "bufsize": buffer}
            if self.mean or codec.caps_by_mean:
                values["b"] = min(values.get("b", cap), cap)
        return {key: str(max(round(value), 1000)) for key, value in values.items()}


class Meter:
    """A player's buffer, which fills at the cap and from which each packet is taken at its time."""

    def __init__(self, cap: float | None, used: float = 0) -> None:
        """`used` and `most_used` are the seconds that it lacks of being full."""
        self._cap, self.used, self.most_used = cap, used, used
        self.bits, self._first, self._end = 0, float("inf"), float("-inf")
        self._last_dts: float | None = None

    def add(self, packet: av.Packet) -> None:
        unit, pts = float(packet.time_base), packet.pts or 0
        dts = unit * (pts if packet.dts is None else packet.dts)
        self.bits += 8 * packet.size
        self._first = min(self._first, unit * pts)
        self._end = max(self._end, unit * (pts + (packet.duration or 0)))
        if self._cap:
            passed = 0 if self._last_dts is None else dts - self._last_dts
            self.used = max(0, self.used - passed) + 8 * packet.size / self._cap
            self.most_used, self._last_dts = max(self.most_used, self.used), dts

    @property
    def mean(self) -> float:
        return self.bits / (self._end - self._first) if self._end > self._first else 0

    def misses(self, rates: Rates) -> list[str]:
        """What the user must know of a whole video."""
        found = []
        if rates.mean and self.mean and abs(self.mean / rates.mean - 1) > rates.tolerance:
            remedy = (
                "give a higher rate or a smaller size" if rates.is_checked else "work on files, not pipes"
            )
            if self.mean < rates.mean and (rates.cap or rates.is_checked):
                remedy = "the pictures need no more" + ", or the cap allows no more" * bool(rates.cap)
            actual, asked = format_bit_rate(self.mean), format_bit_rate(rates.mean)
            found.append(f"has a bit rate of {actual}, not {asked}; {remedy}")
        if rates.cap and self.most_used > BUFFER_SECONDS * 1.001:
            found.append(
                f"needs a buffer of {self.most_used:.1f} seconds at {format_bit_rate(rates.cap)}, not "
                f"{BUFFER_SECONDS}; give a higher --max-bitrate, a smaller size or the codec h264"
            )
        return found
