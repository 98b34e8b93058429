"""The adjustable parts of the published method. Light to import: the command's help is built from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real

from vidshear.errors import SettingsError, check_choice

UPSAMPLERS = ("u2", "u4", "u6", "u8", "u12")
DOWNSAMPLERS = ("d3", "d9", "d13", "d17", "d25")
DICTIONARIES = ("compact", "bandlimited", "contourlet")
MOST_SCALES = 5  # with the low-pass band
FINEST_SPLIT = 5  # 32 directions
MOST_ITERATIONS = 1000


@dataclass(frozen=True)
class PaperSettings:
    """Overrides for the presets `paper` and `contourlet`; the defaults are those of Lakshman et al.

    `scales` runs from coarse to fine: 0 for the low-pass band, then n for a scale with 2**n directions.
    Iteration k zeroes the coefficients below `threshold * decay**k`, in 8-bit code values. Where
    `dictionary` is None the preset chooses it, and where `threshold` or `decay` is None the dictionary does.
    """

    upsampler: str = "u6"
    downsampler: str = "d13"
    scales: Sequence[int] = (0, 3, 4)
    threshold: float | None = None
    decay: float | None = None
    iterations: int = 8
    dictionary: str | None = None

    def __post_init__(self) -> None:
        check_choice("upsampler", self.upsampler, UPSAMPLERS)
        check_choice("downsampler", self.downsampler, DOWNSAMPLERS)
        if self.dictionary is not None:
            check_choice("dictionary", self.dictionary, DICTIONARIES)
        if not _is_whole(self.iterations, 0, MOST_ITERATIONS):
            raise SettingsError(
                f"iterations is {self.iterations!r}; give a whole number from 0 to {MOST_ITERATIONS}"
            )
        # Plain Python values keep the settings hashable, and equal after a trip through JSON.
        object.__setattr__(self, "iterations", int(self.iterations))
        object.__setattr__(self, "scales", _checked_scales(self.scales))
        for name, highest, wanted in (("threshold", math.inf, "of 0 or more"), ("decay", 1, "from 0 to 1")):
            if (value := getattr(self, name)) is None:
                continue
            if not (_is_number(value) and math.isfinite(value) and 0 <= value <= highest):
                raise SettingsError(f"{name} is {value!r}; give a number {wanted}")
            object.__setattr__(self, name, float(value))


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_whole(value: object, lowest: int, highest: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and lowest <= int(value) <= highest


def _checked_scales(scales: object) -> tuple[int, ...]:
    if not (
        isinstance(scales, list | tuple)
        and 2 <= len(scales) <= MOST_SCALES
        and _is_whole(scales[0], 0, 0)
        and all(_is_whole(split, 0, FINEST_SPLIT) for split in scales)
    ):
        raise SettingsError(
            f"scales is {scales!r}; give 0 for the low-pass band, then 1 to {MOST_SCALES - 1} numbers "
            f"from 0 to {FINEST_SPLIT}, such as 0,3,4 for scales of 8 and 16 directions"
        )
    return tuple(int(split) for split in scales)
