"""The estimate of the coding error in PyTorch. `vidshear.pipeline.coding_error` is the same."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from scripts.train.coding_error_examples import Example
from scripts.train.pooling import Pooling
from vidshear.pipeline.coding_error import BLOCK, SHIFTS, features_of

SCORE = "error"
_UNIT = 10  # quantisers
_FINEST = 10  # any finer coding is as good as none
_PATCHES = 192


class Model(Pooling):
    def __init__(self, entry: int, width: int) -> None:
        super().__init__(len(SHIFTS) * (BLOCK**2 - 1), entry, width)

    def matrices(self) -> dict[str, Tensor]:
        found = super().matrices()
        return found | {"exit": found["exit"] * _UNIT}

    def forward(self, patches: np.ndarray) -> Tensor:
        """For (examples, patches, rows, columns)."""
        return self.pooled(
            torch.from_numpy(features_of(np.concatenate(patches))).unflatten(0, patches.shape[:2])
        )


def _errors(found: Tensor, examples: Sequence[Example]) -> Tensor:
    wanted = torch.tensor([example.quantiser for example in examples])
    return torch.where(wanted > _FINEST, found - wanted, (found - _FINEST).relu())


def loss(
    model: Model, examples: Sequence[Example], recipe: dict[str, Any], random: np.random.Generator
) -> Tensor:
    batch = [examples[index] for index in random.integers(len(examples), size=recipe["batch"])]
    patches = [each.patches[random.integers(len(each.patches), size=_PATCHES)] for each in batch]
    turned = np.array([each.swapaxes(1, 2) if random.random() < 0.5 else each for each in patches])
    return (1 + _errors(model(turned), batch).square()).sqrt().mean() / _UNIT


@torch.no_grad()
def scores(model: Model, examples: Sequence[Example], recipe: dict[str, Any]) -> list[float]:
    """How far each estimate is off, in quantisers."""
    return _errors(torch.cat([model(each.patches[None]) for each in examples]), examples).abs().tolist()
