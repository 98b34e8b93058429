"""The public functions for arrays."""

import itertools
import numbers
from collections.abc import Iterable, Iterator
from typing import Unpack

import numpy as np

from vidshear.decide import decide
from vidshear.errors import SettingsError
from vidshear.options import FramesKeywords, Options, PictureKeywords
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.estimates import RUN, blur_of, noise_of
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.sizes import Target
from vidshear.pipeline.sources import Samples
from vidshear.pipeline.stage import Window
from vidshear.video.pixels import Frame
from vidshear.workers.ring import upscale_here

_OVERSHOOT = 0.5  # a filtered float picture may leave 0..1 a little; one in 0..255 is a mistake


def upscale_plane(
    plane: np.ndarray, *, depth: int | None = None, **keywords: Unpack[PictureKeywords]
) -> np.ndarray:
    """Enlarge one luma plane on the calling thread, and return a new array of the same type.

    `plane` is (height, width): uint8, uint16 with `depth` bits in use (16 unless given), or float in 0..1.
    The keywords are the command's picture flags. `size` is (width, height), or text such as "1080p"; give it
    or `scale`. An array says nothing of how it was coded, so a `source` of "auto" counts as "clean".
    `denoise` is in 8-bit code values, whatever the type. Bad arguments raise `SettingsError`.
    """
    options, plane = Options(keywords, PictureKeywords).replace(neighbours=0), np.asarray(plane)
    options.target.size_for(size_of(plane))  # so that a wrong size is refused before any work
    return _alone(plane, decide(options, _samples_of([plane], depth)), options.target, depth)


def upscale_frames(
    planes: Iterable[np.ndarray], *, depth: int | None = None, **keywords: Unpack[FramesKeywords]
) -> Iterator[np.ndarray]:
    """Enlarge a video's luma planes on the calling thread, each with detail from its neighbours.

    Planes and keywords are as for `upscale_plane`. It yields a new array for each plane, and reads at most
    seven planes ahead. It copies each at once, so a decoder may use the same buffer again. A `denoise` or
    `sharpen` of "auto" is measured on the first six, and `native` on the first.
    """
    options = Options(keywords, FramesKeywords)
    if not isinstance(planes, Iterable):
        raise SettingsError(f"planes is {type(planes).__name__}; pass an iterable of (height, width) arrays")
    return _upscaled(map(np.asarray, planes), options, options.target, depth)


def _upscaled(
    planes: Iterator[np.ndarray], options: Options, target: Target, depth: int | None
) -> Iterator[np.ndarray]:
    head = [
        plane.copy()
        for plane in itertools.islice(planes, RUN if "auto" in (options.denoise, options.sharpen) else 1)
    ]
    if not head:
        return
    decisions = decide(options, _samples_of(head, depth), skips_unchanged=True)
    planes = itertools.chain(head, planes)
    if decisions.offsets:
        yield from _fused(planes, decisions, target, depth)
    else:
        yield from (_alone(plane, decisions, target, depth, time) for time, plane in enumerate(planes))


def _samples_of(planes: list[np.ndarray], depth: int | None) -> Samples:
    def runs() -> list[list[np.ndarray]]:
        return [
            [in_code_values(plane, depth) for plane in run] for _, run in itertools.groupby(planes, size_of)
        ]

    size = size_of(planes[0])
    checked_depth(planes[0], depth)
    return Samples(size, lambda: noise_of(runs()), lambda: [*map(blur_of, runs())], lambda: runs()[0])


def _fused(
    planes: Iterable[np.ndarray], decisions: Decisions, target: Target, depth: int | None
) -> Iterator[np.ndarray]:
    def kind_of(plane: np.ndarray) -> tuple[PictureFormat, np.dtype]:
        return PictureFormat(size_of(plane), checked_depth(plane, depth)), plane.dtype

    times = itertools.count()
    for (picture, dtype), run in itertools.groupby(planes, kind_of):
        size = target.size_for(picture.size)
        if dtype.kind == "u":
            frames = upscale_here((Frame([plane], picture, next(times), 1) for plane in run), decisions, size)
            yield from (frame.planes[0].astype(dtype) for frame in frames)
            continue
        # Floats go through as 16-bit samples, which is how the fusion keeps any frame.
        deep, white = PictureFormat(picture.size, 16), np.float64(picture.peak << 16 - picture.depth)
        samples = (np.rint(plane.clip(0, 1) * white).astype(np.uint16) for plane in run)
        frames = upscale_here((Frame([plane], deep, next(times), 1) for plane in samples), decisions, size)
        yield from (np.minimum(frame.planes[0] / white, 1).astype(dtype) for frame in frames)


def _alone(
    plane: np.ndarray, decisions: Decisions, target: Target, depth: int | None, time: int = 0
) -> np.ndarray:
    width, height = target.size_for(size_of(plane))
    plan = make_plan(decisions, PictureFormat(size_of(plane), checked_depth(plane, depth)), (width, height))
    if plane.dtype.kind == "u":
        output = np.empty((height, width), plane.dtype.newbyteorder("="))
        plan.finish(Window([plane.astype(output.dtype, copy=False)], time=time), [output])
        return output.astype(plane.dtype, copy=False)
    # Measured from one of its samples, a flat plane is all zeros, which no rounding error can disturb.
    level, peak = plane[0, 0].astype(np.promote_types(plane.dtype, np.float32)), plan.source.peak
    level *= not (decisions.denoise or decisions.grain)  # which need the true levels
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
