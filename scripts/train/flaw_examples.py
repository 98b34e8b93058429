"""Cuts what the estimates of noise and blur learn from."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np

from scripts.train.degradations import Pair
from vidshear.pipeline import estimates
from vidshear.pipeline.estimates import RUN, edges_of, noise_features

_PATCHES = 144
_FROM_KEY_FRAME_SHARE, _DOUBLED_SHARE, _SHORT_SHARE = 0.6, 0.08, 0.06


@dataclass(frozen=True)
class Example:
    features: np.ndarray
    noise: float
    edges: np.ndarray
    blurs: tuple[float, float]  # across and down
    kind: str


def depends_on(recipe: dict[str, Any]) -> list[object]:
    parts = (noise_features, estimates._unexplained, estimates._levels, edges_of, estimates.without_bars)
    return [inspect.getsource(part) for part in parts]


def cut(pair: Pair, random: np.random.Generator, recipe: dict[str, Any]) -> list[Example]:
    lumas = [frame[0] for frame in pair.frames]
    if random.random() < _DOUBLED_SHARE:  # as where the rate was raised
        lumas = [luma for luma in lumas for _ in range(2)]
    start = 0 if random.random() < _FROM_KEY_FRAME_SHARE else random.integers(max(len(lumas) - RUN, 0) + 1)
    run = lumas[start:][: random.integers(2, RUN) if random.random() < _SHORT_SHARE else RUN]
    features, edges = noise_features(run, _PATCHES), edges_of(run[-1])
    if not (len(features) and len(edges)):
        return []
    kind = "fields" if pair.first_field is not None else pair.codec
    return [Example(features.astype(np.float16), pair.noise, edges.astype(np.uint8), pair.blurs, kind)]
