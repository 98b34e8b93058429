"""One step of a frame's way from the input's size to the output's."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from vidshear.pipeline.picture import Size
from vidshear.temporal.frame_buffer import FrameBuffer, Shape

Planes = Sequence[np.ndarray]  # in code values: integers or float32
PlaneFilter = Callable[[np.ndarray, np.ndarray], None]  # fills its second argument from its first


class Neighbour(NamedTuple):
    distance: int  # in frames
    planes: Planes  # the input's
    buffer: FrameBuffer


@dataclass
class Window:
    """All that a stage may see beside the planes that the stage before it made."""

    planes: Planes  # the input's
    buffer: FrameBuffer = ()
    neighbours: Sequence[Neighbour] = ()
    field: int | None = None  # as in `Frame`
    motion: Sequence[np.ndarray] = ()  # each neighbour's vectors on the buffer's grid, once they are found
    time: int = 0  # the frame's, in any unit

    def part(self, place: slice) -> "Window":
        """With only that part of each buffer."""
        others = [other._replace(buffer=other.buffer[place]) for other in self.neighbours]
        return Window(self.planes, self.buffer[place], others, self.field, time=self.time)


PARTS = {
    "luma": slice(1),
    "chroma": slice(1, 3),
    "alpha": slice(-1, None),
    "colour": slice(3),
    "all": slice(None),
}
Run = Callable[[Window, Planes, Planes], None]  # fills the last planes from those before


@dataclass(frozen=True, eq=False)
class Stage:
    """Cheap to make. Its tables and kernels are loaded only in a process that runs it."""

    name: str
    planes: str  # one of `PARTS`
    size: Size  # of the planes that it makes
    load: Callable[[], Run]
    weights: Mapping[str, str] = field(default_factory=dict)  # the names of its files, by their role
    offsets: tuple[int, ...] = ()  # the other frames that it needs
    # The shape and type of each plane, if it fills the frame's buffer. Then it runs once for a frame, and all
    # windows that hold the frame share it.
    buffer: tuple[tuple[Shape, str], ...] = ()
    inner: tuple["Stage", ...] = ()  # those that it runs first
    # Whether it amends the planes before it, which may be rounded already. That spares a pass over them.
    is_in_place: bool = False

    @classmethod
    def for_each_plane(
        cls, name: str, planes: str, size: Size, load: Callable[[], PlaneFilter], **more: Any
    ) -> "Stage":
        def load_run() -> Run:
            apply = load()

            def run(_: Window, sources: Planes, outputs: Planes) -> None:
                for source, output in zip(sources, outputs, strict=True):
                    apply(source, output)

            return run

        return cls(name, planes, size, load_run, **more)

    @cached_property
    def run(self) -> Run:
        return self.load()

    def describe(self) -> dict[str, Any]:
        facts = {"stage": self.name, "planes": self.planes, "size": self.size}
        return facts | {"offsets": self.offsets, "weights": dict(self.weights)}


def in_order(stages: Sequence[Stage]) -> list[Stage]:
    """With the inner ones."""
    return [each for stage in stages for each in (*stage.inner, stage)]


def places_of(counts: Sequence[int]) -> list[slice]:
    """Where each group lies, if groups of so many planes follow each other."""
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(counts, initial=0))]


def floats_like(planes: Planes) -> Any:
    """One array, if their shapes allow."""
    shapes = [plane.shape for plane in planes]
    if len(set(shapes)) == 1:
        return np.empty((len(shapes), *shapes[0]), np.float32)
    return [np.empty(shape, np.float32) for shape in shapes]


def store(planes: Planes, outputs: Planes, peak: int) -> None:
    """Floats are rounded and clipped if the outputs hold integers."""
    for plane, output in zip(planes, outputs, strict=True):
        output[:] = plane if output.dtype.kind == "f" else np.rint(plane).clip(0, peak)
