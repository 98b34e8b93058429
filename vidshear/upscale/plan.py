"""A plan holds the taps, schedule and tables for one video; workers only apply it."""

import contextlib
import dataclasses
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from vidshear.kernels.cache import cache_folder
from vidshear.resample.fir import Resampler
from vidshear.resample.taps import Grid
from vidshear.upscale import tuned
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.settings import TUNED_PRESETS, Settings

# Fills its second argument from its first. Both are in code values: integers or float32.
PlaneUpscaler = Callable[[np.ndarray, np.ndarray], None]


@dataclass(frozen=True)
class Plan:
    source: PictureFormat
    output: PictureFormat
    upscalers: tuple[PlaneUpscaler, ...]

    def apply(self, source_planes: Sequence[np.ndarray], output_planes: Sequence[np.ndarray]) -> None:
        """Fill the (height, width) output planes, on the calling thread."""
        for upscale, source, output in zip(self.upscalers, source_planes, output_planes, strict=True):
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
    return Plan(source, dataclasses.replace(source, size=size), tuple(upscalers))


def _luma_upscaler(settings: Settings, source: PictureFormat, size: Size) -> PlaneUpscaler:
    if settings.preset in TUNED_PRESETS:
        return tuned.tuned_upscaler(settings, source, size)
    if settings.preset == "fir":
        return Resampler.between(source.size, size, source.peak, align=settings.align)
    from vidshear.upscale.published import published_upscaler

    return published_upscaler(settings, source, size)


def schedule_identity(settings: Settings, source: PictureFormat, size: Size) -> str:
    """Names the fitted numbers behind a plan, so that stored work can tell when they differ."""
    if settings.preset not in TUNED_PRESETS:
        return ""
    return tuned.digest(tuned.fitted_text("schedules", name) for name in tuned.schedule_names(settings, source.size, size))


def _compiled_marker(settings: Settings, source: PictureFormat, size: Size) -> Path:
    """Plans with the same stages and sample type call the same machine code."""
    stages = tuned.stage_ratios(source.size, size)
    is_exact = tuned.reaches_exactly(source.size, size)
    key = repr(
        (settings.preset, settings.engine, source.dtype, len(source.plane_sizes) > 1, stages, is_exact)
    )
    return cache_folder() / f"ready-{hashlib.sha256(key.encode()).hexdigest()[:16]}"


def kernels_are_cached(settings: Settings, source: PictureFormat, size: Size) -> bool:
    """Whether a new process can apply this plan without compiling. Does not load Numba."""
    return _compiled_marker(settings, source, size).exists()


def compile_kernels(settings: Settings, source: PictureFormat, size: Size) -> None:
    """Compile, or load from the cache, every kernel that this plan calls."""
    plan = make_plan(settings, source, size)
    planes = ([np.zeros(s[::-1], p.dtype) for s in p.plane_sizes] for p in (plan.source, plan.output))
    plan.apply(*planes)
    with contextlib.suppress(OSError):
        _compiled_marker(settings, source, size).touch()
