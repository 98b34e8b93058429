"""Lays frames out in slots of memory, and does the work on one of them there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.plan import canvas_planes, finish_frame, make_merger
from vidshear.upscale.settings import Settings
from vidshear.workers.shared_memory import SharedMemory

_CACHE_LINE = 64


class Slot(NamedTuple):
    before: list[np.ndarray]
    canvas: list[np.ndarray]  # empty unless frames are merged
    after: list[np.ndarray]


@dataclass(frozen=True)
class SlotLayout:
    settings: Settings
    source: PictureFormat
    size: Size
    count: int

    @property
    def _planes(self) -> list[list[tuple[tuple[int, int], str]]]:
        """The shape and type of each plane in each part of a slot."""
        before, after = (
            [((height, width), picture.dtype) for width, height in picture.plane_sizes]
            for picture in (self.source, replace(self.source, size=self.size))
        )
        return [before, canvas_planes(self.settings, self.source.size, self.size), after]

    @property
    def canvas_bytes(self) -> int:
        return sum(_plane_bytes(*plane) for plane in self._planes[1])

    @property
    def slot_bytes(self) -> int:
        return sum(_plane_bytes(*plane) for part in self._planes for plane in part)

    def map(self, memory: SharedMemory | None) -> "Slots":
        """Without shared memory, in this process's own."""
        size, offset = self.count * self.slot_bytes, 0
        buffer = memory.map(size) if memory else np.empty(size, np.uint8).data

        def next_plane(shape: tuple[int, int], dtype: str) -> np.ndarray:
            nonlocal offset
            start, offset = offset, offset + _plane_bytes(shape, dtype)
            return np.ndarray(shape, dtype, buffer, start)

        parts = self._planes
        return Slots(
            self,
            [Slot(*([next_plane(*plane) for plane in part] for part in parts)) for _ in range(self.count)],
        )


def _plane_bytes(shape: tuple[int, int], dtype: str) -> int:
    return -(-math.prod(shape) * np.dtype(dtype).itemsize // _CACHE_LINE) * _CACHE_LINE


@dataclass(frozen=True)
class Slots:
    layout: SlotLayout
    slots: list[Slot]

    def refine(self, number: int) -> None:
        """Fill a slot's canvas."""
        layout, slot = self.layout, self.slots[number]
        make_merger(layout.settings, layout.source, layout.size).canvases.fill(slot.before[0], slot.canvas)

    def finish(self, number: int, neighbours: Sequence[tuple[int, int]], field: int | None) -> None:
        """Fill a slot's output. Each neighbour is a distance in frames, and a slot whose canvas is filled."""
        layout, (before, canvas, after) = self.layout, self.slots[number]
        others = [
            (distance, self.slots[other].canvas, self.slots[other].before) for distance, other in neighbours
        ]
        finish_frame((layout.settings, layout.source, layout.size), before, canvas, others, field, after)


_mapped = lru_cache(maxsize=1)(SlotLayout.map)


def in_worker(
    layout: SlotLayout, memory: SharedMemory, task: Callable[..., None], *arguments: object
) -> None:
    """`task` is a method of `Slots`."""
    task(_mapped(layout, memory), *arguments)
