"""Fits what follows --denoise and --sharpen from the training folders, with a fixed seed.

usage: python -m scripts.train_conditioning DATA [--part NAME]... [--effort SHARE] [--cache FOLDER]

DATA is as for fit_merges. The response follows the shipped schedules, and each preset's noise merges follow
the response and the shipped merges.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import torch

from scripts.luma_training import fusion_training, noise_and_blur, sequences
from scripts.luma_training.cache import remembered
from scripts.luma_training.conditioning_search import searched_conditioning
from scripts.luma_training.fusion_model import with_signals
from scripts.luma_training.patch_bank import PatchBank, patch_bank
from vidshear.pipeline import conditioning, fusion
from vidshear.pipeline.presets import USUAL_NEIGHBOURS
from vidshear.pipeline.settings import Settings
from vidshear.temporal.weights import FusionWeights

STRENGTHS = Path("build/weights/conditioning")
STEPS = {"balanced": {1.5: 18_000, 2.0: 10_000}, "best": {1.5: 7_000, 2.0: 4_000}}
RATE = 3e-3


def shots(data: Path, cache: Path | None, use: str) -> list[sequences.Shot]:
    return remembered(cache, f"shots-{use}", partial(sequences.shots, data, use == "validation"))


def patches(data: Path, cache: Path | None, preset: str, ratio: float, use: str) -> PatchBank:
    originals = shots(data, cache, use)
    inputs = remembered(cache, f"spoilt-{ratio}-{use}", partial(noise_and_blur.inputs, originals, ratio))
    return patch_bank(originals, inputs, preset, ratio)


def first_family(preset: str) -> FusionWeights:
    """Its members are the shipped merges for whole frames and for fields, whatever the dials."""
    names = Settings(preset, "compressed").files_for("fuse-1.5x", "fuse-fields-1.5x").values()
    whole, fields = (
        with_signals(FusionWeights.stored(name), fusion.FIELD_SIGNALS).matrices for name in names
    )
    others = len(conditioning.noise_terms(Settings(), has_field=False, is_alone=False)) - 2
    return FusionWeights.of(
        {
            name: np.array([matrix, fields[name] - matrix, *[0 * matrix] * others])
            for name, matrix in whole.items()
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--part", action="append", choices=["response", *STEPS], help="default: all")
    parser.add_argument("--effort", type=float, default=1.0, help="scales the number of steps")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="keep the shots and their encodes here")
    parser.add_argument("--output", type=Path, default=STRENGTHS)
    options = parser.parse_args()
    sequences.check_folders(options.data, parser.error)
    options.output.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)

    for part in options.part or ["response", *STEPS]:
        if part == "response":
            fitted = searched_conditioning(shots(options.data, options.cache, "training"), options.seed)
            (options.output / "response.json").write_text(fitted.to_json(), "utf-8")
            continue
        family = first_family(part)
        for ratio, steps in STEPS[part].items():
            bank = partial(patches, options.data, options.cache, part, ratio)
            steps = round(steps * options.effort)
            fusion_training.fit(family, bank("training"), USUAL_NEIGHBOURS[part], steps, RATE, options.seed)
            name = f"{part}-noise-{ratio:g}x.json"
            (options.output / name).write_text(family.to_json(), "utf-8")
            print(f"{name}: {fusion_training.gains(family, bank('validation'))}", flush=True)


if __name__ == "__main__":
    main()
