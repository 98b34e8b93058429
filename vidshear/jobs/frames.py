"""The public function for a sequence of arrays."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from vidshear.errors import SettingsError
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.plane import checked_depth, in_code_values, size_of, upscale_with
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.sizes import Target, TypedScale, TypedSize, parse_target
from vidshear.pipeline.stretched import with_native
from vidshear.temporal.noise import RUN, noise_of
from vidshear.video.pixels import Frame
from vidshear.workers.ring import upscale_here


def upscale_frames(
    planes: Iterable[np.ndarray],
    *,
    size: TypedSize | None = None,
    scale: TypedScale | None = None,
    depth: int | None = None,
    **settings: Any,
) -> Iterator[np.ndarray]:
    """Enlarge a video's luma planes on the calling thread, each with detail from its neighbours.

    Planes and keywords are as for `upscale_plane`. It yields a new array for each plane, and reads at most
    seven planes ahead. It copies each at once, so a decoder may use the same buffer again. A `denoise` of
    "auto" is measured on the first six, and `native` on the first.
    """
    checked, target = Settings.given(settings, skips_unchanged=True), parse_target(size, scale)
    if not isinstance(planes, Iterable):
        raise SettingsError(f"planes is {type(planes).__name__}; pass an iterable of (height, width) arrays")
    return _upscaled(map(np.asarray, planes), checked, target, depth)


def _upscaled(
    planes: Iterator[np.ndarray], settings: Settings, target: Target, depth: int | None
) -> Iterator[np.ndarray]:
    head = [plane.copy() for plane in itertools.islice(planes, RUN if settings.denoise == "auto" else 1)]
    if not head:
        return
    runs = [[in_code_values(plane, depth) for plane in run] for _, run in itertools.groupby(head, size_of)]
    settings = with_native(settings.with_noise(lambda: noise_of(runs)), size_of(head[0]), lambda: runs[0])
    planes = itertools.chain(head, planes)
    if settings.offsets:
        yield from _fused(planes, settings, target, depth)
    else:
        yield from (upscale_with(plane, settings, target, depth, time) for time, plane in enumerate(planes))


def _fused(
    planes: Iterable[np.ndarray], settings: Settings, target: Target, depth: int | None
) -> Iterator[np.ndarray]:
    def kind_of(plane: np.ndarray) -> tuple[PictureFormat, np.dtype]:
        return PictureFormat(size_of(plane), checked_depth(plane, depth)), plane.dtype

    times = itertools.count()
    for (picture, dtype), run in itertools.groupby(planes, kind_of):
        size = target.size_for(picture.size)
        if dtype.kind == "u":
            frames = upscale_here((Frame([plane], picture, next(times), 1) for plane in run), settings, size)
            yield from (frame.planes[0].astype(dtype) for frame in frames)
            continue
        # Floats go through as 16-bit samples, which is how the fusion keeps any frame.
        deep, white = PictureFormat(picture.size, 16), np.float64(picture.peak << 16 - picture.depth)
        samples = (np.rint(plane.clip(0, 1) * white).astype(np.uint16) for plane in run)
        frames = upscale_here((Frame([plane], deep, next(times), 1) for plane in samples), settings, size)
        yield from (np.minimum(frame.planes[0] / white, 1).astype(dtype) for frame in frames)
