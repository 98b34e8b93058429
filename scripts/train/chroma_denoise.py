"""The chroma network for --denoise. Most encodes leave little noise in chroma, so more is added here."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage
from torch import Tensor

from scripts.train import chroma
from scripts.train.chroma_examples import Example
from vidshear.chroma.network import noise_signals
from vidshear.decide import decide
from vidshear.kernels.temporal.layout import BORDER, CODE_VALUE
from vidshear.options import Options
from vidshear.pipeline.chroma import signals_of
from vidshear.pipeline.decisions import MOST_NOISE
from vidshear.pipeline.picture import PictureFormat

Model, SCORE = chroma.Model, chroma.SCORE
_STATED = slice(2, 4)  # of the signals
_ALONE_SHARE = 0.2  # of the batches
_NOISE_SIDE = 512


def _noises() -> list[np.ndarray]:
    """Fields of unit strength to cut from: white, and coarse as film's or a JPEG decoder's."""
    white = np.random.default_rng(0).standard_normal((32, _NOISE_SIDE, _NOISE_SIDE), np.float32)
    coarse = [ndimage.gaussian_filter(white, (0, size, size)) for size in (0.5, 0.8)]
    return [white, white, *(field / field.std() for field in coarse)]


_NOISES = _noises()


def _to_denoise(example: Example, recipe: dict[str, Any], random: np.random.Generator) -> Example:
    stack, signals, error = example.stack, example.signals.copy(), example.error
    if not signals[_STATED].any():
        stated = 0.4 + (MOST_NOISE - 0.4) * random.random() ** 2
        signals[_STATED] = signals_of(decide(Options({"denoise": stated})), PictureFormat((2, 2)))[_STATED]
        if random.random() < recipe["added_noise_share"]:
            strengths = np.full((len(stack), 1, 1), strength := stated * random.uniform(0.2, 1.2), np.float32)
            strengths[2] = stated * (1 if signals[4] else 0.4)  # luma, which may have been downscaled
            field = _NOISES[random.integers(len(_NOISES))]
            corner = random.integers(np.subtract(field.shape, stack.shape))
            noise = field[
                tuple(slice(start, start + side) for start, side in zip(corner, stack.shape, strict=True))
            ]
            stack = (stack + noise * (strengths * CODE_VALUE)).clip(0, 65535).astype(np.uint16)
            error += strength**2 / 4  # about what is left of it
    seen = noise_signals(list(stack[:2, BORDER:-BORDER, BORDER:-BORDER]), 16)
    return dataclasses.replace(example, stack=stack, signals=np.append(signals, seen), error=error)


def loss(
    model: chroma.Model, examples: Sequence[Example], recipe: dict[str, Any], random: np.random.Generator
) -> Tensor:
    chosen = [examples[index] for index in random.integers(len(examples), size=recipe["batch"])]
    recipe = recipe | {"neighbours": 0} if random.random() < _ALONE_SHARE else recipe
    return chroma.loss_of(model, [_to_denoise(each, recipe, random) for each in chosen], recipe, random)


def scores(model: chroma.Model, examples: Sequence[Example], recipe: dict[str, Any]) -> list[float]:
    random = np.random.default_rng(0)
    return [chroma.scores(model, [_to_denoise(each, recipe, random)], recipe)[0] for each in examples]
