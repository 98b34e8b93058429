"""Lays a recorded network out in the memory that the kernel works in."""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vidshear.temporal.fixed_point import FixedPoint
from vidshear.temporal.network import Network
from vidshear.temporal.recording import ONE, Recording
from vidshear.weights.model import ModelWeights

_RING_SIZES = (1, 2, 3, 4, 6, 12)  # so that the rings are all back at their start within 12 rows
_LINE = 64  # bytes


class Graph(NamedTuple):
    """Runs down a strip row by row, and keeps only the rows that are still to be read: they fit the cache."""

    steps: np.ndarray
    places: np.ndarray  # (period, operands): row n of a strip uses row n % period of this
    scales: np.ndarray  # (operands, 2): the integer that stands for 1, and its inverse; or zeros for floats
    integers: np.ndarray  # the weights of the steps in fixed point
    size: int  # of the memory, in bytes
    ones: slice  # its floats that must be 1; all else starts as 0
    radius: tuple[int, int]


def compile_graph(
    network: Network, model: ModelWeights, distances: Sequence[int], cells: int, in_fixed_point: bool
) -> Graph:
    """For rows of so many cells. A place counts floats or 16-bit integers, whichever its channel holds."""
    recording = Recording.of(model, distances, network)
    scales, integers = np.zeros(len(recording.radii)), np.empty(0, np.int32)
    if in_fixed_point:
        fixed = FixedPoint(recording, model.numbers, network, model.signal_count)
        recording.steps, scales, integers = fixed.steps, fixed.scales, fixed.integers
    operands, rings = recording.operands(), [1] * len(scales)
    for (channel, dy, _), lag in operands:
        if channel > ONE:
            needed = lag - dy - recording.radii[channel][1] + 1
            rings[channel] = max(rings[channel], next(n for n in _RING_SIZES if n >= needed))
    # The gap is what steps read past a row's ends. It also makes the number of cache lines odd.
    pitches = (item_sizes := np.where(scales, 2, 4)) * cells + _LINE
    starts, size = _allotted(recording, rings, pitches.tolist())
    channels, down, across, lags = np.array([(*tap, lag) for tap, lag in operands]).T
    rows = (np.arange(math.lcm(*rings))[:, None] - lags + down) % np.take(rings, channels)
    places = (np.take(starts, channels) + rows * pitches[channels]) // item_sizes[channels] + across
    both_ways = np.column_stack([scales, 1 / np.where(scales, scales, np.inf)])[channels].astype(np.float32)
    ones, radius = slice(starts[ONE] // 4, starts[ONE + 1] // 4), recording.radius(recording.results)
    return Graph(
        recording.step_table(), places.astype(np.int32), both_ways, integers, size + _LINE, ones, radius
    )


def _allotted(recording: Recording, rings: list[int], pitches: list[int]) -> tuple[list[int], int]:
    """Each channel's first byte, and the bytes in all. A single row is used again after its last reading."""
    last_reader = {tap.channel: step for step in recording.steps for tap in step.inputs}
    first_made = ONE + 1 + len(recording.sources)
    *starts, end = np.cumsum([0, *np.multiply(rings, pitches)[:first_made]]).tolist()
    free: dict[int, list[int]] = collections.defaultdict(list)  # by pitch
    for step in recording.steps:
        for channel, *_ in step.outputs:
            if rings[channel] == 1 and free[pitches[channel]]:
                starts.append(free[pitches[channel]].pop())
            else:
                starts.append(end)
                end += rings[channel] * pitches[channel]
        for channel in dict.fromkeys(tap.channel for tap in step.inputs):
            if channel >= first_made and rings[channel] == 1 and last_reader[channel] is step:
                free[pitches[channel]].append(starts[channel])
    return starts, end
