"""A plan is the list of stages that each frame of a video goes through."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from vidshear.pipeline import chroma, stretched
from vidshear.pipeline.finishing import finishing_stages
from vidshear.pipeline.luma import fusion, refinement
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.sizes import native_for
from vidshear.pipeline.stage import (
    PARTS,
    Neighbour,
    PlaneFilter,
    Planes,
    Stage,
    Window,
    floats_like,
    in_order,
)
from vidshear.resample.fir import Resampler
from vidshear.resample.taps import LANCZOS3, LANCZOS4, Filter, Grid
from vidshear.temporal.frame_buffer import FrameBuffer, Shape


@dataclass(frozen=True)
class Plan:
    """Planes are float between the stages, so they are rounded and clipped once, by the last."""

    source: PictureFormat
    output: PictureFormat
    stages: tuple[Stage, ...]

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """The other frames that a frame depends on."""
        return tuple(dict.fromkeys(offset for stage in self.stages for offset in stage.offsets))

    @property
    def buffer_planes(self) -> list[tuple[Shape, str]]:
        return list(self.stages[0].buffer)

    @property
    def weights(self) -> dict[str, str]:
        return {role: name for stage in in_order(self.stages) for role, name in stage.weights.items()}

    def prepare(self, planes: Planes, buffer: FrameBuffer) -> None:
        """Fill a frame's buffer."""
        if (first := self.stages[0]).buffer:
            first.run(Window(planes), planes[PARTS[first.planes]], buffer)

    def finish(self, window: Window, outputs: Planes) -> None:
        """Fill `outputs`. A frame that has no buffer yet gets one for itself."""
        if not window.buffer:
            window.buffer = [np.empty(*plane) for plane in self.buffer_planes]
            self.prepare(window.planes, window.buffer)
        reach = max(map(abs, self.offsets), default=0)  # the window may have been chosen for another plan too
        window.neighbours = [other for other in window.neighbours if other.distance <= reach]
        planes, numbers = list(window.planes), range(len(outputs))
        last = {number: stage for stage in self.stages for number in numbers[PARTS[stage.planes]]}
        for stage in (stage for stage in self.stages if not stage.buffer):
            made: Any = outputs[part := PARTS[stage.planes]]
            if stage is not last[numbers[part][0]]:
                is_mixed = stage.planes in ("colour", "all")  # such stages work at the output's size
                made = floats_like(made) if is_mixed else np.empty((len(made), *stage.size[::-1]), np.float32)
            stage.run(window, planes[part], made)
            planes[part] = made

    def apply(self, planes: Planes, outputs: Planes) -> None:
        """For a frame without neighbours."""
        self.finish(Window(planes), outputs)

    def warm_up(self) -> None:
        """Compile, or load from the cache, every kernel that a frame needs."""
        before, after = (
            [np.zeros(s[::-1], p.dtype) for s in p.plane_sizes] for p in (self.source, self.output)
        )
        buffer = [np.empty(*plane) for plane in self.buffer_planes]
        for _ in range(2):  # the second frame is compared with the first
            self.prepare(before, buffer)
            self.finish(Window(before, buffer, [Neighbour(1, before, buffer)] * bool(self.offsets)), after)


@lru_cache(maxsize=8)
def make_plan(settings: Settings, source: PictureFormat, size: Size) -> Plan:
    """Plans do not pickle: send these arguments to another process. What is `auto` counts as clean or off."""
    plan = _enlarging(settings, source, size)
    stages, picture, native = list(plan.stages), plan.output, source.size
    if settings.native not in ("auto", "off"):
        native = native_for(settings.native, source.size, is_lenient=True)
    if native != source.size:
        small = _enlarging(settings.at_native_size(), dataclasses.replace(source, size=native), size)
        stages = stretched.stages_around(settings, small, plan)
    output = dataclasses.replace(picture, depth=max(settings.output_depth, source.depth))
    stages += finishing_stages(settings, picture, max(size[1] / native[1], 1), output.depth)
    return Plan(source, output, tuple(stages))


def _enlarging(settings: Settings, source: PictureFormat, size: Size) -> Plan:
    output = dataclasses.replace(source, size=size)
    grids = [Grid.between(old, new, settings.align) for old, new in zip(source.size, size, strict=True)]
    is_refined = settings.method.is_trained and (size != source.size or settings.has_flaws)
    ratios = refinement.stage_ratios(source.size, size) if is_refined else ()
    stages: list[Stage] = []

    def resample(planes: str, old: Size, across: Grid, down: Grid, *, kernel: Filter = LANCZOS4) -> None:
        load = partial(Resampler.onto, old, across, down, source.peak, kernel)
        stages.append(Stage.for_each_plane("resample", planes, (across.length, down.length), load))

    if ratios:
        settings = settings.at_ratio(ratios[0])
        is_fused = bool(settings.offsets or settings.noise)
        # Fusion knows where in a cell the input's samples lie, so another alignment comes after it.
        inner = dataclasses.replace(settings, align="center") if is_fused else settings
        stages.append(refinement.refine(inner, source, ratios[0], into_buffer=is_fused))
        if is_fused:
            stages.append(fusion.fuse(inner, source, ratios[0]))
        stages += [refinement.refine_again(inner, source, stages[-1].size, ratio) for ratio in ratios[1:]]
        reached = math.prod(ratios)
        if inner != settings or size != (source.size[0] * reached, source.size[1] * reached):
            origin = refinement.origin_of(inner.align, reached)
            rest = (Grid(g.length, g.step * reached, (g.origin - origin) * reached) for g in grids)
            # The refinement assumes the shorter filter, so that one gives the input's sharpness back.
            resample("luma", stages[-1].size, *rest, kernel=LANCZOS3 if size == source.size else LANCZOS4)
    elif size != source.size and (settings.method.is_baseline or settings.method.dictionary):
        stages.append(
            Stage.for_each_plane(settings.preset, "luma", size, partial(_published, settings, source, size))
        )
    else:
        resample("luma", source.size, *grids)
    if source.subsampling:
        if ratios and settings.cleans_chroma:
            stages.append(chroma.clean(settings, source, ratios[0]))
        resample(
            "chroma", source.plane_sizes[1], *map(Grid.subsampled, grids, source.subsampling, source.siting)
        )
    if source.alpha:
        resample("alpha", source.size, *grids)
    return Plan(source, output, tuple(stages))


def _published(settings: Settings, source: PictureFormat, size: Size) -> PlaneFilter:
    from vidshear.pipeline.published.upscaler import published_upscaler  # which loads SciPy

    return published_upscaler(settings, source, size)
