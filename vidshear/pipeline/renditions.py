"""Makes a frame in several sizes. Each comes out as in a run of its own, but common stages run once."""

import collections
import dataclasses
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.plan import Plan, make_plan
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.stage import Neighbour, Planes, Stage, Window, floats_like, in_order, places_of, store
from vidshear.temporal.frame_buffer import FrameBuffer, Shape


@dataclass
class _SharedWindow(Window):
    made: dict[Hashable, Any] = field(default_factory=dict)  # by the stages that several plans have


@dataclass(frozen=True)
class Renditions:
    """Works like a `Plan`. A frame's outputs are the planes of all plans in a row, and so is its buffer."""

    plans: tuple[Plan, ...]
    stages: tuple[Stage, ...]  # each once

    @property
    def output(self) -> PictureFormat:
        return self.plans[0].output

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        return max((plan.offsets for plan in self.plans), key=len)

    @cached_property
    def _buffers(self) -> dict[Hashable, tuple[Plan, slice]]:
        """Plans that begin alike share a buffer. For each such trunk: one of them, and the buffer's place."""
        trunks = {_trunk(plan): plan for plan in self.plans}
        places = places_of([len(plan.buffer_planes) for plan in trunks.values()])
        return {trunk: (plan, place) for (trunk, plan), place in zip(trunks.items(), places, strict=True)}

    @property
    def buffer_planes(self) -> list[tuple[Shape, str]]:
        return [plane for plan, _ in self._buffers.values() for plane in plan.buffer_planes]

    def split(self, outputs: Planes) -> list[list[np.ndarray]]:
        return [list(outputs[at]) for at in places_of([len(plan.output.plane_sizes) for plan in self.plans])]

    def prepare(self, planes: Planes, buffer: FrameBuffer) -> None:
        for plan, place in self._buffers.values():
            plan.prepare(planes, buffer[place])

    def finish(self, window: Window, outputs: Planes) -> None:
        windows = {}
        for trunk, (_, place) in self._buffers.items():
            others = [Neighbour(far, planes, buffer[place]) for far, planes, buffer in window.neighbours]
            windows[trunk] = _SharedWindow(
                window.planes, window.buffer[place], others, window.field, time=window.time
            )
        for plan, its_outputs in zip(self.plans, self.split(outputs), strict=True):
            plan.finish(windows[_trunk(plan)], its_outputs)


@lru_cache(maxsize=8)
def make_renditions(settings: Settings, source: PictureFormat, sizes: tuple[Size, ...]) -> Renditions:
    """Beside other sizes, one that is no enlargement is only resampled."""
    plain, plans = dataclasses.replace(settings, paper=PaperSettings()).with_preset("fir"), []
    for size in sizes:
        is_plain = len(sizes) > 1 and size[0] <= source.size[0] and size[1] <= source.size[1]
        plans.append(make_plan(plain if is_plain else settings, source, size))
    keyed = [dict(_keyed_stages(plan)) for plan in plans]
    uses = collections.Counter(key for stages in keyed for key in stages)
    stages = {key: stage for each in keyed for key, stage in each.items()}
    for key, stage in stages.items():
        if uses[key] > 1 and not stage.buffer:
            stages[key] = _run_once(stage, key, plans[0].output.peak)
    shared = (
        dataclasses.replace(plan, stages=tuple(stages[key] for key in keys))
        for plan, keys in zip(plans, keyed, strict=True)
    )
    return Renditions(tuple(shared), tuple(in_order(list(stages.values()))))


def _facts(stage: Stage) -> Hashable:
    return stage.name, stage.planes, stage.size, *stage.weights.values()


def _trunk(plan: Plan) -> Hashable:
    """Later stages may use the first one's buffer, and the motion that is found on it."""
    return _facts(plan.stages[0])


def _keyed_stages(plan: Plan) -> Iterator[tuple[Hashable, Stage]]:
    """Stages with the same key make the same planes."""
    before: dict[str, Hashable] = {}
    for stage in plan.stages:
        # A stage for one part of the picture sees only that part's earlier stages.
        earlier = (
            before.get(stage.planes, _trunk(plan))
            if stage.planes in ("luma", "chroma")
            else tuple(before.values())
        )
        before[stage.planes] = earlier, before.get("all"), before.get("colour"), _trunk(plan), _facts(stage)
        yield before[stage.planes], stage


def _run_once(stage: Stage, key: Hashable, peak: int) -> Stage:
    def run(window: Window, planes: Planes, outputs: Planes) -> None:
        assert isinstance(window, _SharedWindow)
        if key not in window.made:
            window.made[key] = floats_like(outputs)
            stage.run(window, planes, window.made[key])
        store(window.made[key], outputs, peak)

    return dataclasses.replace(stage, load=lambda: run)
