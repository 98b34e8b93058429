"""A plan is the tree of stages that each frame of a video goes through, with one branch for each size."""

import collections
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.stage import (
    PARTS,
    Neighbour,
    Planes,
    Stage,
    Window,
    floats_like,
    in_order,
    places_of,
    store,
)
from vidshear.temporal.frame_buffer import FrameBuffer, Shape


class Branch(NamedTuple):
    """The way to one output. Planes are float between the stages, so only the last rounds and clips."""

    output: PictureFormat
    stages: tuple[Stage, ...]


@dataclass(frozen=True)
class Plan:
    """Each output comes out as in a plan of its own, but a stage that branches share runs once.

    A frame's outputs are the planes of all branches in a row, and so is its buffer.
    """

    source: PictureFormat
    branches: tuple[Branch, ...]

    @classmethod
    def of(cls, source: PictureFormat, *branches: Branch) -> "Plan":
        """Makes one stage of those that would make the same planes."""
        first: dict[Hashable, Stage] = {}
        shared = (tuple(first.setdefault(*pair) for pair in _keyed(each.stages)) for each in branches)
        return cls(
            source, tuple(Branch(each.output, its) for each, its in zip(branches, shared, strict=True))
        )

    @property
    def output(self) -> PictureFormat:
        return self.branches[0].output

    @cached_property
    def _uses(self) -> collections.Counter[Stage]:
        return collections.Counter(stage for branch in self.branches for stage in branch.stages)

    @property
    def stages(self) -> tuple[Stage, ...]:
        """Each once."""
        return tuple(self._uses)

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        """The other frames that a frame depends on."""
        return max((stage.offsets for stage in self.stages), key=len)

    @cached_property
    def _trunks(self) -> dict[Stage, slice]:
        """Each stage that branches begin with, and the place of its part of a frame's buffer."""
        trunks = dict.fromkeys(branch.stages[0] for branch in self.branches)
        return dict(zip(trunks, places_of([len(trunk.buffer) for trunk in trunks]), strict=True))

    @property
    def buffer_planes(self) -> list[tuple[Shape, str]]:
        return [plane for trunk in self._trunks for plane in trunk.buffer]

    @property
    def weights(self) -> dict[str, str]:
        return {role: name for stage in in_order(self.stages) for role, name in stage.weights.items()}

    def split(self, outputs: Planes) -> list[Planes]:
        return [outputs[at] for at in places_of([len(each.output.plane_sizes) for each in self.branches])]

    def prepare(self, planes: Planes, buffer: FrameBuffer) -> None:
        """Fill a frame's buffer."""
        for trunk, place in self._trunks.items():
            if trunk.buffer:
                trunk.run(Window(planes), planes[PARTS[trunk.planes]], buffer[place])

    def finish(self, window: Window, outputs: Planes) -> None:
        """Fill `outputs`. A frame that has no buffer yet gets one for itself."""
        if not window.buffer:
            window.buffer = [np.empty(*plane) for plane in self.buffer_planes]
            self.prepare(window.planes, window.buffer)
        # Branches with one trunk also share the motion that is found on its buffer.
        windows = {trunk: window.part(place) for trunk, place in self._trunks.items()}
        shared: dict[Stage, Planes] = {}
        for branch, its_outputs in zip(self.branches, self.split(outputs), strict=True):
            self._follow(branch, windows[branch.stages[0]], its_outputs, shared)

    def _follow(self, branch: Branch, window: Window, outputs: Planes, shared: dict[Stage, Planes]) -> None:
        # The window may have been chosen for a branch that reaches further.
        reach = max((abs(offset) for stage in branch.stages for offset in stage.offsets), default=0)
        window.neighbours = [other for other in window.neighbours if other.distance <= reach]
        planes, numbers = list(window.planes), range(len(outputs))
        makers = (stage for stage in branch.stages if not stage.is_in_place)
        last = {number: stage for stage in makers for number in numbers[PARTS[stage.planes]]}
        for stage in (stage for stage in branch.stages if not stage.buffer):
            made: Any = outputs[part := PARTS[stage.planes]]
            if stage.is_in_place:
                stage.run(window, planes[part], planes[part])
                continue
            if stage is not last[numbers[part][0]]:
                is_mixed = stage.planes in ("colour", "all")  # such stages work at the output's size
                made = floats_like(made) if is_mixed else np.empty((len(made), *stage.size[::-1]), np.float32)
            if self._uses[stage] == 1:
                stage.run(window, planes[part], made)
            else:
                if stage not in shared:
                    shared[stage] = floats_like(made)
                    stage.run(window, planes[part], shared[stage])
                # Halves go up, as they do where a kernel rounds.
                is_last = made[0].dtype.kind != "f"
                ready = [np.floor(plane + 0.5) for plane in shared[stage]] if is_last else shared[stage]
                store(ready, made, branch.output.peak)
            planes[part] = made

    def apply(self, planes: Planes, outputs: Planes) -> None:
        """For a frame without neighbours."""
        self.finish(Window(planes), outputs)

    def warm_up(self, *, prepares: bool = True) -> None:
        """Compile, or load from the cache, every kernel that a frame needs, or only those of `finish`."""
        before, after = (
            [np.zeros(size[::-1], picture.dtype) for picture in pictures for size in picture.plane_sizes]
            for pictures in ([self.source], [branch.output for branch in self.branches])
        )
        before[0][:8, :8] = self.source.peak  # a flat picture would not need the networks
        buffer = [np.zeros(*plane) for plane in self.buffer_planes]
        for _ in range(1 + prepares):  # the second frame is compared with the first
            if prepares:
                self.prepare(before, buffer)
            self.finish(Window(before, buffer, [Neighbour(1, before, buffer)] * bool(self.offsets)), after)


def _keyed(stages: Sequence[Stage]) -> Iterator[tuple[Hashable, Stage]]:
    """Stages with the same key make the same planes."""
    before: dict[str, Hashable] = {}
    facts = [(stage.name, stage.planes, stage.size, *stage.weights.values()) for stage in stages]
    for stage, its_facts in zip(stages, facts, strict=True):
        # A stage for one part of the picture sees only that part's earlier stages, and the trunk.
        earlier = before.get(stage.planes) if stage.planes in ("luma", "chroma") else tuple(before.values())
        before[stage.planes] = earlier, before.get("all"), before.get("colour"), facts[0], its_facts
        yield before[stage.planes], stage
