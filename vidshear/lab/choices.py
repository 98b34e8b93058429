"""The limits and defaults of the experiments, and their lists as people type them. Light to import."""

import numbers
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

from vidshear.errors import SettingsError

METRICS = ("psnr", "psnr_yuv", "psnr_mean", "psnr_mean_yuv", "ssim", "vmaf", "vmaf_neg")
MOST_RATIO = 8
DEEPEST = 12
FEWEST_QPS = 4

EVALUATE_FRAMES = 30
EVALUATE_METRICS = "psnr,ssim,vmaf"

LAYER_RATIOS = (1.5, 2.0)
QP = 27
# Enlarging by 2 packs the base's errors into a quarter of the spectrum. At half the step they are no denser
# there than the enhancement layer's own, which then need not code them again.
BASE_OFFSET = -6
SWEEP_QPS = (22, 27, 32, 37)
SWEEP_FRAMES = 30
SWEEP_METHODS = ("8tap", "lanczos", "fast", "balanced", "best")  # the first is the anchor

HULL_RATIOS = (1, 1.5, 2, 3)
HULL_QPS = (*SWEEP_QPS, 42)  # small sizes win at low rates
HULL_METHODS = ("lanczos", "balanced")
WIDE_QPS = (31, 39, 47, 55, 63)  # in place of those, on the scale of AV1 and VP9


def given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Without those that are left to their defaults."""
    return {
        name: its
        for name, its in flags.items()
        if its is not None and not (isinstance(its, tuple) and not its)
    }


def listed(typed: Any) -> list[Any]:
    """The items of None, one value or a list. Text is split at its commas."""
    if isinstance(typed, str):
        return [word.strip() for word in typed.split(",")]
    if isinstance(typed, Iterable):
        return [item for each in typed for item in listed(each)]
    return [] if typed is None else [typed]


def paths_of(typed: Any) -> list[str]:
    is_one = isinstance(typed, str | bytes) or not isinstance(typed, Iterable)
    paths = [typed] if is_one else list(typed)
    if not paths or not all(isinstance(path, str | os.PathLike) and os.fspath(path) for path in paths):
        raise SettingsError(f"{typed!r} names no master; give a file or a folder, or a list of them")
    return [os.fspath(path) for path in paths]


def whole_number(flag: str, typed: Any, least: int | None) -> int:
    is_digits = isinstance(typed, str) and re.fullmatch("[+-]?[0-9]{1,9}", typed)
    if not (is_digits or isinstance(typed, numbers.Integral)) or (least is not None and int(typed) < least):
        span = "" if least is None else f" from {least} up"
        raise SettingsError(f"{flag} {typed!r} is not a valid integer; give a whole number{span}")
    return int(typed)
