"""The stages of the learned shearlet refinement, which enlarge luma by 1.5 or 2."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from vidshear.kernels.tiles.layout import TILE
from vidshear.pipeline.decisions import COMPRESSED, Decisions
from vidshear.pipeline.luma import conditioning, flat
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.stage import Planes, Run, Stage, Window
from vidshear.resample.fir import Resampler
from vidshear.resample.halfband import BICUBIC
from vidshear.resample.taps import Grid
from vidshear.temporal import motion
from vidshear.temporal.frame_buffer import buffer_planes, inside

# Each chain of stages, cheapest first, and the largest ratio that it serves; the FIR filter does the rest.
# On held-out pictures a third stage gains nothing, nor does 1.5 x 1.5 over a single stage of 2.
_CHAINS = {(1.5,): 1.65, (2.0,): 2.6, (2.0, 1.5): 3.4, (2.0, 2.0): math.inf}

# How many code values a given visible contrast spans, against limited-range SDR. Diffuse white lies at 58%
# of the range in PQ and at 75% in HLG (ITU-R BT.2408).
_TRANSFER_CONTRAST = {"sdr": 1.0, "hlg": 0.75, "pq": 0.58}


def stage_ratios(source_size: Size, size: Size) -> tuple[float, ...]:
    """At the same size, a picture is cleaned by enlarging it and downscaling the result."""
    ratio = max(after / before for before, after in zip(source_size, size, strict=True))
    if ratio <= 1 and size != source_size:
        return ()
    return next(chain for chain, largest in _CHAINS.items() if ratio <= largest)


def enlarged(size: Size, ratio: float) -> Size:
    return math.ceil(size[0] * ratio), math.ceil(size[1] * ratio)


def origin_of(align: str, ratio: float) -> float:
    return 0.0 if align == "corner" else (1 / ratio - 1) / 2


def refine(decisions: Decisions, source: PictureFormat, ratio: float, *, into_buffer: bool) -> Stage:
    """The first stage."""
    files, size = _first_files(decisions, ratio), enlarged(source.size, ratio)
    # Samples with bits to spare can be rounded before the two kinds of tile are mixed.
    gain = 1 << 16 - source.depth if into_buffer or decisions.is_tempered else 1

    def load() -> Run:
        apply, find = (
            _refiner(decisions, source, gain, gain if into_buffer else 1, *files.values()),
            detail_finder(decisions, source, ratio),
        )

        def run(_: Window, planes: Planes, outputs: Planes) -> None:
            output = inside(outputs[0])[: size[1], : size[0]] if into_buffer else outputs[0]
            apply(flat.smoothed(decisions, source, planes[0], gain), find(planes[0]), output)
            if into_buffer:
                motion.complete(outputs, size[::-1], motion.engine_for(decisions.engine))

        return run

    return Stage("refine", "luma", size, load, files, buffer=(*buffer_planes(size[::-1]),) * into_buffer)


def _first_files(decisions: Decisions, ratio: float) -> dict[str, str]:
    """Before temporal fusion, cheaper weights may serve as well."""
    return decisions.files_for(f"{'refine-to-fuse' if decisions.offsets else 'refine'}-{ratio:g}x")


def detail_finder(
    decisions: Decisions, source: PictureFormat, ratio: float, leeway: float = 1
) -> Callable[[np.ndarray], flat.Detail | None]:
    """For the input's luma, on the tiles of the first stage, which has this ratio."""
    [name] = _first_files(decisions, ratio).values()
    side = TILE - 2 * conditioning.models_of(decisions).refinement(name, decisions).margin
    return partial(
        flat.detail_of, decisions, _code_values_per_unit(source, decisions.source), side=side, leeway=leeway
    )


def refine_again(decisions: Decisions, source: PictureFormat, first_ratio: float, ratio: float) -> Stage:
    """Its input is sharpened and denoised already, so it has weights of its own."""
    files = decisions.files_for(f"refine-again-{ratio:g}x")

    def load() -> Run:
        apply = _refiner(replace(decisions, denoise=0, sharpen=0), source, 1, 1, *files.values())
        find = detail_finder(decisions, source, first_ratio)

        def run(window: Window, planes: Planes, outputs: Planes) -> None:
            detail = find(window.planes[0])
            apply(planes[0], detail and detail.enlarged(first_ratio), outputs[0])

        return run

    return Stage("refine again", "luma", enlarged(enlarged(source.size, first_ratio), ratio), load, files)


def _refiner(
    decisions: Decisions, source: PictureFormat, gain: int, output_gain: int, name: str
) -> Callable[[np.ndarray, flat.Detail | None, np.ndarray], None]:
    """For samples that are `gain` times the source's, and come out as `output_gain` times those."""
    found = conditioning.models_of(decisions).refinement(name, decisions)
    found = found.in_units(gain * _code_values_per_unit(source, decisions.source))
    origin, peak = origin_of(decisions.align, found.ratio), gain * source.peak
    refiner: Any
    if decisions.engine == "numpy":
        from vidshear.shearlet.learned.definition import PlaneRefiner

        refiner = PlaneRefiner(found, origin, peak)
    else:
        from vidshear.shearlet.learned.tiled import TiledRefiner

        refiner = TiledRefiner(found, origin, peak, decisions.skips_unchanged)

    @cache
    def fir_for(size: Size) -> Resampler:
        across, down = (Grid(length, 1 / found.ratio, origin) for length in enlarged(size, found.ratio))
        return Resampler.onto(size, across, down, peak, BICUBIC)

    def apply(plane: np.ndarray, detail: flat.Detail | None, output: np.ndarray) -> None:
        if detail is None:
            return refiner(plane, output)
        dtype, tiles = np.dtype(np.uint16 if gain > 1 else np.float32), detail.enlarged(found.ratio)
        made = refiner.tiles(plane, detail.needed(TILE - 2 * found.margin, plane.shape), dtype)
        plain = output if (output.dtype, output_gain) == (dtype, gain) else np.empty(output.shape, dtype)
        if dtype.kind == "f":
            plain.fill(0)  # what is left out counts for nothing, unless it is not a number
        fir_for(plane.shape[::-1])(plane, plain, (tiles.shares < 1, tiles.side))
        return tiles.mix(plain, made, (output_gain / gain,) * 2, output, output_gain * source.peak)

    return apply


def _code_values_per_unit(source: PictureFormat, source_class: str) -> float:
    """Weights are trained in 8-bit, limited-range SDR code values."""
    unit = 2.0 ** (source.depth - 8)
    if source_class in COMPRESSED:
        return unit  # a quantiser's error is counted in code values, whatever they stand for
    return (source.peak / 219 if source.full_range else unit) * _TRANSFER_CONTRAST[source.transfer]
