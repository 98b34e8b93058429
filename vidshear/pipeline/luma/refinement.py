"""The stages of the learned shearlet refinement, which enlarge luma by 1.5 or 2."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from vidshear.pipeline.decisions import COMPRESSED, Decisions
from vidshear.pipeline.luma import conditioning
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.stage import PlaneFilter, Planes, Run, Stage, Window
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
    """The first stage. Before temporal fusion, cheaper weights may serve as well."""
    files = decisions.files_for(f"{'refine-to-fuse' if decisions.offsets else 'refine'}-{ratio:g}x")
    size, gain = enlarged(source.size, ratio), 1 << 16 - source.depth

    def load_for_buffer() -> Run:
        apply, engine = (
            _refiner(decisions, source, gain, *files.values()),
            motion.engine_for(decisions.engine),
        )

        def fill(_: Window, planes: Planes, buffer: Planes) -> None:
            apply(planes[0] * np.uint16(gain), inside(buffer[0])[: size[1], : size[0]])
            motion.complete(buffer, size[::-1], engine)

        return fill

    if into_buffer:
        return Stage("refine", "luma", size, load_for_buffer, files, buffer=tuple(buffer_planes(size[::-1])))
    load = partial(_refiner, decisions, source, 1, *files.values())
    return Stage.for_each_plane("refine", "luma", size, load, weights=files)


def refine_again(decisions: Decisions, source: PictureFormat, size: Size, ratio: float) -> Stage:
    """Its input, of `size`, is sharpened and denoised already, so it has weights of its own."""
    files = decisions.files_for(f"refine-again-{ratio:g}x")
    load = partial(_refiner, replace(decisions, denoise=0, sharpen=0), source, 1, *files.values())
    return Stage.for_each_plane("refine again", "luma", enlarged(size, ratio), load, weights=files)


def _refiner(decisions: Decisions, source: PictureFormat, gain: int, name: str) -> PlaneFilter:
    """For samples that are `gain` times the source's."""
    found = conditioning.models_of(decisions).refinement(name, decisions)
    found = found.in_units(gain * _code_values_per_unit(source, decisions.source))
    origin, peak = origin_of(decisions.align, found.ratio), gain * source.peak
    if decisions.engine == "numpy":
        from vidshear.shearlet.learned.definition import PlaneRefiner

        return PlaneRefiner(found, origin, peak)
    from vidshear.shearlet.learned.tiled import TiledRefiner

    return TiledRefiner(found, origin, peak, decisions.skips_unchanged)


def _code_values_per_unit(source: PictureFormat, source_class: str) -> float:
    """Weights are trained in 8-bit, limited-range SDR code values."""
    unit = 2.0 ** (source.depth - 8)
    if source_class in COMPRESSED:
        return unit  # a quantiser's error is counted in code values, whatever they stand for
    return (source.peak / 219 if source.full_range else unit) * _TRANSFER_CONTRAST[source.transfer]
