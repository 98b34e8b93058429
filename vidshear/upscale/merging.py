"""A video's luma with its neighbours: each frame is refined onto a canvas once, and canvases are merged.

The merge works on the first stage's grid, where aliases can be told apart. Any further stages follow it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from vidshear.temporal import motion
from vidshear.temporal.canvas import Canvas, Shape, inside
from vidshear.temporal.model import Model
from vidshear.upscale import tuned
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.settings import TUNED_PRESETS, Settings

_CORRECTIONS = {"balanced": 1, "best": 2}  # of each motion vector

Neighbours = Sequence[tuple[int, Canvas]]  # each with its distance in frames


def canvas_shape(source_size: Size, ratio: float) -> Shape:
    return math.ceil(source_size[1] * ratio), math.ceil(source_size[0] * ratio)


def first_schedule(settings: Settings, ratio: float) -> str:
    """At 1.5x a pass costs most for each output sample, and on coded video the merge does much of its work."""
    takes_fewer_passes = ratio == 1.5 and settings.source in tuned.COMPRESSED
    preset = TUNED_PRESETS[TUNED_PRESETS.index(settings.preset) - takes_fewer_passes]
    return tuned.schedule_name(preset, settings.source_class, ratio)


def fitted_texts(settings: Settings, source_size: Size, size: Size) -> list[str]:
    """All the files that decide the result."""
    merge, *later = tuned.schedule_names(settings, source_size, size)
    schedules = first_schedule(settings, tuned.stage_ratios(source_size, size)[0]), *later
    return [tuned.fitted_text("merges", merge), *(tuned.fitted_text("schedules", name) for name in schedules)]


class Canvases:
    """Makes canvases, and aligns them with one another."""

    def __init__(self, settings: Settings, source: PictureFormat, ratio: float) -> None:
        engine: Any
        if settings.engine == "numpy":
            from vidshear.temporal import motion_definition as engine
        else:
            from vidshear.kernels.temporal import motion as engine
        self._engine: motion.MotionEngine = engine
        self.shape, self._gain = canvas_shape(source.size, ratio), 1 << 16 - source.depth
        self._refine = tuned.stage(first_schedule(settings, ratio), settings, source, self._gain)
        self._corrections = _CORRECTIONS[settings.preset]

    def fill(self, plane: np.ndarray, canvas: Canvas) -> None:
        self._refine(plane * np.uint16(self._gain), inside(canvas[0])[: self.shape[0], : self.shape[1]])
        motion.complete(canvas, self.shape, self._engine)

    def aligned(self, own: Canvas, others: Sequence[Canvas]) -> np.ndarray:
        planes = np.empty((len(others), *own[0].shape), np.uint16)
        for other, plane in zip(others, planes, strict=True):
            motion.align(own, other, self._corrections, self._engine, plane)
        return planes


class MergingUpscaler:
    def __init__(self, settings: Settings, source: PictureFormat, size: Size) -> None:
        engine: Any
        if settings.engine == "numpy":
            from vidshear.temporal import merge_definition as engine
        else:
            from vidshear.temporal import merge_compiled as engine
        name = tuned.schedule_names(settings, source.size, size)[0]
        self.canvases = Canvases(settings, source, tuned.stage_ratios(source.size, size)[0])
        self._merge = engine.Merger(Model.from_json(tuned.fitted_text("merges", name), name))
        self._chain, self._depth = tuned.tuned_upscaler(settings, source, size), source.depth

    def merge(self, own: Canvas, neighbours: Neighbours, output: np.ndarray) -> None:
        aligned = self.canvases.aligned(own, [canvas for _, canvas in neighbours])
        distances = tuple(distance for distance, _ in neighbours)

        def first_step(picture: np.ndarray, merged: np.ndarray) -> None:
            self._merge(picture, aligned, distances, self._depth, merged)

        tuned.Chain([first_step, *self._chain.steps[1:]], self._chain.sizes)(own[0], output)
