"""Lays frames out in slots of memory, and does the work on one of them there."""

import gc
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.plan import Plan
from vidshear.pipeline.stage import Neighbour, Window
from vidshear.temporal.neighbours import change_between
from vidshear.workers.shared_memory import SharedMemory

_CACHE_LINE = 64


class Slot(NamedTuple):
    before: list[np.ndarray]
    buffer: list[np.ndarray]  # empty unless frames are fused
    after: list[np.ndarray]  # of all sizes


@dataclass(frozen=True)
class SlotLayout:
    decisions: Decisions
    source: PictureFormat
    sizes: tuple[Size, ...]
    count: int

    @property
    def plan(self) -> Plan:
        return make_plan(self.decisions, self.source, *self.sizes)

    @property
    def _planes(self) -> list[list[tuple[tuple[int, int], str]]]:
        """The shape and type of each plane in each part of a slot."""
        before, after = (
            [
                ((height, width), picture.dtype)
                for picture in pictures
                for width, height in picture.plane_sizes
            ]
            for pictures in ([self.source], [branch.output for branch in self.plan.branches])
        )
        return [before, self.plan.buffer_planes if self.plan.offsets else [], after]

    @property
    def buffer_bytes(self) -> int:
        return sum(_plane_bytes(*plane) for plane in self._planes[1])

    @property
    def slot_bytes(self) -> int:
        return sum(_plane_bytes(*plane) for part in self._planes for plane in part)

    def _forget_others(self) -> None:
        if self.decisions.is_tempered:
            _forget_other_plans(self.decisions, self.source, self.sizes)

    def warm_up(self, *, prepares: bool) -> None:
        self._forget_others()
        self.plan.warm_up(prepares=prepares)

    def map(self, memory: SharedMemory | None) -> "Slots":
        """Without shared memory, in this process's own."""
        self._forget_others()
        size, offset = self.count * self.slot_bytes, 0
        space = memory.map(size) if memory else np.empty(size, np.uint8).data

        def next_plane(shape: tuple[int, int], dtype: str) -> np.ndarray:
            nonlocal offset
            start, offset = offset, offset + _plane_bytes(shape, dtype)
            return np.ndarray(shape, dtype, space, start)

        parts = self._planes
        return Slots(
            self,
            [Slot(*([next_plane(*plane) for plane in part] for part in parts)) for _ in range(self.count)],
        )


@lru_cache(maxsize=1)
def _forget_other_plans(*_: object) -> None:
    """A plan keeps its last planes, and a film may have another for each scene."""
    make_plan.cache_clear()
    gc.collect()  # its stages refer to themselves, and work on arrays seldom sets off a collection


def _plane_bytes(shape: tuple[int, int], dtype: str) -> int:
    return -(-math.prod(shape) * np.dtype(dtype).itemsize // _CACHE_LINE) * _CACHE_LINE


@dataclass(frozen=True)
class Slots:
    layout: SlotLayout
    slots: list[Slot]

    def prepare(self, number: int, earlier: int) -> float:
        """Fill a slot's buffer, and give its frame's change from that in the slot `earlier`.

        The change is measured here because the calling thread caps the rate on many cores.
        """
        before, buffer, _ = self.slots[number]
        self.layout.plan.prepare(before, buffer)
        return change_between(self.slots[earlier].before[0], before[0], self.layout.source.depth)

    def finish(
        self, number: int, neighbours: Sequence[tuple[int, int]], field: int | None, time: int
    ) -> None:
        """Fill a slot's output. Each neighbour is a distance in frames, and a slot whose buffer is filled."""
        before, buffer, after = self.slots[number]
        others = [Neighbour(distance, *self.slots[other][:2]) for distance, other in neighbours]
        self.layout.plan.finish(Window(before, buffer, others, field, time=time), after)


_mapped = lru_cache(maxsize=1)(SlotLayout.map)


def in_worker(layout: SlotLayout, memory: SharedMemory, task: Callable[..., Any], *arguments: object) -> Any:
    """`task` is a method of `Slots`."""
    return task(_mapped(layout, memory), *arguments)
