"""What the user wants done to the frames before they are enlarged. Light to import."""

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

from vidshear.errors import SettingsError
from vidshear.pipeline.picture import Size
from vidshear.pipeline.sizes import format_size
from vidshear.storage import Place
from vidshear.video.containers import PIPE
from vidshear.video.times import exact_rate

_LOWEST_RATE, _HIGHEST_RATE = Fraction(1, 100), 240


class Crop(NamedTuple):
    top: int = 0
    bottom: int = 0
    left: int = 0
    right: int = 0

    def __str__(self) -> str:
        return ":".join(map(str, self))

    def plus(self, other: "Crop") -> "Crop":
        return Crop(*map(sum, zip(self, other, strict=True)))

    def size_of(self, size: Size) -> Size:
        return size[0] - self.left - self.right, size[1] - self.top - self.bottom

    def scaled(self, old: Size, new: Size) -> "Crop":
        """The same part of a picture of another size."""
        return Crop(*(round(side * new[k < 2] / old[k < 2]) for k, side in enumerate(self)))

    def in_steps(self, steps: Size) -> "Crop":
        """Cutting less where needed, so that no sample of chroma is divided."""
        return Crop(*(side - side % steps[k < 2] for k, side in enumerate(self)))


NO_CROP = Crop()


class RawFormat(NamedTuple):
    """What is known of a video that has no header."""

    size: Size | None = None
    pixel_format: str | None = None
    rate: Fraction | None = None

    @staticmethod
    def applies_to(path: Place) -> bool:
        return path.suffix.lower() in (".yuv", ".raw") or str(path) == PIPE

    def __str__(self) -> str:
        """As `--raw` takes it."""
        size = self.size and format_size(self.size)
        return ",".join(str(part) for part in (size, self.pixel_format, self.rate) if part)


@dataclass(frozen=True)
class InputOptions:
    deinterlace: str = "auto"
    # Beyond the container's own crop. `auto` finds black bars, and `none` ignores even the container's.
    crop: Crop | str | None = None
    rate: Fraction | None = None  # of numbered pictures or a bare stream
    program: int | None = None  # of a broadcast that holds several
    raw: RawFormat | None = None  # for inputs that may be raw; the others ignore it
    # What an interrupted run found, so that it is not decided again: the fields of its `Scan`.
    scan: Mapping[str, Any] | None = field(default=None, hash=False)
    bars: Sequence[int] | None = field(default=None, hash=False)


def parse_crop(crop: str | Sequence[int]) -> Crop | str:
    if isinstance(crop, str) and crop.strip().lower() in ("auto", "none"):
        return crop.strip().lower()
    sides = crop
    if isinstance(crop, str) and re.fullmatch(r"\s*\d{1,9}(\s*:\s*\d{1,9}){3}\s*", crop):
        sides = [int(side) for side in crop.split(":")]
    if isinstance(sides, Sequence) and len(sides) == 4:
        whole = [int(side) for side in sides if isinstance(side, numbers.Integral) and int(side) >= 0]
        if len(whole) == 4:
            return Crop(*whole)
    raise SettingsError(
        f"crop {crop!r} is not understood; give auto, none, or the pixels to cut at the top, bottom, "
        "left and right, such as 72:72:0:0"
    )


def parse_rate(typed: str | float | Fraction | None, name: str = "rate") -> Fraction | None:
    if typed is None:
        return None
    text = str(typed).strip().lower().removesuffix("fps").strip().replace(",", ".")
    is_number = re.fullmatch(r"[0-9]{1,9}(\.[0-9]{0,20}|/0*[1-9][0-9]{0,8})?", text)
    if not is_number or not _LOWEST_RATE <= (rate := Fraction(text)) <= _HIGHEST_RATE:
        raise SettingsError(
            f"{name} {typed!r} is not a number from 0.01 to {_HIGHEST_RATE}; "
            "give one such as 24 or 30000/1001"
        )
    return exact_rate(rate, 0.005).limit_denominator(1001)


def parse_raw(typed: str | None) -> RawFormat | None:
    if typed is None:
        return None
    pattern = r"([0-9]{1,9})x([0-9]{1,9})(?:,([a-z]\w*)?)??(?:,([0-9][^,]*))?"
    if not (match := re.fullmatch(pattern, str(typed).lower().replace(" ", ""))):
        raise SettingsError(
            f"--raw {typed} is not understood; give the size, and perhaps the pixel format and the rate, "
            "as in 1920x1080,yuv420p10le,50"
        )
    return RawFormat((int(match[1]), int(match[2])), match[3], parse_rate(match[4]))


AS_CODED = InputOptions("off", "none")
