"""The part of a video that is wanted. Light to import."""

from dataclasses import dataclass
from fractions import Fraction

from vidshear.errors import SettingsError
from vidshear.video.times import parse_time


@dataclass(frozen=True)
class Excerpt:
    """Seconds from the start of the input; `start` becomes the output's zero. The default is all of it."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None

    @classmethod
    def typed(cls, start: str | float | None, duration: str | float | None) -> "Excerpt":
        begins = Fraction(0) if start is None else parse_time(start, "start")
        if duration is None:
            return cls(begins)
        if not (length := parse_time(duration, "duration")):
            raise SettingsError(f"duration {duration} is empty; give one above zero")
        return cls(begins, begins + length)

    @property
    def is_whole(self) -> bool:
        return not self.start and self.end is None

    def clip(self, begins: Fraction, ends: Fraction) -> tuple[Fraction, Fraction] | None:
        """The part of a span that lies inside, in the output's time."""
        if self.is_whole:
            return begins, ends
        begins, ends = max(begins, self.start), ends if self.end is None else min(ends, self.end)
        return (begins - self.start, ends - self.start) if begins < ends else None
