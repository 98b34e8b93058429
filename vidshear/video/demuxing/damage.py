"""What a truncated or damaged input lost."""

import math
from dataclasses import dataclass
from fractions import Fraction

from vidshear.video.times import format_time

# A fault is met while decoding, some frames before the gap that it leaves is seen.
_FRAMES_TO_GAP = 20


@dataclass(frozen=True)
class Damage:
    """False when there is none. Times are seconds into the input."""

    faults: int = 0
    first_fault: float | None = None
    lost_frames: int = 0
    # For a file that is cut short: where its video ends, and where it should have.
    cut_at: float | None = None
    stated_length: float | None = None

    def __bool__(self) -> bool:
        return self.faults > 0 or self.cut_at is not None

    def __add__(self, later: "Damage") -> "Damage":
        ending = self if later.cut_at is None else later
        return Damage(
            self.faults + later.faults,
            later.first_fault if self.first_fault is None else self.first_fault,
            self.lost_frames + later.lost_frames,
            ending.cut_at,
            ending.stated_length,
        )

    def describe(self, rate: Fraction) -> str:
        parts = []
        # A cut always breaks the last frame or two, which needs no second mention.
        if self.first_fault is not None and (self.cut_at is None or self.first_fault < self.cut_at - 1):
            places = "one place, near" if self.faults == 1 else f"{self.faults} places, the first near"
            count = self.lost_frames
            lost = f"about {count} frames are missing" if count else "frames may show errors"
            parts.append(f"it is damaged in {places} {format_time(self.first_fault)}, and {lost}")
        if self.cut_at is not None and self.stated_length is not None:
            missing = self.stated_length - self.cut_at
            parts.append(
                f"it is cut short at {format_time(self.cut_at)} of {format_time(self.stated_length)}, "
                f"so {missing:.1f} s (about {max(1, round(missing * rate))} frames) are missing"
            )
        elif self.cut_at is not None:
            parts.append(f"it breaks off at {format_time(self.cut_at)}, and does not say how long it was")
        return "; ".join(parts) or f"it is damaged, and about {self.lost_frames} frames are missing"


class DamageLog:
    """The one count of an input's faults. Its demuxer and decoder report them, and its reader dates them."""

    def __init__(self) -> None:
        self.damage, self._faults, self._frames_since_fault = Damage(), 0, math.inf

    @property
    def has_new_faults(self) -> bool:
        return self._faults > 0

    @property
    def ends_badly(self) -> bool:
        return self._frames_since_fault < 6

    def report(self, faults: int = 1) -> None:
        self._faults += faults

    def withdraw(self) -> int:
        """Takes back the faults that belong to no frame yet, to be reported again later."""
        faults, self._faults = self._faults, 0
        return faults

    def excuse(self) -> None:
        """Forgets the faults so far: they lie outside the wanted range, or come from a seek."""
        self._faults, self._frames_since_fault = 0, math.inf

    def note_frame(self, seconds: Fraction, frames_missing_after: int, per_frame: float) -> None:
        self._frames_since_fault += 1
        if self._faults:
            self.damage += Damage(self._faults, float(seconds))
            self._faults = self._frames_since_fault = 0
        if self._frames_since_fault < _FRAMES_TO_GAP * per_frame:
            self.damage += Damage(lost_frames=max(0, frames_missing_after))

    def note_ending(self, ending: Damage) -> None:
        self.damage += ending

    def begin_range(self) -> None:
        self.damage = Damage()
