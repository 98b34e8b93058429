"""Cuts the patches that a fusion learns from. The product's own code refines and aligns them."""

import functools
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from scripts.train.degradations import Pair
from scripts.train.luma import conditions
from scripts.train.luma.fusion_kernels import CELLS
from vidshear import weights
from vidshear.kernels.temporal.layout import BORDER, CODE_VALUE
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import OFFSETS, SOURCE_CLASSES, Decisions
from vidshear.pipeline.luma import conditioning, fusion
from vidshear.pipeline.luma.refinement import enlarged
from vidshear.temporal.frame_buffer import FrameBuffer, inside
from vidshear.temporal.neighbours import usable_offsets

SIDE = 2 * CELLS
_FRAME_STEPS = (0, 1, 3)  # their windows share many frames, and they differ in their kind of coding
_CANDIDATES, _PER_FRAME = 24, 4
_LEAST_ERROR = 0.1
_ALL_NEIGHBOURS_SHARE = 0.12  # of the pairs, so that any `--neighbours` works
_FAST_SHARE = 0.15  # of the noisy ones, where `fast` borrows this model


@dataclass(frozen=True)
class Patch:
    planes: np.ndarray  # the frame and each aligned neighbour, as in a frame buffer
    distances: tuple[int, ...]
    signals: np.ndarray  # for each row of cells
    wanted: np.ndarray
    weight: float  # with these, the mean loss is each pair's error as a share of what it was


@dataclass(frozen=True)
class Example:
    """One pair's patches."""

    patches: list[Patch]
    decisions: Decisions
    is_lighter: bool
    kind: str


def weights_before(preset: str, *roles: str) -> list[object]:
    return [dict(weights.current(preset, source)).get(role) for source in SOURCE_CLASSES for role in roles]


def depends_on(recipe: dict[str, Any]) -> list[object]:
    ratio, presets = recipe["ratio"], recipe["after"]
    refinements = [
        weights_before(preset, f"refine-{ratio:g}x", f"refine-to-fuse-{ratio:g}x") for preset in presets
    ]
    estimate = weights.manifest()["current"]["auto"]
    return [
        ratio,
        presets,
        recipe.get("only"),
        refinements,
        estimate,
        Path(conditioning.__file__),
        *conditions.code(),
    ]


def cut(pair: Pair, random: np.random.Generator, recipe: dict[str, Any]) -> list[Example]:
    """Places with more error are picked more often, and weigh less to make up for it."""
    ratio, frames, is_still = recipe["ratio"], pair.frames, len(pair.frames) == 1
    if conditions.ratios_of(pair)[0] != ratio or (is_still and not pair.noise):
        return []
    if recipe.get("only") not in (None, conditions.kind_of(pair)):
        return []
    is_borrowed = pair.noise and pair.first_field is None and random.random() < _FAST_SHARE
    decisions = conditions.decisions_of(pair, recipe["after"][-1 if is_borrowed else 0]).at_ratio(ratio)
    if decisions.offsets and (is_still or random.random() < _ALL_NEIGHBOURS_SHARE):
        decisions = replace(
            decisions, neighbours=(count := 0 if is_still else len(OFFSETS)), more_neighbours=count
        )
    plan = make_plan(decisions, pair.picture, size := enlarged(pair.picture.size, ratio))

    @functools.cache
    def buffer(time: int) -> FrameBuffer:
        plan.prepare(frames[time], made := [np.empty(*plane) for plane in plan.buffer_planes])
        return made

    times = [0] if is_still else random.integers(len(frames) - max(_FRAME_STEPS)) + np.array(_FRAME_STEPS)
    wanted = [conditions.wanted_of(pair, time, ratio) for time in times]
    refined = [inside(buffer(time)[0])[: size[1], : size[0]] / CODE_VALUE for time in times]
    errors, patches = np.square(np.subtract(refined, wanted)), []
    for time, truth, error in zip(times, wanted, errors, strict=True):
        offsets = usable_offsets(decisions.offsets, range(-time, len(frames) - time).__contains__)
        aligned = np.empty((1 + len(offsets), *buffer(time)[0].shape), np.uint16)
        fusion.align(decisions, buffer(time), [buffer(time + offset) for offset in offsets], aligned)
        signals = np.zeros((len(aligned[0]) // 2, fusion.FIELD_SIGNALS))
        if pair.first_field is not None:
            signals = fusion.field_signals(decisions, ratio, (pair.first_field + time) % 2, len(signals))
        # Some lie on the picture's edge. All keep to the grid of cells.
        corners = random.integers(-16, np.subtract(truth.shape, SIDE - 16), (_CANDIDATES, 2)) // 2 * 2
        corners = corners.clip(0, np.subtract(truth.shape, SIDE))
        chances = np.array([error[y + 8 : y + SIDE - 8, x + 8 : x + SIDE - 8].mean() for y, x in corners])
        chances += errors.mean() / 2 + _LEAST_ERROR
        for k in random.choice(_CANDIDATES, _PER_FRAME, replace=False, p=chances / chances.sum()):
            y, x = corners[k]
            planes = aligned[:, BORDER + y :, BORDER + x :][:, :SIDE, :SIDE].copy()
            told = signals[(BORDER + y) // 2 :][:CELLS].astype(np.float32)
            part = truth[y : y + SIDE, x : x + SIDE].copy()
            patches.append(Patch(planes, tuple(map(abs, offsets)), told, part, 1.5 / chances[k]))
    return [Example(patches, decisions, fusion.follows_lighter(decisions, ratio), conditions.kind_of(pair))]
