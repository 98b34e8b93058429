"""Moves a window along a run of frames of one format: each is refined once, and fused with its neighbours."""

import collections
import dataclasses
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any

import numpy as np

from vidshear.temporal.neighbours import neighbours_of
from vidshear.video.pixels import Frame
from vidshear.workers.slots import Slots

# Starts a method of `Slots` with its arguments, and gives a function that waits for its result.
Start = Callable[..., Callable[[], Any]]


def slots_needed(radius: int, workers: int) -> int:
    """Enough that no worker waits while a frame is decoded or encoded. The calling thread counts as none."""
    return 2 * radius + _lead(radius, workers) + (2 * workers + 2 if workers else 1)


def _lead(radius: int, workers: int) -> int:
    """How many frames are being refined ahead of the window, so that waiting for one idles no worker."""
    return workers if radius else 0


def _are_equal(first: np.ndarray, second: np.ndarray) -> bool:
    return np.array_equal(first[::32], second[::32]) and np.array_equal(first, second)  # a quick check first


def _copy(targets: list[np.ndarray], planes: list[np.ndarray]) -> None:
    for target, plane in zip(targets, planes, strict=True):
        np.copyto(target, plane)


def through_window(
    frames: Iterable[Frame], slots: Slots, start: Start, workers: int
) -> Generator[Frame, None, None]:
    """Each frame that it yields is valid until the next is asked for. Frame n lies in slot n % count.

    A frame that equals the one before gets no task, but a copy of its results.
    """
    layout, count = slots.layout, slots.layout.count
    offsets, output = layout.plan.offsets, layout.plan.output
    radius, longest_hold = layout.decisions.radius, layout.decisions.longest_hold if offsets else 0
    results: dict[int, Frame] = {}  # by slot
    preparing: collections.deque[tuple[int, Callable[[], float | None]]] = collections.deque()
    finishing: collections.deque[tuple[int, Callable[[], None]]] = collections.deque()
    taken, delay = 0, radius + _lead(radius, workers)
    pictures: dict[int, int] = {}  # by slot: the number of the first in a run of equal frames
    changes: dict[int, float] = {}  # by slot: from the frame before
    last_recipe: object = None

    def repeating(number: int, part: str) -> Callable[[], None]:
        """Waits are made in order, so the frame before is ready by then, and its slot is not yet reused."""
        return lambda: _copy(*(getattr(slots.slots[n % count], part) for n in (number, number - 1)))

    def are_neighbours(first: int, last: int) -> bool:
        between = range(first, last + 1)
        return first >= 0 and last < taken and not any(results[n % count].stands_alone for n in between)

    def finish(number: int) -> None:
        nonlocal last_recipe
        while preparing and preparing[0][0] <= number + radius:
            prepared, wait = preparing.popleft()
            changes[prepared % count] = wait() or 0  # a copy has no result, and no change
        earlier, last_recipe = last_recipe, None
        if (frame := results[number % count]).is_context:
            return
        others = neighbours_of(
            offsets,
            longest_hold,
            lambda offset: are_neighbours(*sorted((number, number + offset))),
            lambda offset: changes[(number + offset) % count],
        )
        neighbours = [(distance, (number + offset) % count) for distance, offset in others]
        time = (frame.pts + frame.shift) * bool(layout.decisions.grain)
        last_recipe = (
            frame.field,
            time,
            [(far, pictures[at]) for far, at in [(0, number % count), *neighbours]],
        )
        if last_recipe == earlier:
            finishing.append((number, repeating(number, "after")))
        else:
            finishing.append((number, start(Slots.finish, number % count, neighbours, frame.field, time)))

    def finished(last: int) -> Iterator[Frame]:
        while finishing and finishing[0][0] <= last:
            number, wait = finishing.popleft()
            wait()
            yield results[number % count]

    for number, frame in enumerate(frames):
        slot, taken = slots.slots[number % count], number + 1
        before = max(number - 1, 0) % count
        may_skip = layout.decisions.skips_unchanged and number > 0
        is_held = may_skip and all(map(_are_equal, frame.planes, slots.slots[before].before))
        pictures[number % count] = pictures[before] if is_held else number
        _copy(slot.before, frame.planes)
        results[number % count] = dataclasses.replace(frame, planes=slot.after, picture=output)
        if offsets:
            wait = repeating(number, "buffer") if is_held else start(Slots.prepare, number % count, before)
            preparing.append((number, wait))
        if number >= delay:
            finish(number - delay)
        yield from finished(taken - count + max(radius, 1))  # all that still need the next slot
    for number in range(max(taken - delay, 0), taken):
        finish(number)
    yield from finished(taken)
