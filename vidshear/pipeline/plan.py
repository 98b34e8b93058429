"""A plan is the list of stages that each frame of a video goes through."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from vidshear.pipeline import chroma
from vidshear.pipeline.luma import fusion, refinement
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.stage import Neighbour, PlaneFilter, Planes, Stage, Window
from vidshear.resample.fir import Resampler
from vidshear.resample.taps import Grid
from vidshear.temporal.frame_buffer import FrameBuffer, Shape, buffer_planes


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
        return next((buffer_planes(stage.size[::-1]) for stage in self.stages if stage.fills_buffer), [])

    @property
    def weights(self) -> dict[str, str]:
        return {role: name for stage in self.stages for role, name in stage.weights.items()}

    def prepare(self, planes: Planes, buffer: FrameBuffer) -> None:
        """Fill a frame's buffer."""
        for stage in self.stages:
            if stage.fills_buffer:
                stage.run(Window(planes), planes[:1], buffer)

    def finish(self, window: Window, outputs: Planes) -> None:
        """Fill `outputs`. A frame that has no buffer yet gets one for itself."""
        if not window.buffer:
            window.buffer = [np.empty(*plane) for plane in self.buffer_planes]
            self.prepare(window.planes, window.buffer)
        planes, last = list(window.planes), {stage.planes: stage for stage in self.stages}
        for stage in (stage for stage in self.stages if not stage.fills_buffer):
            part = {"luma": slice(1), "chroma": slice(1, 3), "alpha": slice(-1, None)}[stage.planes]
            made: Any = outputs[part]
            if stage is not last[stage.planes]:
                made = np.empty((len(made), *stage.size[::-1]), np.float32)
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
    """Plans do not pickle: send these arguments to another process. A source of `auto` counts as `clean`."""
    output = dataclasses.replace(source, size=size)
    grids = [Grid.between(old, new, settings.align) for old, new in zip(source.size, size, strict=True)]
    ratios = refinement.stage_ratios(source.size, size) if settings.method.is_trained else ()
    stages: list[Stage] = []

    def resample(planes: str, old: Size, across: Grid, down: Grid) -> None:
        load = partial(Resampler.onto, old, across, down, source.peak)
        stages.append(Stage.for_each_plane("resample", planes, (across.length, down.length), load))

    if ratios:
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
            resample("luma", stages[-1].size, *rest)
    elif settings.method.is_baseline or settings.method.dictionary:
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
