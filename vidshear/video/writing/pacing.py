"""Gives an output a constant rate, by dropping and repeating frames."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import VideoInfo

_LEAST_TICKS_A_SECOND = 90000
# Of a frame. Nearly half, for times that jitter; but no usual pair of rates then looks at a frame's edge.
_DELAY = Fraction(7, 16)


@dataclass(frozen=True)
class Pace:
    """The output's frame n begins at `origin + n / rate`, and is what the input shows `delay` after that.

    So it depends on that one frame's times alone, and all segments agree. Times are the output's.
    """

    rate: Fraction
    origin: Fraction
    delay: Fraction
    input_tick: Fraction

    @classmethod
    def of(cls, info: VideoInfo, rate: Fraction, start: Fraction) -> "Pace":
        """`start` is the excerpt's. The origin is where one of the input's frames is due."""
        rounding = min(info.time_base, 1 / (2 * info.rate))
        skipped = max(0, math.ceil((start - info.first_time - rounding) * info.rate))
        origin = max(info.first_time + skipped / info.rate - start, Fraction(0))
        return cls(rate, origin, _DELAY / max(rate, info.rate), info.time_base)

    @property
    def time_base(self) -> Fraction:
        return Fraction(1, self.rate.numerator * math.ceil(_LEAST_TICKS_A_SECOND / self.rate.numerator))

    def numbers(self, begins: int, ends: int) -> range:
        """Of the output's frames that show this span of the input's ticks."""
        first, end = (
            math.ceil((t * self.input_tick - self.delay - self.origin) * self.rate) for t in (begins, ends)
        )
        return range(max(first, math.ceil(-self.origin * self.rate)), end)

    def showings(self, frame: Frame, numbers: range) -> Iterator[Frame]:
        """In ticks of `time_base`. Captions come once."""
        first, step = round(self.origin / self.time_base), int(1 / (self.rate * self.time_base))
        for number in numbers:
            yield dataclasses.replace(frame, pts=first + number * step, duration=step)
            frame = dataclasses.replace(frame, captions=b"")
