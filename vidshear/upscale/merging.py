"""A video's luma with its neighbours: each frame is refined onto a canvas once, and canvases are merged.

The merge works on the first stage's grid, where aliases can be told apart. Any further stages follow it.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from vidshear.kernels.temporal.layout import BORDER
from vidshear.temporal import motion
from vidshear.temporal.canvas import Canvas, Shape, inside
from vidshear.temporal.model import Model
from vidshear.upscale import tuned
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.settings import TUNED_PRESETS, Settings

_CORRECTIONS = {"balanced": 1, "best": 2}  # of each motion vector
# One merge serves the fields of every source class, and is told how much coding error there is.
INTERLACED = "interlaced"
_CODING_ERROR = {"clean": -1.0, "soft": -1.0, "light": 0.0, "compressed": 0.5, "heavy": 1.0}

Neighbours = Sequence[tuple[int, Canvas]]  # each with its distance in frames


def canvas_shape(source_size: Size, ratio: float) -> Shape:
    return math.ceil(source_size[1] * ratio), math.ceil(source_size[0] * ratio)


def first_schedule(settings: Settings, ratio: float) -> str:
    """At 1.5x a pass costs most, and under much coding error it adds least to the merge."""
    takes_fewer_passes = ratio == 1.5 and settings.source in ("compressed", "heavy")
    preset = TUNED_PRESETS[TUNED_PRESETS.index(settings.preset) - takes_fewer_passes]
    return tuned.schedule_name(preset, settings.source_class, ratio)


def field_signals(settings: Settings, ratio: float, field: int, rows: int) -> np.ndarray:
    """For each row of a canvas's cells: the phase of the real rows, the input's even or odd ones."""
    centres = tuned.origin_of(settings.align, ratio) + (2 * np.arange(rows) + 0.5 - BORDER) / ratio
    phases, error = np.pi * (centres - field), np.full(rows, _CODING_ERROR[settings.source_class])
    return np.stack([np.cos(phases), np.sin(phases), error, error * np.cos(phases)], 1).astype(np.float32)


def _merge_names(settings: Settings, ratio: float) -> list[str]:
    """For whole frames, and for those made from one field."""
    return [tuned.schedule_name(settings.preset, kind, ratio) for kind in (settings.source_class, INTERLACED)]


def fitted_texts(settings: Settings, source_size: Size, size: Size, *, has_fields: bool) -> list[str]:
    """All the files that decide the result."""
    ratio, later = (
        tuned.stage_ratios(source_size, size)[0],
        tuned.schedule_names(settings, source_size, size)[1:],
    )
    merges = (tuned.fitted_text("merges", name) for name in _merge_names(settings, ratio)[: 1 + has_fields])
    return [
        *merges,
        *(tuned.fitted_text("schedules", name) for name in (first_schedule(settings, ratio), *later)),
    ]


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
        self._settings, self._ratio = settings, tuned.stage_ratios(source.size, size)[0]
        self.canvases = Canvases(settings, source, self._ratio)
        self._merger = functools.cache(
            lambda name: engine.Merger(Model.from_json(tuned.fitted_text("merges", name), name))
        )
        self._chain, self._depth = tuned.tuned_upscaler(settings, source, size), source.depth

    def merge(self, own: Canvas, neighbours: Neighbours, field: int | None, output: np.ndarray) -> None:
        """`field` is as in `Frame`."""
        merge, rows = (
            self._merger(_merge_names(self._settings, self._ratio)[field is not None]),
            len(own[0]) // 2,
        )
        signals = np.empty((rows, 0), np.float32)
        if field is not None:
            signals = field_signals(self._settings, self._ratio, field, rows)
        aligned = self.canvases.aligned(own, [canvas for _, canvas in neighbours])
        distances = tuple(distance for distance, _ in neighbours)

        def first_step(picture: np.ndarray, merged: np.ndarray) -> None:
            merge(picture, aligned, distances, signals, self._depth, merged)

        tuned.Chain([first_step, *self._chain.steps[1:]], self._chain.sizes)(own[0], output)
