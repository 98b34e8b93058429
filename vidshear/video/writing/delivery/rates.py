"""Turns a mean bit rate and a cap into encoder options, and measures whether packets keep to them."""

from dataclasses import dataclass
from fractions import Fraction

import av

from vidshear.video.codecs import Codec
from vidshear.video.delivery import format_bit_rate

BUFFER_SECONDS = 2
_RESERVE = 0.9  # seconds
_FULLNESS = 0.9  # at an encoder's start; with much less, it starves the first frames to fill its buffer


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
