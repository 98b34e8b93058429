"""The part of a video that is wanted. Light to import."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Excerpt:
    """Seconds from the start of the input; `start` becomes the output's zero. The default is all of it."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None

    @property
    def is_whole(self) -> bool:
        return not self.start and self.end is None

    def clip(self, begins: Fraction, ends: Fraction) -> tuple[Fraction, Fraction] | None:
        """The part of a span that lies inside, in the output's time."""
        if self.is_whole:
            return begins, ends
        begins, ends = max(begins, self.start), ends if self.end is None else min(ends, self.end)
        return (begins - self.start, ends - self.start) if begins < ends else None
