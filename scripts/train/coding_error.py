"""The estimate of the coding error in PyTorch. `vidshear.pipeline.coding_error` is the same."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from scripts.train.coding_error_examples import Example
from vidshear.pipeline.coding_error import BLOCK, SHIFTS, features_of
from vidshear.weights.model import ModelWeights

SCORE = "error"
_UNIT = 10  # quantisers
_FINEST = 10  # any finer coding is as good as none
_PATCHES = 192


class Model(nn.Module):
    def __init__(self, entry: int, width: int) -> None:
        super().__init__()
        sizes = {"entry": (len(SHIFTS) * (BLOCK**2 - 1), entry), "inner": (entry, width)}
        sizes |= {"attention": (width, 1), "head": (width, width), "exit": (width, 1)}
        self.weights = nn.ParameterDict(
            {name: nn.Parameter(torch.randn(1, m + 1, n) / m**0.5) for name, (m, n) in sizes.items()}
        )

    def matrices(self) -> dict[str, Tensor]:
        return {name: stack[0] * (_UNIT if name == "exit" else 1) for name, stack in self.weights.items()}

    def export(self) -> str:
        return ModelWeights.of({name: m.detach().numpy() for name, m in self.matrices().items()}).to_json()

    def forward(self, patches: np.ndarray) -> Tensor:
        """For (examples, patches, rows, columns)."""
        w = self.matrices()

        def layer(x: Tensor, name: str) -> Tensor:
            return nn.functional.linear(x, w[name][:-1].T, w[name][-1])

        features = torch.from_numpy(features_of(np.concatenate(patches))).unflatten(0, patches.shape[:2])
        hidden = layer(layer(features, "entry").relu(), "inner").relu()
        found = (layer(hidden, "attention").clamp(-8, 8).softmax(1) * hidden).sum(1)
        return layer(layer(found, "head").relu(), "exit")[:, 0]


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
