"""Times as people type and read them, and the part of a video that is wanted. Light to import."""

import re
from dataclasses import dataclass
from fractions import Fraction

from vidshear.errors import SettingsError


def parse_time(typed: str | float | Fraction, name: str = "time") -> Fraction:
    """Seconds, from 83, "83.5s", "1:23" or "1:02:03.5"."""
    if isinstance(typed, Fraction) and typed >= 0:
        return typed
    text = f"{typed:.9f}" if isinstance(typed, float) else str(typed).strip().lower().replace(",", ".")
    match = re.fullmatch(r"(?:(?:(\d{1,9}):)?(\d{1,9}):)?(\d{1,9}(?:\.\d{0,20})?|\.\d{1,20})s?", text)
    parts = [Fraction(part) for part in match.groups() if part] if match else []
    if not parts or any(part >= 60 for part in parts[1:]):
        raise SettingsError(f"{name} {typed!r} is not a time; give one such as 83, 1:23 or 1:02:03.5")
    return sum((part * 60**place for place, part in enumerate(reversed(parts))), Fraction(0))


def format_time(seconds: float | Fraction, decimals: int = 1) -> str:
    """1:23.0 or 1:02:03.5"""
    minutes, rest = divmod(round(max(float(seconds), 0), decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    tail = f"{rest:0{3 + decimals if decimals else 2}.{decimals}f}"
    return f"{hours}:{minutes:02}:{tail}" if hours else f"{minutes}:{tail}"


def exact_rate(rate: Fraction, tolerance: float) -> Fraction:
    """23.976 and similar numbers stand for television's exact rates, such as 24000/1001."""
    exact = (Fraction(1000 * whole, 1001) for whole in (24, 30, 48, 60, 120, 240))
    return next((each for each in exact if abs(each - rate) < tolerance), rate)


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
