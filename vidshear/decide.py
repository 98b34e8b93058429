"""Turns what was asked, and what samples of the input show, into decisions."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from vidshear import weights
from vidshear.options import Options
from vidshear.pipeline.coding_error import estimated_quantiser, patches_of
from vidshear.pipeline.decisions import MOST_NOISE, OFFSETS, Decisions, Native, Origin
from vidshear.pipeline.presets import PRESETS
from vidshear.pipeline.sizes import native_for
from vidshear.pipeline.sources import (
    Coding,
    CodingEvidence,
    Samples,
    allowing_for_noise,
    class_of,
    coding_of,
    sparing_texture,
)
from vidshear.resample.fir import resampled
from vidshear.restore import descaling
from vidshear.restore.native import native_size
from vidshear.temporal.noise import noise_of

_LONGEST_HOLD = 4  # frames; or more, where the neighbours reach further anyway
_PICTURES, _PATCHES = 6, 2048
_LEAST_DETAIL = 0.2  # the regular rounding of a bare gradient looks like a stretch
_CLEARLY_BETTER = 0.86  # of what the usual filter leaves unexplained


def decide(options: Options, samples: Samples | None = None, **fixed: Any) -> Decisions:
    """What is `auto` and cannot be seen counts as clean. `fixed` has what no option says."""
    preset, samples = PRESETS[options.preset], samples or Samples()
    noise = min(noise_of(samples.runs()), MOST_NOISE) if options.denoise == "auto" else options.denoise
    usual = preset.neighbours, preset.more_neighbours
    neighbours, more = usual if options.neighbours is None else [options.neighbours] * 2
    decisions = Decisions(
        preset=options.preset,
        origin=_origin(options, samples, noise),
        denoise=noise,
        sharpen=options.sharpen,
        neighbours=neighbours,
        more_neighbours=more,
        longest_hold=max(_LONGEST_HOLD, *map(abs, OFFSETS[:neighbours])) if neighbours else 0,
        cleans_chroma=options.chroma == "clean"
        or (options.chroma == "auto" and (preset.cleans_chroma or bool(noise))),
        native=None,
        deband=options.deband,
        grain=options.grain,
        to_bt709=options.matrix == "bt709",
        align=options.align,
        engine=options.engine,
        paper=options.paper,
        **fixed,
    )
    if preset.is_trained and options.native != "off" and samples.size:
        return replace(decisions, native=_native(options, samples, decisions))
    return decisions


def _origin(options: Options, samples: Samples, noise: float) -> Origin:
    is_open = options.source == "auto" and PRESETS[options.preset].is_trained
    if not (is_open and (evidence := samples.coding())):
        source = "clean" if options.source == "auto" else options.source
        return Origin(source, None, weights.current(options.preset, source))
    coding = coding_of(evidence, bool(options.sharpen))
    return _coded_as(class_of(coding), coding if noise else sparing_texture(coding, evidence), options)


def _coded_as(source: str, coding: Coding, options: Options) -> Origin:
    return Origin(
        source, allowing_for_noise(coding, options.sharpen), weights.current(options.preset, source)
    )


def _native(options: Options, samples: Samples, whole: Decisions) -> Native | None:
    size = samples.size
    assert size
    native = None if options.native == "auto" else native_for(options.native, size)
    if native == size:
        return None
    lumas = [luma for luma in samples.pictures() if luma.shape == size[::-1] and np.ptp(luma[::8])]
    lumas = lumas[:: -(-len(lumas) // _PICTURES) or 1]
    if not (native := native or native_size(lumas)):
        return None
    usual, other = descaling.STRETCHES
    if not lumas:
        return Native(native, usual, whole.origin)
    found = {}
    for name in (usual, other):
        descaler = descaling.Descaler(size, native, name)
        smalls = [resampled(descaler.down, luma) for luma in lumas]
        found[name] = smalls, np.array(list(map(descaler.powers, lumas, smalls)))
    name = other if found[other][1][:, 0].mean() < _CLEARLY_BETTER * found[usual][1][:, 0].mean() else usual
    smalls, powers = found[name]
    is_borne_out = min(map(descaling.sharpness, powers)) == 0 and powers[:, 1].mean() >= _LEAST_DETAIL
    if options.native == "auto" and not is_borne_out:
        return None
    if options.source != "auto":
        return Native(native, name, whole.origin)
    # The first encode's blocks are back on their grid, and the last one's errors have shrunk.
    seen = estimated_quantiser(np.concatenate([patches_of(small, 8, _PATCHES) for small in smalls]))
    shrunk = whole.coding.error - 3 * math.log2(math.prod(size) / math.prod(native))
    first = coding_of(CodingEvidence("rawvideo", lossless=True, seen=seen))
    coding = Coding(round(max(first.error, shrunk), 1))
    return Native(native, name, _coded_as(class_of(coding), coding, options))
