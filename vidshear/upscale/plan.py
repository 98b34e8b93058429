"""A plan holds the taps, schedule and tables for one video; workers only apply it."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vidshear.resample.fir import Resampler
from vidshear.resample.taps import Grid
from vidshear.temporal import canvas
from vidshear.temporal.chroma import ChromaDenoiser, Moved
from vidshear.upscale import merging, tuned
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.settings import TUNED_PRESETS, Settings

# Fills its second argument from its first. Both are in code values: integers or float32.
PlaneUpscaler = Callable[[np.ndarray, np.ndarray], None]


@dataclass(frozen=True)
class Plan:
    source: PictureFormat
    output: PictureFormat
    upscalers: tuple[PlaneUpscaler, ...]
    denoise_chroma: ChromaDenoiser | None = None

    def apply(
        self,
        source_planes: Sequence[np.ndarray],
        output_planes: Sequence[np.ndarray],
        first: int = 0,
        neighbours: Sequence[Moved] = (),
    ) -> None:
        """Fill the (height, width) output planes from number `first` on. Only chroma heeds `neighbours`."""
        planes = list(source_planes)
        if self.denoise_chroma:
            planes[1:3] = self.denoise_chroma(planes[1:3], neighbours)
        for upscale, source, output in list(zip(self.upscalers, planes, output_planes, strict=True))[first:]:
            upscale(source, output)


@lru_cache(maxsize=8)
def make_plan(settings: Settings, source: PictureFormat, size: Size) -> Plan:
    """Plans do not pickle: send these arguments to another process. A source of `auto` counts as `clean`."""
    across, down = (Grid.between(a, b, settings.align) for a, b in zip(source.size, size, strict=True))
    upscalers = [_luma_upscaler(settings, source, size)]
    if source.subsampling:
        chroma_across = across.subsampled(source.subsampling[0], source.siting[0])
        chroma_down = down.subsampled(source.subsampling[1], source.siting[1])
        upscalers += [Resampler.onto(source.plane_sizes[1], chroma_across, chroma_down, source.peak)] * 2
    if source.alpha:
        upscalers.append(Resampler.onto(source.size, across, down, source.peak))
    return Plan(
        source,
        dataclasses.replace(source, size=size),
        tuple(upscalers),
        _chroma_denoiser(settings, source, size),
    )


def _chroma_denoiser(settings: Settings, source: PictureFormat, size: Size) -> ChromaDenoiser | None:
    if not (settings.noise and source.subsampling and (ratios := tuned.stage_ratios(source.size, size))):
        return None
    (across, down), noise = source.subsampling, settings.noise * 2 ** (source.depth - 8)
    steps = down * ratios[0], across * ratios[0]
    return ChromaDenoiser(source.plane_sizes[1][::-1], steps, noise, merging.motion_engine(settings))


def _luma_upscaler(settings: Settings, source: PictureFormat, size: Size) -> PlaneUpscaler:
    if settings.noise and tuned.stage_ratios(source.size, size):
        return merging.MergingUpscaler(dataclasses.replace(settings, neighbours=0), source, size)
    if settings.preset in TUNED_PRESETS:
        return tuned.tuned_upscaler(settings, source, size, settings.align)
    if settings.preset == "fir":
        return Resampler.between(source.size, size, source.peak, align=settings.align)
    from vidshear.upscale.published import published_upscaler

    return published_upscaler(settings, source, size)


def merged_offsets(settings: Settings, source_size: Size, size: Size) -> tuple[int, ...]:
    """The frames that a video's frame is merged with: none, where nothing is enlarged."""
    return settings.offsets if tuned.stage_ratios(source_size, size) else ()


def canvas_planes(settings: Settings, source_size: Size, size: Size) -> list[tuple[canvas.Shape, str]]:
    if not merged_offsets(settings, source_size, size):
        return []
    return canvas.canvas_planes(merging.canvas_shape(source_size, tuned.stage_ratios(source_size, size)[0]))


# Where there are `merged_offsets`, this makes a video's luma in the place of the plan's first upscaler.
make_merger = lru_cache(maxsize=8)(merging.MergingUpscaler)


def finish_frame(
    job: tuple[Settings, PictureFormat, Size],
    before: Sequence[np.ndarray],
    own: canvas.Canvas,
    neighbours: Sequence[tuple[int, canvas.Canvas, Sequence[np.ndarray]]],
    field: int | None,
    after: Sequence[np.ndarray],
) -> None:
    """Fill `after`. `own` is empty unless frames are merged. A neighbour is a distance, canvas and planes."""
    moved = []
    if own:
        vectors = make_merger(*job).merge(own, [neighbour[:2] for neighbour in neighbours], field, after[0])
        moved = [Moved(planes[1:3], its) for (*_, planes), its in zip(neighbours, vectors, strict=True)]
    make_plan(*job).apply(before, after, bool(own), moved)


def schedule_identity(
    settings: Settings, source: PictureFormat, size: Size, *, has_fields: bool = False
) -> str:
    """Names the fitted numbers behind a video's plan, so that stored work can tell when they differ."""
    if settings.preset not in TUNED_PRESETS:
        return ""
    return tuned.digest(merging.fitted_texts(settings, source.size, size, has_fields=has_fields))


def compile_kernels(settings: Settings, source: PictureFormat, size: Size) -> None:
    """Compile, or load from the cache, every kernel that a video's frame needs."""
    plan = make_plan(settings, source, size)
    before, after = ([np.zeros(s[::-1], p.dtype) for s in p.plane_sizes] for p in (plan.source, plan.output))
    blank = [np.empty(*plane) for plane in canvas_planes(settings, source.size, size)]
    for _ in range(2):  # the second frame is compared with the first
        if blank:
            make_merger(settings, source, size).canvases.fill(before[0], blank)
        finish_frame((settings, source, size), before, blank, [(1, blank, before)], None, after)
