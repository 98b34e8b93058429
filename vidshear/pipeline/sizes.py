"""Turns a size or scale, as people type them, into the output's size. Light to import."""

import contextlib
import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from fractions import Fraction
from typing import Any

from vidshear.errors import NotLargerError, SettingsError
from vidshear.pipeline.picture import Size

MAX_SIDE = 16384
MAX_WEBP_SIDE = 16383
_MOST_DEFAULT_RATIO = 8
_STANDARD_SHAPES = (16 / 9, 4 / 3, 3 / 4, 9 / 16)
_LEAST_NATIVE = 16
DEFAULT_LINES = (720, 1080, 2160, 4320)
LEAST_DEFAULT_RATIO = 1.25
_NAMED_LINES = {"hd": 720, "fhd": 1080, "2k": 1080, "qhd": 1440, "4k": 2160, "uhd": 2160, "8k": 4320}

TypedSize = str | Sequence[int]
TypedScale = str | float


@dataclass(frozen=True)
class Target:
    """A width, a height or both; or the 16:9 box of `lines` lines; or a scale; or, empty, the default."""

    width: int | None = None
    height: int | None = None
    lines: int | None = None
    scale: float | None = None
    _: KW_ONLY
    may_reduce: bool = False  # as a ladder's lower renditions do
    label: str = field(default="", compare=False)  # as it was typed, fit for a file's name

    def __str__(self) -> str:
        return f"{self.lines}p" if self.lines else f"{self.width or ''}x{self.height or ''}"

    @property
    def is_exact(self) -> bool:
        return self.width is not None and self.height is not None

    def size_for(
        self,
        source_size: Size,
        *,
        sample_aspect: Fraction | int = 1,
        multiple: Size = (1, 1),
        turned: bool = False,
    ) -> Size:
        """The stored size, checked against the limits. `turned` says that players rotate by a quarter."""
        check_sides(source_size, "the picture")
        shape = source_size[0] * float(sample_aspect) / source_size[1]
        width, height = self._unrounded(source_size, shape, turned)
        if not self.may_reduce and self.scale != 1:  # rounding must not count as an enlargement
            _check_larger(source_size, (_nearest(width, 1), _nearest(height, 1)))
        if sample_aspect == 1 and width > source_size[0] and height > source_size[1]:
            width, height = self._unrounded(source_size, _standard_shape(source_size), turned)
        size = _nearest(width, multiple[0]), _nearest(height, multiple[1])
        check_sides(size, "the target")
        return size

    def _unrounded(self, source_size: Size, shape: float, turned: bool) -> tuple[float, float]:
        source_width, source_height = source_size
        if self.scale is not None:
            return source_width * self.scale, source_height * self.scale
        if self.lines is not None:
            return _fit_box((0, 0) if self.may_reduce else source_size, shape, self.lines)
        width, height = (self.height, self.width) if turned else (self.width, self.height)
        if width is not None and height is not None:
            # A turned video has a stored and a displayed size, and people type either.
            return (height, width) if turned and (width - height) * (shape - 1) < 0 else (width, height)
        if width is not None:
            return width, width / shape
        if height is not None:
            return height * shape, height
        return _default_size(source_size, shape)


def parse_sizes(typed: TypedSize | Sequence[TypedSize]) -> tuple[Target, ...]:
    """ "1920,1080" and (1920, 1080) are one size."""
    items: list[Any] = [typed]
    if isinstance(typed, str) and not re.fullmatch(r"\s*-?\d*\s*,\s*-?\d*\s*", typed):
        items = [item.strip() for item in typed.split(",")]
    elif isinstance(typed, list | tuple) and typed and all(isinstance(item, Sequence) for item in typed):
        items = list(typed)
    if len(set(targets := [_parse_size(item) for item in items])) < len(targets):
        raise SettingsError(f"--size {typed!r} names one size twice; give each once")
    words = (item.strip() if isinstance(item, str) else "" for item in items)
    return tuple(
        replace(target, label=word if re.fullmatch(r"\w+", word) else str(target))
        for target, word in zip(targets, words, strict=True)
    )


def parse_scale(scale: TypedScale) -> float:
    """Takes 1.5, "1,5", "2x", "x2", "3/2" and "150%"."""
    text = str(scale).strip().lower().replace(",", ".").strip("x\N{MULTIPLICATION SIGN} ")
    number = r"(\d{1,9}(?:\.\d*)?|\.\d+)"
    match = re.fullmatch(rf"{number}\s*(%)?(?:/{number})?", text)
    divisor = float(match[3] or 1) * (100 if match[2] else 1) if match else 0
    if not match or not divisor:
        raise SettingsError(f"scale {scale!r} is not a positive number; give one such as 1.5 or 2x")
    value = float(match[1]) / divisor
    if not 1 <= value <= MAX_SIDE:
        raise SettingsError(f"scale {scale} is out of range; give 1 or more, up to {MAX_SIDE} pixels a side")
    return value


def parse_native(native: TypedSize) -> str:
    """Gives auto, off, or the size as in 360p or 640x360."""
    if isinstance(native, str) and (word := native.strip().lower()) in ("auto", "off"):
        return word
    with contextlib.suppress(SettingsError):
        size = _parse_size(str(native) if isinstance(native, int) else native)
        sides = [size.lines] if size.lines else [size.width, size.height]
        if all(side and _LEAST_NATIVE <= side <= MAX_SIDE for side in sides):
            return f"{size.lines}p" if size.lines else f"{size.width}x{size.height}"
    raise SettingsError(
        f"native is {native!r}; give auto, off, or a size such as 360p or 640x360, "
        f"from {_LEAST_NATIVE} pixels up to the input's"
    )


def native_for(native: str, source_size: Size) -> Size:
    """Lines are the shorter side's."""
    target, (width, height) = _parse_size(native), source_size
    if target.lines:
        share = target.lines / min(source_size)
        size = tuple(
            target.lines if side == min(source_size) else _nearest(side * share, 2) for side in source_size
        )
    else:
        size = target.width or 0, target.height or 0
    if target.lines == min(source_size):
        return source_size
    if size[0] <= width and size[1] <= height:
        return size[0], size[1]
    raise SettingsError(
        f"native {native} is larger than the input; give a size from {_LEAST_NATIVE} pixels up to "
        f"{format_size(source_size)}, or auto"
    )


def format_size(size: Size) -> str:
    return f"{size[0]}x{size[1]}"


def check_sides(size: Size, subject: str) -> None:
    if max(size) > MAX_SIDE:
        raise SettingsError(
            f"{subject} is {format_size(size)}, past the limit of {MAX_SIDE} pixels a side; use a smaller one"
        )
    if min(size) < 1:
        raise SettingsError(f"{subject} is {format_size(size)}, which is empty; use one that has pixels")


def _parse_size(size: TypedSize) -> Target:
    sides: Sequence[object] = ()
    if isinstance(size, str):
        text = size.strip().lower()
        if text in _NAMED_LINES:
            return Target(lines=_NAMED_LINES[text])
        if match := re.fullmatch(r"([1-9]\d{1,8})p?", text):
            return Target(lines=int(match[1]))
        if match := re.fullmatch(r"(-?\d{1,9})?\s*[x:*,\N{MULTIPLICATION SIGN}]\s*(-?\d{1,9})?", text):
            sides = [int(side or -1) for side in match.groups()]
    elif hasattr(size, "__len__"):
        sides = list(size)
    whole = [int(side) for side in sides if isinstance(side, numbers.Integral)]
    # As in FFmpeg, -1 and -2 stand for the side that keeps the shape.
    if (
        len(sides) == len(whole) == 2
        and max(whole) > 0
        and all(side > 0 or side in (-1, -2) for side in whole)
    ):
        return Target(*(side if side > 0 else None for side in whole))
    examples = "1080p, 4k, 1920x1080 or 1920:-1" if isinstance(size, str) else "(1920, 1080) or '1080p'"
    raise SettingsError(f"size {size!r} is not a size; give one such as {examples}")


def _standard_shape(size: Size) -> float:
    """426x240 is 16:9 but for the rounding of its longer side."""
    shape, rounding = size[0] / size[1], min(2 / max(size), 0.005) - 1e-6
    return next((each for each in _STANDARD_SHAPES if abs(shape / each - 1) < rounding), shape)


def _fit_box(source_size: Size, shape: float, lines: int) -> tuple[float, float]:
    """Square pixels, unless they would take samples away from a side."""
    long_side = 2 * math.ceil(lines * 8 / 9)
    box_width, box_height = (long_side, lines) if shape >= 1 else (lines, long_side)
    height = min(box_height, box_width / shape)
    width = height * shape
    if width > source_size[0] or height > source_size[1]:
        return max(width, source_size[0]), max(height, source_size[1])
    return width, height


def _default_size(source_size: Size, shape: float) -> tuple[float, float]:
    for lines in DEFAULT_LINES:
        width, height = _fit_box(source_size, shape, lines)
        ratios = width / source_size[0], height / source_size[1]
        if min(ratios) >= LEAST_DEFAULT_RATIO - 1e-9:
            excess = max(1, max(ratios) / _MOST_DEFAULT_RATIO)
            return width / excess, height / excess
    raise NotLargerError(
        f"the input's {format_size(source_size)} is too large for a default target; give a size or a scale"
    )


def _check_larger(source_size: Size, size: Size) -> None:
    if size == tuple(source_size) or size[0] < source_size[0] or size[1] < source_size[1]:
        raise NotLargerError(
            f"the target {format_size(size)} is not larger than the input's {format_size(source_size)}; "
            "choose a larger size or scale"
            + (", or clean it up with --scale 1" if size == source_size else "")
        )


def _nearest(length: float, multiple: int) -> int:
    return max(1, math.floor(length / multiple + 0.5)) * multiple
