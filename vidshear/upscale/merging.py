"""A video's luma with its neighbours: each frame is refined onto a canvas once, and canvases are merged.

The merge works on the first stage's grid, where aliases can be told apart. Any further stages follow it.
Noise has a merge of its own, which also serves frames that have no neighbours.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from vidshear.kernels.temporal.layout import BORDER
from vidshear.temporal import motion
from vidshear.temporal.canvas import Canvas, Shape, inside, new_canvas
from vidshear.temporal.memory import LastMerge
from vidshear.temporal.model import Model
from vidshear.upscale import response, tuned
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.settings import TUNED_PRESETS, Settings

_CORRECTIONS = {"fast": 0, "balanced": 1, "best": 2}  # of each motion vector
# One merge serves the fields of every source class, and is told how much coding error there is.
INTERLACED = "interlaced"
FIELD_SIGNALS = 4

Neighbours = Sequence[tuple[int, Canvas]]  # each with its distance in frames


def canvas_shape(source_size: Size, ratio: float) -> Shape:
    return math.ceil(source_size[1] * ratio), math.ceil(source_size[0] * ratio)


def first_schedule(settings: Settings, ratio: float) -> str:
    """At 1.5x a pass costs most, and under much coding error it adds least to the merge."""
    takes_fewer_passes = (
        bool(settings.offsets) and ratio == 1.5 and settings.source in ("compressed", "heavy")
    )
    preset = TUNED_PRESETS[TUNED_PRESETS.index(settings.preset) - takes_fewer_passes]
    return tuned.schedule_name(preset, settings.source_class, ratio)


def field_signals(settings: Settings, ratio: float, field: int, rows: int) -> np.ndarray:
    """For each row of a canvas's cells: the phase of the real rows, the input's even or odd ones."""
    centres = tuned.origin_of(settings.align, ratio) + (2 * np.arange(rows) + 0.5 - BORDER) / ratio
    phases, error = np.pi * (centres - field), np.full(rows, response.CODING_ERROR[settings.source_class])
    return np.stack([np.cos(phases), np.sin(phases), error, error * np.cos(phases)], 1).astype(np.float32)


def _merge_names(settings: Settings, ratio: float) -> list[str]:
    """For whole frames, and for those made from one field."""
    return [tuned.schedule_name(settings.preset, kind, ratio) for kind in (settings.source_class, INTERLACED)]


def noise_merge_name(preset: str, ratio: float) -> str:
    return tuned.schedule_name("best" if preset == "best" else "balanced", "noise", ratio)


def fitted_texts(settings: Settings, source_size: Size, size: Size, *, has_fields: bool) -> list[str]:
    """All the files that decide the result."""
    if not (ratios := tuned.stage_ratios(source_size, size)):
        return []
    merges = _merge_names(settings, ratios[0])[: 1 + has_fields] if settings.offsets else []
    schedules = first_schedule(settings, ratios[0]), *tuned.schedule_names(settings, source_size, size)[1:]
    dials = [noise_merge_name(settings.preset, ratios[0])] if settings.noise else []
    return [
        *(tuned.fitted_text("merges", name) for name in merges),
        *(tuned.schedule_text(name, settings.edition) for name in schedules),
        *(tuned.fitted_text("dials", name) for name in dials),
        *tuned.response_texts(settings),
    ]


def motion_engine(settings: Settings) -> motion.MotionEngine:
    engine: Any
    if settings.engine == "numpy":
        from vidshear.temporal import motion_definition as engine
    else:
        from vidshear.kernels.temporal import motion as engine
    return engine


class Canvases:
    """Makes canvases, and aligns them with one another."""

    def __init__(self, settings: Settings, source: PictureFormat, ratio: float) -> None:
        self._engine = motion_engine(settings)
        self.shape, self._gain = canvas_shape(source.size, ratio), 1 << 16 - source.depth
        self._refine = tuned.stage(first_schedule(settings, ratio), settings, source, self._gain)
        self._corrections = _CORRECTIONS[settings.preset]

    def fill(self, plane: np.ndarray, canvas: Canvas) -> None:
        self._refine(plane * np.uint16(self._gain), inside(canvas[0])[: self.shape[0], : self.shape[1]])
        motion.complete(canvas, self.shape, self._engine)

    def align(self, own: Canvas, others: Sequence[Canvas], planes: np.ndarray) -> list[np.ndarray]:
        """Fill `planes` with `own` and then the others, moved onto it. Gives each other's vectors."""
        planes[0], pairs = own[0], zip(others, planes[1:], strict=True)
        return [motion.align(own, other, self._corrections, self._engine, plane) for other, plane in pairs]


class MergingUpscaler:
    def __init__(self, settings: Settings, source: PictureFormat, size: Size) -> None:
        engine: Any
        if settings.engine == "numpy":
            from vidshear.temporal import merge_definition as engine
        else:
            from vidshear.temporal import merge_compiled as engine
        # The merges know where in a cell the input's samples lie, so another alignment comes after them.
        align, settings = settings.align, dataclasses.replace(settings, align="center")
        self._settings, self._ratio = settings, tuned.stage_ratios(source.size, size)[0]
        self.canvases, self._new_merger = Canvases(settings, source, self._ratio), engine.Merger
        self._chain, self._source = tuned.tuned_upscaler(settings, source, size, align), source
        self._mergers, self._last = functools.cache(self._load), LastMerge()

    def __call__(self, source: np.ndarray, output: np.ndarray) -> None:
        """For a frame alone."""
        self.canvases.fill(source, canvas := new_canvas(self.canvases.shape))
        self.merge(canvas, [], None, output)

    def merge(
        self, own: Canvas, neighbours: Neighbours, field: int | None, output: np.ndarray
    ) -> list[np.ndarray]:
        """`field` is as in `Frame`. Gives each neighbour's vectors."""
        skips = self._settings.skips_unchanged and self._settings.engine != "numpy"
        last = self._last if skips else LastMerge()
        planes = last.spare_planes((1 + len(neighbours), *own[0].shape))
        vectors = self.canvases.align(own, [canvas for _, canvas in neighbours], planes)
        distances, rows = tuple(distance for distance, _ in neighbours), len(own[0]) // 2
        signals = np.zeros((rows, FIELD_SIGNALS), np.float32)
        if field is not None:
            signals = field_signals(self._settings, self._ratio, field, rows)
        share = response.noise_share(self._settings)

        def merge_with(for_noise: bool, merged: np.ndarray, wanted: np.ndarray | None = None) -> np.ndarray:
            if for_noise or self._settings.offsets:
                merger, count = self._mergers(for_noise, field is not None, for_noise and not neighbours)
                told = signals[:, :count].copy()
                merger(planes[0], planes[1:], distances, told, self._source.depth, merged, wanted)
            else:
                merged[:] = inside(own[0])[: len(merged), : merged.shape[1]] / 2 ** (16 - self._source.depth)
            return merged

        def first_step(_: np.ndarray, merged: np.ndarray) -> None:
            if share in (0, 1):
                last.fill(merged, planes, (distances, field), functools.partial(merge_with, bool(share)))
                return
            plain, denoised = (merge_with(each, np.empty(merged.shape, np.float32)) for each in (False, True))
            mean = plain + share * (denoised - plain)
            merged[:] = mean if merged.dtype.kind == "f" else mean.clip(0, self._source.peak) + 0.5

        tuned.Chain([first_step, *self._chain.steps[1:]], self._chain.sizes)(own[0], output)
        return vectors

    def _load(self, for_noise: bool, has_field: bool, is_alone: bool) -> tuple[Callable[..., None], int]:
        """A merger, and how many signals it takes."""
        settings = self._settings
        if for_noise:
            name = noise_merge_name(settings.preset, self._ratio)
            terms = response.noise_terms(settings, has_field=has_field, is_alone=is_alone)
            model = Model.from_json(tuned.fitted_text("dials", name), name).member(terms)
            model = model.in_units(response.noise_unit(settings))
        else:
            name = _merge_names(settings, self._ratio)[has_field]
            model = Model.from_json(tuned.fitted_text("merges", name), name)
        return self._new_merger(model), model.signal_count
