"""Turns what was asked, and what samples of the input show, into decisions."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vidshear import weights
from vidshear.options import Options
from vidshear.pipeline.coding_error import estimated_quantiser, patches_of
from vidshear.pipeline.decisions import MOST_NOISE, OFFSETS, Decisions, Native, Origin, Scene
from vidshear.pipeline.presets import PRESETS, Preset
from vidshear.pipeline.sizes import native_for
from vidshear.pipeline.sources import (
    Coding,
    CodingEvidence,
    Look,
    Samples,
    allowing_for_noise,
    class_of,
    coding_of,
    sparing_texture,
)
from vidshear.resample.fir import resampled
from vidshear.restore import descaling
from vidshear.restore.native import native_size

_LONGEST_HOLD = 4  # frames; or more, where the neighbours reach further anyway
_LEAST_NOISE = 1.8  # less could be the aliasing of moving texture, and the networks know such grain
_SHARPEST = 0.2  # the share of places that may look sharper than the lens allows, as titles do
_UNDERESTIMATE = 1.15  # by which the sharpest places look sharper than they are, on held-out clips
_HIDDEN_BY_NOISE = 0.04  # of blur, for each code value; never enough to make a sharp video count as soft
_BESIDE_STREAKS = 0.4  # a tape is soft both ways, but the stronger blur hides the other from the network
_LEAST_BLUR, _MOST_BLUR = 0.27, 0.6  # with more, a wrong estimate would show as halos
_LEAST_STREAK, _MOST_STREAK = 0.35, 1.3
_PICTURES, _PATCHES = 6, 2048
_LEAST_DETAIL = 0.2  # the regular rounding of a bare gradient looks like a stretch
_CLEARLY_BETTER = 0.86  # of what the usual filter leaves unexplained


def decide(options: Options, samples: Samples | None = None, **fixed: Any) -> Decisions:
    """What is `auto` and cannot be seen counts as clean. `fixed` has what no option says."""
    preset, samples = PRESETS[options.preset], samples or Samples()
    is_restored = samples.is_video and preset.is_trained
    asked_noise, asked_blur = (
        _asked(each, is_restored, preset) for each in (options.denoise, options.sharpen)
    )
    keeps_noise = is_restored and asked_noise == 0
    noise = _strength_for(samples.noise()) if asked_noise == "auto" or keeps_noise else float(asked_noise)
    counts = preset.neighbours, preset.more_neighbours
    neighbours, more = counts if options.neighbours is None else [options.neighbours] * 2
    decisions = Decisions(
        preset=options.preset,
        origin=_origin(
            options, samples.coding, noise, blur := 0 if asked_blur == "auto" else float(asked_blur)
        ),
        denoise=noise,
        sharpen=blur,
        neighbours=neighbours,
        more_neighbours=more,
        longest_hold=max(_LONGEST_HOLD, *map(abs, OFFSETS[:neighbours])) if neighbours else 0,
        cleans_chroma=_cleans_chroma(options, noise and not keeps_noise),
        native=None,
        deband=options.deband,
        grain=options.grain,
        to_bt709=options.matrix == "bt709",
        align=options.align,
        engine=options.engine,
        paper=options.paper,
        keeps_noise=keeps_noise,
        is_tempered=is_restored,
        **fixed,
    )
    if preset.is_trained and options.native != "off" and samples.size:
        decisions = replace(decisions, native=_native(options, samples, decisions))
    if asked_blur == "auto" and not decisions.native:  # a stretch looks like blur, and is undone already
        blur, streaks = _sharpening(samples.blurs(), noise)
        origin = _origin(options, samples.coding, noise, _undone(blur, streaks))
        decisions = replace(decisions, origin=origin, sharpen=blur, streaks=streaks)
    if (
        is_restored
        and (keeps_noise or asked_noise == "auto" or options.source == "auto")
        and (coding := samples.coding())
    ):
        return replace(decisions, usual=Look(samples.noise(), coding))
    return decisions


def scene_for(options: Options, decisions: Decisions, look: Look, start: int) -> Scene:
    """Only what the options leave open differs from the video's `decisions`."""
    if look == decisions.usual:
        return Scene(start, decisions.origin, decisions.denoise, decisions.cleans_chroma)
    noise = _strength_for(look.noise) if options.denoise in (None, "auto", 0) else decisions.denoise
    origin = _origin(options, lambda: look.coding, noise, _undone(decisions.sharpen, decisions.streaks))
    return Scene(start, origin, noise, _cleans_chroma(options, noise and not decisions.keeps_noise))


def _asked(strength: float | str | None, is_restored: bool, preset: Preset) -> float | str:
    if not preset.is_trained:
        return 0
    return ("auto" if is_restored else 0) if strength is None else strength


def _strength_for(noise: float) -> float:
    return min(round(noise, 1), MOST_NOISE) if noise >= _LEAST_NOISE else 0.0


def _sharpening(blurs: Sequence[tuple[float, float]], noise: float) -> tuple[float, tuple[float, float]]:
    """What the networks undo, and what is left across and down. When unsure it does less.

    A lens blurs every scene, so the sharpest ones tell: the others may be out of focus, or move.
    """
    across, down = np.quantile(blurs, _SHARPEST, 0).tolist() if blurs else (0, 0)
    both = _UNDERESTIMATE * min((across + down) / 2, min(across, down) + 0.15)
    both += min(_HIDDEN_BY_NOISE * noise, _LEAST_BLUR / 2)
    both = min(round(both, 2), _MOST_BLUR) if both >= _LEAST_BLUR else 0.0
    common = max(both, min(across, down))

    def streak(blur: float) -> float:
        return (
            round(min(math.sqrt(blur**2 - common**2), _MOST_STREAK), 2)
            if blur > common + _LEAST_STREAK
            else 0.0
        )

    streaks = streak(across), streak(down)
    return (max(both, _BESIDE_STREAKS) if max(streaks) > 1 else both), streaks


def _undone(blur: float, streaks: tuple[float, float]) -> float:
    """A streak alone makes a video count as blurred, too."""
    return blur or _LEAST_BLUR * any(streaks)


def _cleans_chroma(options: Options, is_noisy: object) -> bool:
    is_usual = PRESETS[options.preset].cleans_chroma or bool(is_noisy)
    return options.chroma == "clean" or (options.chroma == "auto" and is_usual)


def _origin(
    options: Options, measure: Callable[[], CodingEvidence | None], noise: float, blur: float
) -> Origin:
    is_open = options.source == "auto" and PRESETS[options.preset].is_trained
    if not (is_open and (evidence := measure())):
        source = "clean" if options.source == "auto" else options.source
        return Origin(source, None, weights.current(options.preset, source))
    coding = coding_of(evidence, bool(blur))
    return _coded_as(class_of(coding), coding if noise else sparing_texture(coding, evidence), options, blur)


def _coded_as(source: str, coding: Coding, options: Options, blur: float) -> Origin:
    return Origin(source, allowing_for_noise(coding, blur), weights.current(options.preset, source))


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
    return Native(native, name, _coded_as(class_of(coding), coding, options, whole.sharpen))
