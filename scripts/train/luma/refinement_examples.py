"""Cuts the tiles that a refinement learns from. A second stage's come out of the product's first."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from scripts.train.degradations import Pair
from scripts.train.luma import conditions
from scripts.train.luma.fusion_examples import weights_before
from vidshear.kernels.tiles.layout import TILE
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.luma import conditioning
from vidshear.pipeline.luma.refinement import enlarged
from vidshear.pipeline.stage import Neighbour, Window
from vidshear.resample.fir import Resampler, resampled
from vidshear.resample.taps import LANCZOS3
from vidshear.temporal.neighbours import usable_offsets

_FRAMES, _TILES = 4, 64


@dataclass(frozen=True)
class Example:
    """One pair's tiles."""

    inputs: np.ndarray
    wanted: np.ndarray
    errors: np.ndarray  # Lanczos's mean squared error on the kept part of each
    decisions: Decisions
    kind: str


def depends_on(recipe: dict[str, Any]) -> list[object]:
    found = [recipe["shape"]["ratio"], recipe["shape"]["margin"], *conditions.code()]
    if preset := recipe.get("after"):
        found += [preset, weights_before(preset, "refine-2x", "fuse-2x"), Path(conditioning.__file__)]
    return found


def cut(pair: Pair, random: np.random.Generator, recipe: dict[str, Any]) -> list[Example]:
    ratio, after, ratios = recipe["shape"]["ratio"], recipe.get("after"), conditions.ratios_of(pair)
    if (ratios[1:] if after else ratios[:1]) != (ratio,) or pair.first_field is not None:
        return []
    decisions, side, found = conditions.decisions_of(pair, after or "fast"), round(TILE * ratio), []
    kept = slice(margin := int(recipe["shape"]["margin"] * ratio), -margin)
    times = random.permutation(len(pair.frames))[: 2 if after else _FRAMES]
    for time in times:
        small = _first_stage(pair, decisions, time) if after else pair.frames[time][0]
        wanted = conditions.wanted_of(pair, time, ratio * (2 if after else 1))
        linear = resampled(Resampler.between(small.shape[::-1], wanted.shape[::-1], 255, LANCZOS3), small)
        errors = np.square(linear - wanted)
        # Even corners, since only those lie on the output's grid at 1.5x.
        for top, left in 2 * random.integers(
            np.subtract(small.shape, TILE) // 2 + 1, size=(_TILES // len(times), 2)
        ):
            y, x = int(top * ratio), int(left * ratio)
            big = np.s_[y : y + side, x : x + side]
            found.append(
                (small[top : top + TILE, left : left + TILE], wanted[big], errors[big][kept, kept].mean())
            )
    inputs, wanted, errors = map(np.array, zip(*found, strict=True))
    return [Example(inputs, wanted, errors, decisions, conditions.kind_of(pair))]


def _first_stage(pair: Pair, decisions: Decisions, time: int) -> np.ndarray:
    if len(pair.frames) == 1:
        decisions = replace(decisions, neighbours=0, more_neighbours=0)
    plan = make_plan(decisions, pair.picture, size := enlarged(pair.picture.size, 2))
    offsets, buffers = usable_offsets(plan.offsets, lambda offset: 0 <= time + offset < len(pair.frames)), {}
    for offset in {0, *offsets}:
        buffers[offset] = [np.empty(*plane) for plane in plan.buffer_planes]
        plan.prepare(pair.frames[time + offset], buffers[offset])
    others = [Neighbour(abs(offset), pair.frames[time + offset], buffers[offset]) for offset in offsets]
    plan.finish(Window(pair.frames[time], buffers[0], others), [made := np.empty(size[::-1], np.float32)])
    return made
