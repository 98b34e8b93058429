"""The estimate of noise in PyTorch. `vidshear.pipeline.estimates` is the same."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from scripts.train.flaw_examples import Example
from scripts.train.pooling import Pooling
from vidshear.pipeline.estimates import NOISE_FEATURES

SCORE = "error"
_PATCHES = 64


class Model(Pooling):
    def __init__(self, **shape: int) -> None:
        super().__init__(NOISE_FEATURES, **shape)


def _errors(model: Model, features: np.ndarray, examples: Sequence[Example]) -> Tensor:
    """On a scale that is even for faint noise and relative for strong. Less than none counts as none."""
    found = model.pooled(torch.from_numpy(features).float())
    wanted = torch.tensor([np.log1p(example.noise / 2) for example in examples]).float()
    return torch.where(wanted > 0, found - wanted, found.relu())


def loss(
    model: Model, examples: Sequence[Example], recipe: dict[str, Any], random: np.random.Generator
) -> Tensor:
    batch = [examples[index] for index in random.integers(len(examples), size=recipe["batch"])]
    features = np.array([each.features[random.integers(len(each.features), size=_PATCHES)] for each in batch])
    errors = _errors(model, features, batch)
    return nn.functional.smooth_l1_loss(errors, torch.zeros_like(errors), beta=0.15)


@torch.no_grad()
def scores(model: Model, examples: Sequence[Example], recipe: dict[str, Any]) -> list[float]:
    return [_errors(model, each.features[None], [each]).abs().item() for each in examples]
