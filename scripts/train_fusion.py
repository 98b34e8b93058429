"""Fits every shipped merge from the training folders, with a fixed seed.

usage: python -m scripts.train_fusion DATA [--preset NAME]... [--effort SHARE] [--cache FOLDER]

DATA holds stills/train, video/train and shots/train. Needs the `fit` extra. A merge follows the shipped
schedules, so fit it again after them.
"""

import argparse
import copy
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch

from scripts.luma_training import degrading, fusion_training, sequences
from scripts.luma_training.cache import remembered
from scripts.luma_training.degrading import INTERLACED
from scripts.luma_training.fusion_model import FusionShape, initial, with_another_layer, with_signals
from scripts.luma_training.patch_bank import PatchBank, patch_bank
from vidshear.pipeline.presets import USUAL_NEIGHBOURS
from vidshear.temporal.weights import FusionWeights

FUSIONS = Path("build/weights/fusion")

# Per preset: its shape, the steps of its first fit, and the steps of each later one.
PRESETS = {
    "balanced": (FusionShape(bands=8, features=8, gate=4, width=16, layers=1), 36_000, 14_000),
    "best": (FusionShape(bands=12, features=12, gate=8, width=32, layers=2, extras=8), 24_000, 8_000),
}
# Each fit, in order, and the earlier fit that it starts from.
LINEAGE = {
    ("compressed", 1.5): None,
    ("compressed", 2.0): ("compressed", 1.5),
    ("light", 2.0): ("compressed", 2.0),
    ("light", 1.5): ("compressed", 1.5),
    ("heavy", 1.5): ("compressed", 1.5),
    ("clean", 1.5): ("light", 1.5),
    (INTERLACED, 1.5): ("compressed", 1.5),
    (INTERLACED, 2.0): (INTERLACED, 1.5),
    ("heavy", 2.0): ("compressed", 2.0),
    ("clean", 2.0): ("clean", 1.5),
    ("soft", 2.0): ("clean", 2.0),
    ("soft", 1.5): ("clean", 1.5),
}
# These lie near the fit that they start from, and get half the steps.
NEAR = {(INTERLACED, 2.0), ("heavy", 2.0), ("clean", 2.0), ("soft", 2.0), ("soft", 1.5)}
# These get so many more steps, by preset, once the others have started from them.
SECOND_RUNS = {
    ("clean", 1.5): {"balanced": 12_000, "best": 8_000},
    ("light", 1.5): {"balanced": 14_000, "best": 11_000},
    ("compressed", 1.5): {"balanced": 36_000, "best": 8_000},
    ("heavy", 1.5): {"balanced": 58_000, "best": 19_000},
    ("clean", 2.0): {"balanced": 10_000, "best": 6_000},
    ("light", 2.0): {"balanced": 12_000, "best": 7_000},
    ("compressed", 2.0): {"balanced": 12_000, "best": 7_000},
    ("heavy", 2.0): {"balanced": 10_000, "best": 6_000},
}
DEEPER = {("balanced", "heavy", 1.5)}  # and this one a second layer of mixing for them
FIRST_RATE, LATER_RATE = 8e-3, 4e-3


def patches(data: Path, cache: Path | None, preset: str, source: str, ratio: float, use: str) -> PatchBank:
    def cut() -> PatchBank:
        shots = remembered(cache, f"shots-{use}", partial(sequences.shots, data, use == "validation"))
        inputs = remembered(
            cache, f"degraded-{source}-{ratio}-{use}", partial(degrading.inputs, shots, source, ratio)
        )
        return patch_bank(shots, inputs, preset, ratio)

    return remembered(cache, f"patches-{preset}-{source}-{ratio}-{use}", cut)


def fitted(
    preset: str, parent: FusionWeights | None, cut: Callable[[], PatchBank], effort: float, seed: int
) -> FusionWeights:
    (shape, first_steps, later_steps), bank = PRESETS[preset], cut()
    model = with_signals(parent or initial(shape, np.random.default_rng(seed)), bank.signals.shape[2])
    steps, rate = (later_steps, LATER_RATE) if parent else (first_steps, FIRST_RATE)
    fusion_training.fit(model, bank, USUAL_NEIGHBOURS[preset], round(steps * effort), rate, seed)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--preset", action="append", choices=PRESETS, help="default: both")
    parser.add_argument("--effort", type=float, default=1.0, help="scales the number of steps")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--cache", type=Path, help="keep patches and finished fits here, to go on after a stop"
    )
    parser.add_argument("--output", type=Path, default=FUSIONS)
    options = parser.parse_args()
    sequences.check_folders(options.data, parser.error)
    options.output.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)

    cache, effort, seed = options.cache, options.effort, options.seed
    for preset in options.preset or PRESETS:
        models: dict[tuple[str, float], FusionWeights] = {}
        for (source, ratio), parent in LINEAGE.items():
            bank, share = (
                partial(patches, options.data, cache, preset, source, ratio),
                1 / (1 + ((source, ratio) in NEAR)),
            )
            fit = partial(
                fitted,
                preset,
                models[parent] if parent else None,
                partial(bank, "training"),
                effort * share,
                seed,
            )
            models[source, ratio] = model = remembered(
                cache, f"merge-{preset}-{source}-{ratio}-{effort}-{seed}", fit
            )
            if steps := round(effort * SECOND_RUNS.get((source, ratio), {}).get(preset, 0)):
                model, count = copy.deepcopy(model), USUAL_NEIGHBOURS[preset]
                if (preset, source, ratio) in DEEPER:
                    model = with_another_layer(model, np.random.default_rng(seed))
                fusion_training.fit(model, bank("training"), count, steps, LATER_RATE, seed + 1)
            name = f"{preset}-{source}-{ratio:g}x.json"
            (options.output / name).write_text(model.to_json(), "utf-8")
            print(f"{name}: {fusion_training.gains(model, bank('validation'))}", flush=True)


if __name__ == "__main__":
    main()
