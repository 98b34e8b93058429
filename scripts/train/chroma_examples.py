"""Cuts what the chroma network learns from. The product's own code aligns and gathers the planes."""

import inspect
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from scripts.train.degradations import Pair, grids_of
from scripts.train.shots import SIZE
from vidshear import weights
from vidshear.chroma import gathering
from vidshear.chroma.gathering import OWN_PLANES
from vidshear.decide import decide
from vidshear.options import Options
from vidshear.pipeline import chroma, sources
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.coding_error import estimated_quantiser, patches_of
from vidshear.pipeline.decisions import OFFSETS, SOURCE_CLASSES
from vidshear.pipeline.luma import fusion
from vidshear.pipeline.sources import Samples
from vidshear.resample.fir import Resampler, resampled
from vidshear.resample.taps import lanczos
from vidshear.temporal.neighbours import usable_offsets

_FRAME_STEPS = (0, 3)  # their windows share many frames, and they differ in their kind of coding
_PATCHES = 512
_ROUNDING_ERROR = 1 / 12


@dataclass(frozen=True)
class Example:
    stack: np.ndarray  # as `Gatherer` fills it, for all of OFFSETS that the shot has
    distances: tuple[int, ...]
    signals: np.ndarray
    wanted: np.ndarray  # both planes of the original, on the input's grid
    floor: float  # the squared error after a linear enlargement that no cleaning can remove
    error: float  # the input's, beyond that
    codec: str

    @property
    def kind(self) -> str:
        return "noisy" if self.signals[2] else self.codec


def depends_on(recipe: dict[str, Any]) -> list[object]:
    """What else decides the examples: for one, the luma on which motion is found."""
    rows = (dict(weights.current("balanced", source)) for source in SOURCE_CLASSES)
    refinements = [name for row in rows for role, name in row.items() if role.startswith("refine-to-fuse")]
    estimate = weights.manifest()["current"]["auto"]
    return [
        refinements,
        Path(gathering.__file__),
        Path(sources.__file__),
        estimate,
        inspect.getsource(chroma.signals_of),
    ]


def cut(pair: Pair, random: np.random.Generator, recipe: dict[str, Any]) -> list[Example]:
    patches = np.concatenate([patches_of(frame[0], 8, _PATCHES) for frame in pair.frames[:12]])
    options = Options({"neighbours": len(OFFSETS), "denoise": pair.noise, "chroma": "plain"})
    decisions = decide(
        options, Samples(coding=lambda: replace(pair.coding, seen=estimated_quantiser(patches)))
    )
    picture, frames = pair.picture, pair.frames
    plan = make_plan(decisions, picture, SIZE)
    ratio = plan.stages[0].size[0] / picture.size[0]
    gather, signals = chroma.gatherer_for(decisions, picture, ratio), chroma.signals_of(decisions, picture)
    buffers = [[np.empty(*plane) for plane in plan.buffer_planes] for _ in frames]
    times = sorted(
        {min(int(random.integers(max(len(frames) - 7, 1))) + step, len(frames) - 1) for step in _FRAME_STEPS}
    )
    windows = {time: _window(time, len(frames)) for time in times}
    for time in {time + offset for time, offsets in windows.items() for offset in (0, *offsets)}:
        plan.prepare(frames[time], buffers[time])
    # A long filter leaves about what the linear enlargement needs in order to come nearest to the original.
    downscale, found = Resampler.onto(SIZE, *grids_of(picture)[1], 0, lanczos(6)), []
    for time, offsets in windows.items():
        others = [time + offset for offset in offsets]
        aligned = np.empty((1 + len(others), *buffers[time][0].shape), np.uint16)
        vectors = fusion.align(decisions, buffers[time], [buffers[other] for other in others], aligned)
        stack = np.empty((OWN_PLANES + 2 * len(others), *gather.shape), np.uint16)
        gather(frames[time], [frames[other] for other in others], vectors, stack)
        wanted = np.array([resampled(downscale, plane) for plane in pair.original[time, 1:]])
        found.append((stack, tuple(map(abs, offsets)), wanted, np.mean(np.square(wanted - frames[time][1:]))))
    floor, error = _floor(pair, times[0], found[0][2]), float(np.mean([each[3] for each in found]))
    return [Example(stack, far, signals, wanted, floor, error, pair.codec) for stack, far, wanted, _ in found]


def _window(time: int, count: int) -> list[int]:
    return usable_offsets(OFFSETS, lambda offset: 0 <= time + offset < count)


def _floor(pair: Pair, time: int, wanted: np.ndarray) -> float:
    output = make_plan(decide(Options({"preset": "fir"})), pair.picture, SIZE).output
    enlarged = [np.empty(size[::-1], np.float32) for size in output.plane_sizes]
    make_plan(decide(Options({"preset": "fir"})), pair.picture, SIZE).apply(
        [pair.frames[time][0], *wanted], enlarged
    )
    onto = Resampler.onto(SIZE, *grids_of(output)[1], 0, lanczos(3))
    truth = [resampled(onto, plane) for plane in pair.original[time, 1:]]
    return float(np.mean(np.square(np.subtract(enlarged[1:], truth)))) + 2 * _ROUNDING_ERROR
