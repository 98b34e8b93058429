"""The stage of temporal fusion: it aligns the neighbours' frame buffers, and takes detail from them.

It works on the first stage's grid, where aliases can be told apart. It also removes noise, so with noise it
runs even for frames that have no neighbours.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from vidshear.kernels.temporal.layout import BLOCK, BORDER, SKIPPED_BLOCK
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.luma import conditioning
from vidshear.pipeline.luma.flat import Detail
from vidshear.pipeline.luma.refinement import detail_finder, enlarged, origin_of
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.stage import Planes, Stage, Window
from vidshear.temporal import motion
from vidshear.temporal.frame_buffer import FrameBuffer, inside
from vidshear.temporal.memory import LastFusion

FIELD_SIGNALS = 2
_FULL_NOISE = 1.0  # denoising fades in up to here, so that a little noise is like none
_LEEWAY = 2.5  # faint edges get their sharpness from the refinement, so the fusion leaves out more


def fuse(decisions: Decisions, source: PictureFormat, ratio: float) -> Stage:
    files = decisions.files_for(f"fuse-{ratio:g}x")
    load = functools.partial(_Fusing, decisions, source, ratio, *files.values())
    return Stage("fuse", "luma", enlarged(source.size, ratio), load, files, decisions.offsets)


def follows_lighter(decisions: Decisions, ratio: float) -> bool:
    """Whether the frames come from the refinement of a faster preset than the one that the fusion is for."""
    is_heavy = decisions.source == "heavy"
    return not decisions.method.neighbours or (ratio == 1.5 and is_heavy and bool(decisions.offsets))


def field_signals(decisions: Decisions, ratio: float, field: int, rows: int) -> np.ndarray:
    """For each row of a buffer's cells: the phase of the real rows, the input's even or odd ones."""
    centres = origin_of(decisions.align, ratio) + (2 * np.arange(rows) + 0.5 - BORDER) / ratio
    return np.column_stack([wave(np.pi * (centres - field)) for wave in (np.cos, np.sin)])


def align(
    decisions: Decisions,
    own: FrameBuffer,
    others: Sequence[FrameBuffer],
    planes: np.ndarray,
    detail: Detail | None = None,
) -> list[np.ndarray]:
    """Fill `planes` with `own` and then the others, moved onto it. Gives each other's vectors."""
    planes[0], engine = own[0], motion.engine_for(decisions.engine)
    pairs, corrections = zip(others, planes[1:], strict=True), decisions.method.motion_corrections
    needed = detail and detail.needed(BLOCK, inside(own[0]).shape)
    return [motion.align(own, other, corrections, engine, plane, needed) for other, plane in pairs]


class _Fusing:
    def __init__(self, decisions: Decisions, source: PictureFormat, ratio: float, name: str) -> None:
        self._decisions, self._source, self._ratio, self._name = decisions, source, ratio, name
        self._network, self._last = functools.cache(self._load), LastFusion()
        self._find = detail_finder(decisions, source, ratio, _LEEWAY)

    def __call__(self, window: Window, _: Planes, outputs: Planes) -> None:
        decisions, own, [output] = self._decisions, window.buffer[0], outputs
        field = window.field if decisions.offsets else None
        last = self._last if decisions.remembers else LastFusion()
        planes = last.spare_planes((1 + len(window.neighbours), *own.shape))
        detail, others = self._find(window.planes[0]), [other.buffer for other in window.neighbours]
        detail = detail and detail.enlarged(self._ratio)
        window.motion = align(decisions, window.buffer, others, planes, detail)
        distances = tuple(other.distance for other in window.neighbours)
        network, count = self._network(fields=field is not None, alone=not distances)
        signals = np.zeros((len(own) // 2, count), np.float32)
        if field is not None:
            signals[:] = field_signals(decisions, self._ratio, field, len(signals))
        fill = functools.partial(network, planes, distances, signals, self._source.depth)
        fuse = functools.partial(last.fused, (1, *output.shape), planes, (distances, field), fill)
        if detail:
            [fused] = fuse(np.float32, detail.needed(SKIPPED_BLOCK, output.shape))
            detail.mix(inside(own), fused, (2.0 ** (self._source.depth - 16), 1), output, self._source.peak)
        else:
            [output[:]] = fuse(output.dtype)

    def _load(self, *, fields: bool, alone: bool) -> tuple[Callable[..., None], int]:
        """A network, and how many signals it takes."""
        decisions, models = self._decisions, conditioning.models_of(self._decisions)
        lighter = follows_lighter(decisions, self._ratio)
        found = models.fusion(self._name, decisions, fields=fields, alone=alone, lighter=lighter)
        if not decisions.offsets:
            found.matrices["synthesis"] *= min(decisions.denoise / _FULL_NOISE, 1)
        is_fixed = models.allows_fixed_point and suits_fixed_point(decisions, self._source)
        return engine_for(decisions.engine).Fusion(found, in_fixed_point=is_fixed), found.signal_count


def suits_fixed_point(decisions: Decisions, source: PictureFormat) -> bool:
    """For video. Its errors, about a hundredth of an 8-bit code value, would show in deep samples."""
    return bool(decisions.offsets) and max(source.depth, decisions.output_depth) <= 10


def engine_for(name: str) -> Any:
    if name == "numpy":
        from vidshear.temporal import fusion_definition

        return fusion_definition
    from vidshear.temporal import fusion_compiled

    return fusion_compiled
