"""Upscales a few frames as the main command does, and times it."""

import collections
import dataclasses
import itertools
import time
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Any

from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.picture import Size
from vidshear.video.pixels import Frame
from vidshear.workers.ring import slot_layout
from vidshear.workers.window import through_window


def upscale_timed(frames: Sequence[Frame], decisions: Decisions, size: Size) -> tuple[list[Frame], float]:
    """Also the CPU seconds that a frame costs in a long video, where each is refined only once."""
    upscaled = []
    spent: dict[object, list[float]] = collections.defaultdict(list)

    def start(task: Callable[..., Any], *arguments: object) -> Callable[[], Any]:
        began = time.thread_time()
        result = task(slots, *arguments)
        spent[task].append(time.thread_time() - began)
        return lambda: result

    for source, run in itertools.groupby(frames, lambda frame: frame.picture):
        slots = slot_layout(decisions, source, (size,), 0).map(None)
        # Filled, so that the system maps the memory before the clock starts.
        for plane in (plane for slot in slots.slots[: len(frames)] for part in slot for plane in part):
            plane.fill(1)
        for frame in through_window(run, slots, start, 0):
            upscaled.append(dataclasses.replace(frame, planes=[plane.copy() for plane in frame.planes]))
    return upscaled, sum(map(fmean, spent.values()))
