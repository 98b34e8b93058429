"""Cuts the patches that a merge is fitted on, refined and aligned by the product's own code."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scripts.luma_training.degrading import Input
from scripts.luma_training.fusion_gradients import CELLS
from scripts.luma_training.sequences import SIZE, Shot
from vidshear.kernels.temporal.layout import BORDER, CODE_VALUE
from vidshear.pipeline.fusion import FIELD_SIGNALS, align, field_signals
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.plan import make_plan
from vidshear.pipeline.refinement import enlarged
from vidshear.pipeline.settings import OFFSETS, Settings
from vidshear.temporal.frame_buffer import FrameBuffer, inside

SIDE = 2 * CELLS
_FRAME_STEPS = (0, 3, 6)  # their windows share many frames, and they differ in their kind of coding
_CANDIDATES, _PER_FRAME = 24, 3
_LEAST_ERROR = 0.1


@dataclass(frozen=True)
class PatchBank:
    planes: np.ndarray  # (patches, the frame and each neighbour, SIDE, SIDE), as on a canvas
    present: np.ndarray  # (patches, neighbours): False past the shot's ends
    signals: np.ndarray  # (patches, CELLS, signals)
    originals: np.ndarray
    weights: np.ndarray  # with these, the mean loss is each shot's error as a share of what it was
    shots: np.ndarray
    settings: list[Settings]  # of each shot


def patch_bank(originals: list[Shot], inputs: list[Input], preset: str, ratio: float) -> PatchBank:
    random = np.random.default_rng(0)
    rows = [
        (*row, number)
        for number, pair in enumerate(zip(originals, inputs, strict=True))
        for row in _patches(*pair, preset, ratio, random)
    ]
    planes, present, signals, wanted, weights, shots = (
        np.array(column) for column in zip(*rows, strict=True)
    )
    return PatchBank(
        planes, present, signals, wanted, weights, shots, [_settings(each, preset) for each in inputs]
    )


def _settings(given: Input, preset: str) -> Settings:
    return Settings(preset, given.source, denoise=given.noise, sharpen=given.blur)


def _patches(
    original: Shot, given: Input, preset: str, ratio: float, random: np.random.Generator
) -> Iterator[tuple[np.ndarray, list[bool], np.ndarray, np.ndarray, float]]:
    """Places with more error are picked more often, and weigh less to make up for it."""
    small, settings = given.frames, _settings(given, preset)
    picture = PictureFormat(small.shape[:0:-1])
    plan = make_plan(settings, picture, enlarged(picture.size, ratio))

    @functools.cache
    def buffer(time: int) -> FrameBuffer:
        plan.prepare([small[time]], made := [np.empty(*plane) for plane in plan.buffer_planes])
        return made

    times = random.integers(len(small) - max(_FRAME_STEPS)) + np.array(_FRAME_STEPS)
    errors = [np.square(inside(buffer(time)[0]) / CODE_VALUE - original[time]) for time in times]
    for time, error in zip(times, errors, strict=True):
        present = [0 <= time + offset < len(small) for offset in OFFSETS]
        others = [buffer(time + offset * is_there) for offset, is_there in zip(OFFSETS, present, strict=True)]
        aligned = np.empty((1 + len(others), *buffer(time)[0].shape), np.uint16)
        align(settings, buffer(time), others, aligned)
        planes = [inside(plane) for plane in aligned]
        signals = np.zeros((rows := len(buffer(time)[0]) // 2, FIELD_SIGNALS * bool(given.noise)), np.float32)
        if given.first_field is not None:
            signals = field_signals(settings, ratio, (given.first_field + time) % 2, rows)
        # Some lie on the picture's edge. All keep to the grid of cells.
        corners = random.integers(-16, np.subtract(SIZE[::-1], SIDE - 16), (_CANDIDATES, 2)) // 2 * 2
        places = [
            np.s_[y : y + SIDE, x : x + SIDE] for y, x in corners.clip(0, np.subtract(SIZE[::-1], SIDE))
        ]
        chances = np.array(
            [error[place][8:-8, 8:-8].mean() + np.mean(errors) / 2 + _LEAST_ERROR for place in places]
        )
        for k in random.choice(_CANDIDATES, _PER_FRAME, replace=False, p=chances / chances.sum()):
            patch = np.array([plane[places[k]] for plane in planes])
            told = signals[(BORDER + places[k][0].start) // 2 :][:CELLS]
            yield patch, present, told, original[time][places[k]].copy(), 1.5 / chances[k]
