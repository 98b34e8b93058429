"""Lays a recorded network out in the memory that the kernel works in."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vidshear.temporal.fixed_point import FixedPoint
from vidshear.temporal.network import Network
from vidshear.temporal.recording import ONE, Recording
from vidshear.temporal.weights import FusionWeights

_RING_SIZES = (1, 2, 3, 4, 6, 12)  # so that the rings are all back at their start within 12 rows


class Graph(NamedTuple):
    """Runs down a strip row by row, and keeps only the rows that are still to be read: they fit the cache."""

    steps: np.ndarray
    places: np.ndarray  # (period, places): row n of a strip uses row n % period of this
    scales: np.ndarray  # for each place: the integer that stands for 1 there, or 0 for floats
    integers: np.ndarray  # the weights of the steps in fixed point
    rows: int  # of memory; the first two are the constants
    radius: tuple[int, int]


def compile_graph(
    network: Network, model: FusionWeights, distances: Sequence[int], pitch: int, in_fixed_point: bool
) -> Graph:
    """`pitch` counts floats. A channel of integers fills half of its rows, and its places count integers."""
    recording = Recording.of(model, distances, network)
    sizes, scales, integers = (
        [1] * len(recording.radii),
        np.zeros(len(recording.radii)),
        np.empty(0, np.int32),
    )
    if in_fixed_point:
        fixed = FixedPoint(recording, model.numbers, network.planes + network.guides, model.signal_count)
        recording.steps, scales, integers = fixed.steps, fixed.scales, fixed.integers

    operands = recording.operands()
    for (channel, dy, _), lag in operands:
        if channel > ONE:
            needed = lag - dy - recording.radii[channel][1] + 1
            sizes[channel] = max(sizes[channel], next(n for n in _RING_SIZES if n >= needed))
    starts, rows = _allotted(recording, sizes)
    channels, down, across, lags = np.array([(*tap, lag) for tap, lag in operands]).T
    turns = (np.arange(math.lcm(*sizes))[:, None] - lags + down) % np.take(sizes, channels)
    places = (np.take(starts, channels) + turns) * np.where(scales[channels], 2 * pitch, pitch) + across
    radius = recording.radius(recording.results)
    return Graph(
        recording.step_table(),
        places.astype(np.int32),
        scales[channels].astype(np.float32),
        integers,
        rows,
        radius,
    )


def _allotted(recording: Recording, sizes: list[int]) -> tuple[list[int], int]:
    """Each channel's first row, and the rows in all. A single row is used again after its last reading."""
    last_reader = {tap.channel: step for step in recording.steps for tap in step.inputs}
    first_made = ONE + 1 + len(recording.sources)
    *starts, rows = np.cumsum([0, *sizes[:first_made]]).tolist()
    free: list[int] = []
    for step in recording.steps:
        for tap in step.outputs:
            if sizes[tap.channel] == 1 and free:
                starts.append(free.pop())
            else:
                starts.append(rows)
                rows += sizes[tap.channel]
        for channel in dict.fromkeys(tap.channel for tap in step.inputs):
            if channel >= first_made and sizes[channel] == 1 and last_reader[channel] is step:
                free.append(starts[channel])
    return starts, rows
