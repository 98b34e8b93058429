"""Runs the weights that `released.json` lists, in which each source class has files of its own."""

import json
import math
from collections.abc import Callable, Mapping

import numpy as np

from vidshear import weights
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.sources import CLASS_SIGNAL
from vidshear.pipeline.stage import Planes, Run, Window, floats_like, store
from vidshear.shearlet.learned.blur import for_blur
from vidshear.shearlet.learned.weights import RefinementWeights
from vidshear.temporal.weights import FusionWeights


def refinement(decisions: Decisions, name: str) -> RefinementWeights:
    found = RefinementWeights.from_json(weights.read(name), name)
    source, noise, blur = decisions.source, decisions.denoise, decisions.sharpen
    if not (noise or blur):
        return found
    rule = json.loads(weights.read(*decisions.files_for("conditioning").values()))
    regularisation = rule["caution"][source] + rule["caution_by_noise"] * noise**2
    # Sharpening amplifies errors with the detail, until the regularisation limits it.
    lift = 1 + rule["thresholds_by_blur"] * blur**2 / (1 + blur**4) / math.sqrt(1 + 10 * regularisation)
    changed = for_blur(found, blur, regularisation, rule["damping_by_noise"] * noise**2)
    return changed.in_units(lift * math.hypot(1, noise / rule["tolerated_noise"][source]))


def fusion_files(decisions: Decisions, ratio: float) -> dict[str, str]:
    networks = ["denoise"] if decisions.denoise else ["fuse", "fuse-fields"]
    return decisions.files_for(*(f"{network}-{ratio:g}x" for network in networks))


def fusion(decisions: Decisions, files: Mapping[str, str], *, fields: bool, alone: bool) -> FusionWeights:
    found = FusionWeights.stored(list(files.values())[-1 if fields else 0])
    if not decisions.denoise:
        return found
    level, error = math.log2(1 + decisions.denoise / 2) / 2 - 0.9, CLASS_SIGNAL[decisions.source]
    terms = [1, fields, alone, level, level**2, decisions.sharpen, error / 2]
    return found.member(terms).in_units(math.hypot(1, decisions.denoise / 6))


def more_signals(decisions: Decisions, phases: np.ndarray) -> np.ndarray:
    """These networks are told the class with each row of a field."""
    error = np.full(len(phases), CLASS_SIGNAL[decisions.source])
    return np.column_stack([phases, error, error * phases[:, 0]])


def faded(load_plain: Callable[[], Run], load_denoising: Callable[[], Run], share: float, peak: int) -> Run:
    """The denoising network fades in, so that a little noise gives nearly what none does."""
    runs = load_plain(), load_denoising()

    def run(window: Window, planes: Planes, outputs: Planes) -> None:
        kept, denoised = made = [floats_like(outputs) for _ in runs]
        for each, its in zip(runs, made, strict=True):
            each(window, planes, its)
        store(kept + share * (denoised - kept), outputs, peak)

    return run
