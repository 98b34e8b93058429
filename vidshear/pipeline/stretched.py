"""Video that was stretched before: it is enlarged from its native size, and what is sharper is put back.

A frame that has such a part also goes through the plan that it would have had anyway, and that part is taken
from there. So a logo, a sharp scene or a wrong size costs time, and no detail.
"""

import functools

import numpy as np

from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.plan import Plan
from vidshear.pipeline.stage import Neighbour, Planes, Stage, Window, places_of, store
from vidshear.resample.fir import Resampler, resampled
from vidshear.resample.taps import LANCZOS4, TENT, Filter, Grid
from vidshear.restore import descaling


def stages_around(decisions: Decisions, small: Plan, whole: Plan) -> tuple[Stage, ...]:
    """`small` starts from the native size, and `whole` from the input's."""
    assert decisions.native
    work = functools.cache(functools.partial(_Descaled, decisions.native.filter, small, whole))
    buffer = tuple(plane for part in _buffer_parts(small, whole) for plane in part)
    first = {
        f"{name} {role}": file
        for name, plan in (("small", small), ("whole", whole))
        for role, file in plan.stages[0].weights.items()
    }
    return (
        Stage("descale", "all", small.source.size, lambda: work().prepare, first, buffer=buffer),
        Stage(
            "put back",
            "all",
            small.output.size,
            lambda: work().finish,
            whole.weights,
            small.offsets,
            inner=small.stages,
        ),
    )


def _buffer_parts(small: Plan, whole: Plan) -> list[list[tuple[tuple[int, int], str]]]:
    """The small planes, the sharp parts, and each plan's own buffer."""
    planes = [((height, width), "float32") for width, height in small.source.plane_sizes]
    across, down = descaling.blocks_of(whole.source.size)
    return [planes, [((down, across), "float32")], small.buffer_planes, whole.buffer_planes]


def _others_onto(source: PictureFormat, size: Size, kernel: Filter) -> list[Resampler]:
    """For each plane after luma."""
    grids = [Grid.between(*pair) for pair in zip(source.size, size, strict=True)]
    onto, found = functools.partial(Resampler.onto, peak=0, kernel=kernel), []
    if source.subsampling:
        chroma = map(Grid.subsampled, grids, source.subsampling, source.siting)
        found += [onto(source.plane_sizes[1], *chroma)] * 2
    return found + [onto(source.size, *grids)] * source.alpha


class _Descaled:
    def __init__(self, stretch: str, small: Plan, whole: Plan) -> None:
        source, native = whole.source, small.source.size
        self._small, self._whole = small, whole
        self._descaler = descaling.Descaler(source.size, native, stretch, 2.0 ** (source.depth - 8))
        self._downs = [self._descaler.down, *_others_onto(source, native, descaling.inverse(stretch))]
        self._stretches = _others_onto(small.source, source.size, descaling.STRETCHES[stretch])
        self._enlargements = _others_onto(source, whole.output.size, LANCZOS4)
        self._places = places_of([len(part) for part in _buffer_parts(small, whole)])
        blocks = descaling.blocks_of(source.size)
        self._spreads = [Resampler.between(blocks, size, 0, TENT) for size in whole.output.plane_sizes]

    def _parts(self, buffer: Planes) -> list[Planes]:
        return [buffer[place] for place in self._places]

    def prepare(self, _: Window, planes: Planes, buffer: Planes) -> None:
        smalls, [sharp], for_small, for_whole = self._parts(buffer)
        for down, plane, small in zip(self._downs, planes, smalls, strict=True):
            down(plane, small)
        sharp[:] = descaling.sharp_parts(self._descaler.powers(planes[0], smalls[0]))
        self._small.prepare(smalls, for_small)
        if sharp.any():
            self._whole.prepare(planes, for_whole)

    def finish(self, window: Window, _: Planes, outputs: Planes) -> None:
        smalls, [sharp], for_small, for_whole = self._parts(window.buffer)
        others = [(other, self._parts(other.buffer)) for other in window.neighbours]
        of_small = Window(
            smalls, for_small, [Neighbour(other.distance, its[0], its[2]) for other, its in others]
        )
        usable = [other._replace(buffer=its[3]) for other, its in others if its[1][0].any()]
        of_whole = Window(window.planes, for_whole, usable, window.field)
        if sharp.min() == 1:
            return self._whole.finish(of_whole, outputs)
        made = [np.empty(output.shape, np.float32) for output in outputs]
        self._small.finish(of_small, made)
        # Chroma can be finer than the small picture's without showing in luma, as after a stretch in RGB.
        for k, (stretch, enlarge) in enumerate(zip(self._stretches, self._enlargements, strict=True), 1):
            made[k] += resampled(enlarge, window.planes[k] - resampled(stretch, smalls[k]))
        if sharp.any():
            self._whole.finish(of_whole, kept := [np.empty_like(plane) for plane in made])
            for spread, plane, other in zip(self._spreads, made, kept, strict=True):
                plane += resampled(spread, sharp) * (other - plane)
        return store(made, outputs, self._whole.output.peak)
