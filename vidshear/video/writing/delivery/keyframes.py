"""Says which frames are key frames by their time alone, so that all segments and renditions agree."""

import math
from dataclasses import dataclass
from fractions import Fraction

from vidshear.video.reading.probe import VideoInfo
from vidshear.video.times import exact_rate

_ROUNDING = Fraction(1, 500)  # seconds by which a container may have moved a frame's time


@dataclass(frozen=True)
class KeyGrid:
    """Cuts the output's time into groups. The first frame in each is its key frame."""

    seconds: Fraction
    origin: Fraction
    time_base: Fraction

    @classmethod
    def of(cls, info: VideoInfo, seconds: Fraction, start: Fraction) -> "KeyGrid":
        """`start` is the excerpt's. At 29.97 frames a second, 2 seconds stand for 60 frames."""
        rate = exact_rate(info.rate, 2e-3)
        if rate.denominator == 1001:
            seconds = max(1, round(seconds * rate)) / rate
        origin = max(info.first_time - start, Fraction(0)) - min(_ROUNDING, 1 / (4 * rate))
        return cls(seconds, origin, info.time_base)

    def group_of(self, ticks: int) -> int:
        return max(0, math.floor((ticks * self.time_base - self.origin) / self.seconds))

    def start_of(self, group: int) -> int:
        return math.ceil((self.origin + group * self.seconds) / self.time_base)
