"""The stages that follow the networks in a video, where those alone would do too little or too much.

Each works at the output's size, and is guided by the input's luma.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.stage import Planes, Run, Stage, Window, store
from vidshear.resample.fir import Resampler, resampled
from vidshear.resample.taps import LANCZOS3, LANCZOS4, TENT, Filter, Grid
from vidshear.temporal.frame_buffer import grown

_MOST_DITHERED = 26  # a coding error
_DITHER = (0.8, 1.5)  # the power of a checkerboard over that of stripes, from none of it to all
_DITHERED = (0.0005, 0.001)  # the share of a frame that looks like it, from mere chance to a real patch
_DRAWN = (0.3, 0.6)  # the share of a frame's strong steps that are hard, from a filtered picture to pixel art
_STRONG_STEP, _SAME_LEVEL, _DRAWN_OVERSHOOT = 32, 1, 4  # in 8-bit code values
_LINES_JUDGED = 48
_WIENER_NOISE = 0.05
_STREAK_OVERSHOOT = 0.25  # with all of it, simulated tapes gain 0.2 dB more, and real ones get halos
_HDR_OVERSHOOT = 4  # in 8-bit code values, which is a sixth more light in PQ


def tempering_stages(decisions: Decisions, source: PictureFormat, across: Grid, down: Grid) -> list[Stage]:
    """The grids are the output's."""
    work, error = _Tempering(decisions, source, across, down), decisions.coding.error
    wanted: dict[str, Callable[[], Run] | None] = {
        "undo streaks": work.undo_streaks if any(decisions.streaks) else None,
        "keep grain": work.keep_grain if decisions.keeps_noise and decisions.denoise else None,
        "spare dither": work.spare_dither if error < _MOST_DITHERED else None,
        "limit highlights": work.limit_highlights if source.transfer != "sdr" else None,
    }
    names = [name for name in wanted if decisions.is_tempered or name == "undo streaks"]
    return [
        Stage(name, "luma", (across.length, down.length), load, is_in_place=name == "spare dither")
        for name in names
        if (load := wanted[name])
    ]


def _gaussian(deviation: float) -> Filter:
    return Filter(max(3 * deviation, 1), lambda x: np.exp(-0.5 * (x / max(deviation, 0.01)) ** 2))


def _wiener(deviation: float) -> Filter:
    """Undoes a Gaussian as far as noise allows. It is cut off smoothly, so that it rings no further."""
    frequencies, radius = np.linspace(0, np.pi, 257), max(5 * deviation, 1)
    response = np.exp(-0.5 * (deviation * frequencies) ** 2)
    gains = response / (response**2 + _WIENER_NOISE)
    gains[[0, -1]] /= 2

    def weight(x: np.ndarray) -> np.ndarray:
        return np.cos(x[..., None] * frequencies) @ gains * np.sinc(x / radius)

    return Filter(radius, lambda x: weight(np.arange(np.ceil(radius) + 2))[np.rint(x).astype(int)])


def _filtering(size: tuple[int, int], across: Filter, down: Filter) -> Resampler:
    """At the same size."""
    columns, rows = (Resampler.between(size, size, 0, kernel) for kernel in (across, down))
    return Resampler(columns.columns, rows.rows, 0)


class _Tempering:
    def __init__(self, decisions: Decisions, source: PictureFormat, across: Grid, down: Grid) -> None:
        self._decisions, self._source, self._grids = decisions, source, (across, down)
        self._size, self._unit = (across.length, down.length), 2.0 ** (source.depth - 8)

    def _enlarging(self, kernel: Filter) -> Callable[[np.ndarray], np.ndarray]:
        return functools.partial(resampled, Resampler.onto(self._source.size, *self._grids, 0, kernel))

    def _bounding(self, reach: int) -> Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """The least and the greatest of the input's samples within this reach of each output sample."""
        enlarge = self._enlarging(TENT)

        def greatest(levels: np.ndarray) -> np.ndarray:
            for _ in range(reach):
                levels = grown(levels)
            return enlarge(levels)

        return lambda luma: (-greatest(-luma.astype(np.float32)), greatest(luma.astype(np.float32)))

    def undo_streaks(self) -> Run:
        """The networks undo the same blur both ways, and a tape has much more across.

        A tape's edges have rims already, so peaks gain only a part of what the filter would add.
        """
        across, down = (
            _wiener(blur / grid.step) for blur, grid in zip(self._decisions.streaks, self._grids, strict=True)
        )
        apply, bounds = _filtering(self._size, across, down), self._bounding(2)

        def run(window: Window, planes: Planes, outputs: Planes) -> None:
            sharp, (least, most) = resampled(apply, planes[0]), bounds(window.planes[0])
            held = sharp.clip(np.minimum(least, planes[0], out=least), np.maximum(most, planes[0], out=most))
            store([held + np.float32(_STREAK_OVERSHOOT) * (sharp - held)], outputs, self._source.peak)

        return run

    def keep_grain(self) -> Run:
        """The picture was restored without its noise. What it now lacks of the input is only resampled."""
        decisions, enlarge = self._decisions, self._enlarging(LANCZOS4)
        back = (
            Grid(length, 1 / g.step, -g.origin / g.step)
            for length, g in zip(self._source.size, self._grids, strict=True)
        )
        reduce = Resampler.onto(self._size, next(back), next(back), 0, LANCZOS3)
        across, down = (_gaussian(float(np.hypot(decisions.sharpen, streak))) for streak in decisions.streaks)
        blur = _filtering(self._source.size, across, down)

        def run(window: Window, planes: Planes, outputs: Planes) -> None:
            grain = enlarge(window.planes[0] - resampled(blur, resampled(reduce, planes[0])))
            store([np.add(grain, planes[0], out=grain)], outputs, self._source.peak)

        return run

    def spare_dither(self) -> Run:
        """The networks restore what a camera's or a resizer's filter took. Dither never went through one.

        It has more of a checkerboard than of stripes, as no filtered picture has. Nor did a game's hard
        pixels, which would get rims.
        """
        from vidshear.kernels.dither import CELL, patterns

        cells = max(self._source.size[0] // CELL, 1), max(self._source.size[1] // CELL, 1)
        grids = (Grid(g.length, g.step / CELL, (g.origin - (CELL - 1) / 2) / CELL) for g in self._grids)
        spread = Resampler.onto(cells, next(grids), next(grids), 0, TENT)
        enlarge = Resampler.onto(self._source.size, *self._grids, 0, LANCZOS4)
        bounds, peak = self._bounding(1), self._source.peak
        # In sums of four samples. Noise must not pass for dither, or it would come back.
        floor = np.float32(4 * self._unit**2 * (1 + 2 * self._decisions.denoise**2))

        def spare_checks(luma: np.ndarray, plane: np.ndarray) -> None:
            checks, stripes = patterns(luma)
            ratios = checks / (stripes + floor)
            found = _ramp(ratios[ratios > _DITHER[0]], _DITHER).sum() / ratios.size
            if not (certainty := _ramp(found, _DITHERED)):
                return
            shares, taps = grown(_ramp(ratios, _DITHER) * np.float32(certainty)), spread.rows
            reached = taps.starts[:, None] + np.arange(taps.weights.shape[1])
            if len(rows := np.flatnonzero((shares.max(1) > 0)[reached].any(1))):
                made, other = plane[rows], resampled(enlarge.in_rows(rows), luma)
                store([made + resampled(spread.in_rows(rows), shares) * (other - made)], [made], peak)
                plane[rows] = made

        def remove_rims(luma: np.ndarray, plane: np.ndarray) -> None:
            if share := _ramp(_share_of_hard_steps(luma, self._unit), _DRAWN):
                (least, most), allowance = bounds(luma), np.float32(_DRAWN_OVERSHOOT * self._unit)
                held = plane.clip(least - allowance, most + allowance)
                store([plane + np.float32(share) * (held - plane)], [plane], peak)

        def run(window: Window, planes: Planes, _: Planes) -> None:
            remove_rims(window.planes[0], planes[0])
            if min(self._source.size) >= CELL:
                spare_checks(window.planes[0], planes[0])

        return run

    def limit_highlights(self) -> Run:
        """Near HDR's peak, the rim that sharpness adds to a title is several times as bright as the title."""
        enlarge, allowance = self._enlarging(TENT), np.float32(_HDR_OVERSHOOT * self._unit)

        def run(window: Window, planes: Planes, outputs: Planes) -> None:
            most = enlarge(grown(window.planes[0]))
            store([np.minimum(planes[0], most + allowance, out=most)], outputs, self._source.peak)

        return run


def _ramp(value: Any, ends: tuple[float, float]) -> np.ndarray:
    return np.clip((value - ends[0]) / (ends[1] - ends[0]), 0, 1)


def _share_of_hard_steps(luma: np.ndarray, unit: float) -> float:
    """A step is hard if each step beside it is nothing, or as large. A filter leaves values in between."""
    strong = hard = 0
    for lines in (luma, luma.T):
        steps = np.abs(np.diff(lines[:: len(lines) // _LINES_JUDGED | 1].astype(np.float32))) / unit
        own, beside = steps[:, 1:-1], (steps[:, :-2], steps[:, 2:])
        before, after = (np.minimum(each, np.abs(each - own)) <= _SAME_LEVEL for each in beside)
        strong += int(np.count_nonzero(is_strong := own > _STRONG_STEP))
        hard += int(np.count_nonzero(is_strong & before & after))
    return hard / (strong + _LINES_JUDGED)  # so that a few steps decide nothing
