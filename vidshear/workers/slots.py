"""Lays frames out in the pool's shared memory, and upscales one of them there."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.plan import make_plan
from vidshear.upscale.settings import Settings
from vidshear.workers.shared_memory import SharedMemory

_CACHE_LINE = 64
Slot = tuple[list[np.ndarray], list[np.ndarray]]  # a frame's planes before and after


@dataclass(frozen=True)
class SlotLayout:
    memory: SharedMemory
    count: int
    source: PictureFormat
    size: Size

    @property
    def _plane_sizes(self) -> list[Size]:
        return self.source.plane_sizes + replace(self.source, size=self.size).plane_sizes

    def _plane_bytes(self, size: Size) -> int:
        return -(-size[0] * size[1] * np.dtype(self.source.dtype).itemsize // _CACHE_LINE) * _CACHE_LINE

    @property
    def total_bytes(self) -> int:
        return self.count * sum(map(self._plane_bytes, self._plane_sizes))

    def map(self) -> list[Slot]:
        memory = self.memory.map(self.total_bytes)
        slots, offset = [], 0
        for _ in range(self.count):
            planes = []
            for size in self._plane_sizes:
                planes.append(np.ndarray(size[::-1], self.source.dtype, memory, offset))
                offset += self._plane_bytes(size)
            slots.append((planes[: len(planes) // 2], planes[len(planes) // 2 :]))
        return slots


_mapped = lru_cache(maxsize=1)(SlotLayout.map)


def upscale_slot(settings: Settings, layout: SlotLayout, slot: int) -> None:
    """Runs in a worker."""
    make_plan(settings, layout.source, layout.size).apply(*_mapped(layout)[slot])
