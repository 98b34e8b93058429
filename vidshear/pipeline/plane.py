"""The public function for one array."""

import numbers
from typing import Any

import numpy as np

from vidshear.errors import SettingsError
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.plan import make_plan
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.sizes import Target, TypedScale, TypedSize, parse_target
from vidshear.pipeline.stage import Window
from vidshear.pipeline.stretched import with_native
from vidshear.temporal.noise import noise_of

_OVERSHOOT = 0.5  # a filtered float picture may leave 0..1 a little; one in 0..255 is a mistake


def upscale_plane(
    plane: np.ndarray,
    *,
    size: TypedSize | None = None,
    scale: TypedScale | None = None,
    depth: int | None = None,
    **settings: Any,
) -> np.ndarray:
    """Enlarge one luma plane on the calling thread, and return a new array of the same type.

    `plane` is (height, width): uint8, uint16 with `depth` bits in use (16 unless given), or float in 0..1.
    `size` is (width, height), or text such as "1080p"; give it or `scale`. The `settings` are the
    command's picture flags, such as `preset` and `denoise`. An array says nothing of how it was coded,
    so a `source` of "auto" counts as "clean". `denoise` is in 8-bit code values, whatever the
    type. Bad arguments raise `SettingsError`.
    """
    return upscale_with(
        np.asarray(plane), Settings.given(settings, neighbours=0), parse_target(size, scale), depth
    )


def upscale_with(
    plane: np.ndarray, settings: Settings, target: Target, depth: int | None, time: int = 0
) -> np.ndarray:
    width, height = target.size_for(size_of(plane))
    picture = PictureFormat(size_of(plane), checked_depth(plane, depth))
    settings = settings.with_noise(lambda: noise_of([[in_code_values(plane, depth)]]))
    settings = with_native(settings, picture.size, lambda: [in_code_values(plane, depth)])
    plan = make_plan(settings, picture, (width, height))
    if plane.dtype.kind == "u":
        output = np.empty((height, width), plane.dtype.newbyteorder("="))
        plan.finish(Window([plane.astype(output.dtype, copy=False)], time=time), [output])
        return output.astype(plane.dtype, copy=False)
    # Measured from one of its samples, a flat plane is all zeros, which no rounding error can disturb.
    level, peak = plane[0, 0].astype(np.promote_types(plane.dtype, np.float32)), plan.source.peak
    level *= not (settings.noise or settings.grain)  # which need the true levels
    enlarged = np.empty((height, width), np.float32)
    plan.finish(Window([((plane - level) * peak).astype(np.float32)], time=time), [enlarged])
    return (enlarged / peak + level).clip(0, 1).astype(plane.dtype)


def in_code_values(plane: np.ndarray, depth: int | None) -> np.ndarray:
    """Of 8 bits, as a new array of floats."""
    unit = 255 if plane.dtype.kind == "f" else 2.0 ** (8 - checked_depth(plane, depth))
    return np.multiply(plane, unit, dtype=np.float32)


def size_of(plane: np.ndarray) -> Size:
    if plane.ndim != 2:
        raise SettingsError(f"the plane has shape {plane.shape}; pass one channel, as (height, width)")
    return plane.shape[1], plane.shape[0]


def checked_depth(plane: np.ndarray, depth: int | None) -> int:
    if plane.dtype.kind == "f":
        low, high = plane.min(), plane.max()
        if not -_OVERSHOOT <= low <= high <= 1 + _OVERSHOOT:
            raise SettingsError(f"the float plane runs from {low:g} to {high:g}; pass finite values in 0..1")
        most, usual = 16, 8
    elif plane.dtype.kind == "u" and plane.itemsize <= 2:
        most = usual = 8 * plane.itemsize
    else:
        raise SettingsError(f"the plane's type is {plane.dtype}; pass uint8, uint16 or float")
    if depth is None:
        return usual
    if not isinstance(depth, numbers.Integral) or not 8 <= depth <= most:
        allowed = "8" if most == 8 else "8 to 16"
        raise SettingsError(f"depth {depth!r} does not suit a {plane.dtype} plane; give {allowed}")
    if depth < most and plane.max() >= 1 << int(depth):
        raise SettingsError(
            f"the plane holds {plane.max()}, which needs more than {depth} bits; raise the depth"
        )
    return int(depth)
