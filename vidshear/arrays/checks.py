"""Checks the arrays that a caller passes, and says what to pass instead."""

import numbers
from typing import Any

import numpy as np

from vidshear.errors import SettingsError
from vidshear.pipeline.sizes import check_sides

_OVERSHOOT = 0.5  # a filtered float picture may leave 0..1 a little; one in 0..255 is a mistake
_PLAIN_MODES = ("L", "LA", "RGB", "RGBA", "F", "I")  # of Pillow's, those whose samples are grey or RGB


def checked_plane(given: object) -> np.ndarray:
    remedy = "pass one channel, as (height, width), or call upscale_image for colour"
    if (plane := _array_of(given, "plane", remedy)).ndim != 2:
        raise SettingsError(f"the plane has shape {plane.shape}; {remedy}")
    check_sides((plane.shape[1], plane.shape[0]), "the picture")
    return plane


def checked_picture(given: object, noun: str, other_kinds: str) -> np.ndarray:
    """Grey or RGB, and then alpha if any."""
    remedy = (
        "pass one channel as (height, width), RGB as (height, width, 3), RGBA as (height, width, 4), "
        f"or {other_kinds}"
    )
    array = _array_of(given, noun, remedy)
    if array.ndim != 2 and not (array.ndim == 3 and 1 <= array.shape[2] <= 4):
        raise SettingsError(f"the {noun} has shape {array.shape}; {remedy}")
    check_sides((array.shape[1], array.shape[0]), "the picture")
    return array


def _array_of(given: Any, noun: str, remedy: str) -> np.ndarray:
    if isinstance(mode := getattr(given, "mode", None), str) and mode.partition(";")[0] not in _PLAIN_MODES:
        raise SettingsError(f"the {noun} is an image in mode {mode}; convert it to L or RGB first")
    refusal = SettingsError(f"the {noun} is of type {type(given).__name__}, and not an array; {remedy}")
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):  # such as planes of different sizes
        raise refusal from None
    if not array.ndim:
        raise refusal
    return array


def checked_depth(array: np.ndarray, depth: int | None) -> int:
    if array.dtype.kind == "f":
        low, high = array.min(), array.max()
        if not -_OVERSHOOT <= low <= high <= 1 + _OVERSHOOT:
            raise SettingsError(f"the float array runs from {low:g} to {high:g}; pass finite values in 0..1")
        most, usual = 16, 8
    elif array.dtype.kind == "u" and array.itemsize <= 2:
        most = usual = 8 * array.itemsize
    else:
        raise SettingsError(f"the array's type is {array.dtype}; pass uint8, uint16 or float")
    if depth is None:
        return usual
    if not isinstance(depth, numbers.Integral) or not 8 <= depth <= most:
        allowed = "8" if most == 8 else "8 to 16"
        raise SettingsError(f"depth {depth!r} does not suit a {array.dtype} array; give {allowed}")
    if depth < most and array.max() >= 1 << int(depth):
        raise SettingsError(
            f"the array holds {array.max()}, which needs more than {depth} bits; raise the depth"
        )
    return int(depth)
