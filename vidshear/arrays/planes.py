"""Upscales one plane of luma."""

import itertools
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from vidshear.arrays.checks import checked_depth, checked_plane
from vidshear.decide import decide
from vidshear.logs import log_decisions
from vidshear.options import Options, PictureKeywords
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.estimates import blur_of, noise_of
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sources import Samples


def upscale_plane(
    plane: np.ndarray, *, depth: int | None = None, **keywords: Unpack[PictureKeywords]
) -> np.ndarray:
    """Enlarge one luma plane on the calling thread, and return a new array of the same type.

    `plane` is (height, width): uint8, uint16 with `depth` bits in use (16 unless given), or float in 0..1.
    The keywords are the command's picture flags. `size` is (width, height), or text such as "1080p"; give it
    or `scale`. An array says nothing of how it was coded, so a `source` of "auto" counts as "clean".
    `denoise` is in 8-bit code values, whatever the type. Bad arguments raise `SettingsError`.
    """
    options, plane = Options(keywords, PictureKeywords).replace(neighbours=0), checked_plane(plane)
    picture = PictureFormat((plane.shape[1], plane.shape[0]), checked_depth(plane, depth))
    width, height = options.target.size_for(picture.size)
    unit = 255 if plane.dtype.kind == "f" else 2.0 ** (8 - picture.depth)
    decisions = decide(options, samples_of([(plane, unit)]))
    log_decisions("the plane", decisions)
    plan = make_plan(decisions, picture, (width, height))
    if plane.dtype.kind == "u":
        output = np.empty((height, width), plane.dtype.newbyteorder("="))
        plan.apply([plane.astype(output.dtype, copy=False)], [output])
        return output.astype(plane.dtype, copy=False)
    # Measured from one of its samples, a flat plane is all zeros, which no rounding error can disturb.
    level, peak = plane[0, 0].astype(np.promote_types(plane.dtype, np.float32)), plan.source.peak
    level *= not (decisions.denoise or decisions.grain)  # which need the true levels
    enlarged = np.empty((height, width), np.float32)
    plan.apply([((plane - level) * peak).astype(np.float32)], [enlarged])
    return (enlarged / peak + level).clip(0, 1).astype(plane.dtype)


def samples_of(lumas: Sequence[tuple[np.ndarray, float]]) -> Samples:
    """Of consecutive frames. Each comes with the factor that gives 8-bit code values."""

    def runs() -> list[list[np.ndarray]]:
        scaled = (np.multiply(luma, unit, dtype=np.float32) for luma, unit in lumas)
        return [list(run) for _, run in itertools.groupby(scaled, np.shape)]

    height, width = lumas[0][0].shape
    return Samples(
        (width, height), lambda: noise_of(runs()), lambda: [*map(blur_of, runs())], lambda: runs()[0]
    )
