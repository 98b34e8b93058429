"""Moves a window along a run of frames of one format: each is refined once, and merged with those around."""

import collections
import dataclasses
from collections.abc import Callable, Generator, Iterable, Iterator

import numpy as np

from vidshear.upscale.plan import merged_offsets
from vidshear.upscale.settings import reach_of, usable_offsets
from vidshear.video.pixels import Frame
from vidshear.workers.slots import Slots

# Starts a method of `Slots` with its arguments, and gives a function that waits for its end.
Start = Callable[..., Callable[[], None]]


def slots_needed(reach: int, workers: int) -> int:
    """Enough that no worker waits while a frame is decoded or encoded. The calling thread counts as none."""
    return 2 * reach + _lead(reach, workers) + (2 * workers + 2 if workers else 1)


def _lead(reach: int, workers: int) -> int:
    """How many frames are being refined ahead of the window, so that waiting for one idles no worker."""
    return workers if reach else 0


def through_window(
    frames: Iterable[Frame], slots: Slots, start: Start, workers: int
) -> Generator[Frame, None, None]:
    """Each frame that it yields is valid until the next is asked for. Frame n lies in slot n % count."""
    layout, count = slots.layout, slots.layout.count
    offsets, output = (
        merged_offsets(layout.settings, layout.source.size, layout.size),
        dataclasses.replace(layout.source, size=layout.size),
    )
    reach = reach_of(offsets)
    results: dict[int, Frame] = {}  # by slot
    refining: collections.deque[tuple[int, Callable[[], None]]] = collections.deque()
    finishing: collections.deque[tuple[int, Callable[[], None]]] = collections.deque()
    taken, delay = 0, reach + _lead(reach, workers)

    def are_neighbours(first: int, last: int) -> bool:
        between = range(first, last + 1)
        return first >= 0 and last < taken and not any(results[n % count].stands_alone for n in between)

    def finish(number: int) -> None:
        while refining and refining[0][0] <= number + reach:
            refining.popleft()[1]()
        if not (frame := results[number % count]).is_context:
            others = usable_offsets(
                offsets, lambda offset: are_neighbours(*sorted((number, number + offset)))
            )
            neighbours = [(abs(offset), (number + offset) % count) for offset in others]
            finishing.append((number, start(Slots.finish, number % count, neighbours, frame.field)))

    def finished(last: int) -> Iterator[Frame]:
        while finishing and finishing[0][0] <= last:
            number, wait = finishing.popleft()
            wait()
            yield results[number % count]

    for number, frame in enumerate(frames):
        slot, taken = slots.slots[number % count], number + 1
        for target, plane in zip(slot.before, frame.planes, strict=True):
            np.copyto(target, plane)
        results[number % count] = dataclasses.replace(frame, planes=slot.after, picture=output)
        if offsets:
            refining.append((number, start(Slots.refine, number % count)))
        if number >= delay:
            finish(number - delay)
        yield from finished(taken - count + reach)  # all that still need the slot that is filled next
    for number in range(max(taken - delay, 0), taken):
        finish(number)
    yield from finished(taken)
