"""Says which frames are key frames by their time alone, so that all segments and renditions agree."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction

from vidshear.errors import SettingsError
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.times import exact_rate
from vidshear.video.writing.pacing import Pace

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

    @classmethod
    def paced(cls, pace: Pace, seconds: Fraction, rates: Collection[Fraction]) -> "KeyGrid":
        """At times when each of the renditions' `rates` has a frame."""
        period = Fraction(math.lcm(*(r.denominator for r in rates)), math.gcd(*(r.numerator for r in rates)))
        if period > max(2 * seconds, 1 / min(rates)):
            typed = " and ".join(f"{float(rate):.5g}" for rate in sorted(set(rates)))
            raise SettingsError(
                f"--fps {typed} share a frame only every {float(period):.4g} seconds, so their key frames "
                "cannot agree; give rates such as 25,50 or 29.97,59.94"
            )
        origin = pace.origin - min(_ROUNDING, 1 / (4 * max(rates)))
        return cls(max(1, round(seconds / period)) * period, origin, pace.time_base)

    def group_of(self, ticks: int) -> int:
        return max(0, math.floor((ticks * self.time_base - self.origin) / self.seconds))

    def start_of(self, group: int) -> int:
        return math.ceil((self.origin + group * self.seconds) / self.time_base)
