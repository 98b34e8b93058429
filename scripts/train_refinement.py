"""Fits every shipped schedule from the training folders, with a fixed seed.

usage: python -m scripts.train_refinement DATA [--preset NAME]... [--effort SHARE] [--cache FOLDER]

DATA holds stills/train, video/train and shots/train. Needs the `fit` extra.
"""

import argparse
import copy
from functools import partial
from pathlib import Path

import numpy as np
import torch

from scripts.luma_training import pairs, sequences, training
from scripts.luma_training.cache import remembered
from scripts.luma_training.model import Refiner, Shape
from vidshear.pipeline.settings import COMPRESSED

OUTPUT = Path("build/weights/refinement")

# Per preset: its shape, the steps of its first fit, and the steps of each later one.
PRESETS = {
    "fast": (Shape(passes=1, width=0, margin=3), 3000, 1500),
    "balanced": (Shape(passes=2, width=8, margin=3), 8000, 5000),
    "best": (Shape(passes=6, width=16, margin=4), 12000, 3000),
}
# For coded input at 1.5x, four passes that are fitted for longer do as well as six.
SHORTER = PRESETS | {"best": (Shape(passes=4, width=16, margin=4), 36000, 10000)}
# Each fit, in order, and the earlier fit that it starts from.
LINEAGE = {
    ("soft", 2.0): None,
    ("soft", 1.5): ("soft", 2.0),
    ("clean", 2.0): ("soft", 2.0),
    ("clean", 1.5): ("clean", 2.0),
    ("compressed", 1.5): None,
    ("light", 1.5): ("compressed", 1.5),
    ("heavy", 1.5): ("compressed", 1.5),
    ("light", 2.0): ("clean", 2.0),
    ("compressed", 2.0): ("light", 2.0),
    ("heavy", 2.0): ("compressed", 2.0),
}
FIRST_RATE, LATER_RATE = 1e-2, 6e-3


def fitted(
    recipe: tuple[Shape, int, int],
    parent: Refiner | None,
    tiles: pairs.TileBank,
    ratio: float,
    effort: float,
    seed: int,
) -> Refiner:
    shape, first_steps, later_steps = recipe
    torch.manual_seed(seed)
    model = copy.deepcopy(parent) if parent else Refiner(shape)
    steps, rate = (later_steps, LATER_RATE) if parent else (first_steps, FIRST_RATE)
    training.fit(model, tiles, ratio, round(steps * effort), rate, seed)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--preset", action="append", choices=PRESETS, help="default: all")
    parser.add_argument("--effort", type=float, default=1.0, help="scales the number of steps")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="keep tiles and finished fits here, to go on after a stop")
    parser.add_argument("--output", type=Path, default=OUTPUT)
    options = parser.parse_args()
    sequences.check_folders(options.data, parser.error)
    options.output.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)

    models: dict[tuple[str, str, float], Refiner] = {}
    cache, effort, seed = options.cache, options.effort, options.seed
    footage = {
        use: remembered(
            cache,
            f"footage-{use}-{seed}",
            partial(sequences.footage, options.data, use == "validation", np.random.default_rng(seed)),
        )
        for use in ("training", "validation")
    }
    for (source, ratio), parent in LINEAGE.items():
        tiles, validation = (
            remembered(
                cache,
                f"{source}-{ratio}-{use}-{seed}",
                partial(pairs.tile_bank, options.data, shots, source, ratio, use == "validation", seed),
            )
            for use, shots in footage.items()
        )
        for preset in options.preset or PRESETS:
            recipe = (SHORTER if source in COMPRESSED and ratio == 1.5 else PRESETS)[preset]
            fit = partial(
                fitted, recipe, models[preset, *parent] if parent else None, tiles, ratio, effort, seed
            )
            model = remembered(cache, f"{preset}-{source}-{ratio}-{effort}-{seed}", fit)
            models[preset, source, ratio] = model
            name = f"{preset}-{source}-{ratio:g}x.json"
            (options.output / name).write_text(model.export(ratio).to_json(), "utf-8")
            print(
                f"{name}: {training.gain(model, validation, ratio):+.3f} dB over Lanczos, held out",
                flush=True,
            )


if __name__ == "__main__":
    main()
