"""The estimate of blur in PyTorch. `vidshear.pipeline.estimates` is the same."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from scripts.train.flaw_examples import Example
from scripts.train.pooling import Pooling
from vidshear.pipeline.estimates import EDGE_FILTER

SCORE = "error"
_PATCHES = 40


class Model(Pooling):
    def __init__(self, filters: int, **shape: int) -> None:
        super().__init__(2 * filters, **shape)
        self.weights["features"] = nn.Parameter(torch.randn(1, EDGE_FILTER**2, filters) / EDGE_FILTER**1.5)

    def matrices(self) -> dict[str, Tensor]:
        found = super().matrices()
        return found | {"features": found["features"] - found["features"].mean(0)}

    def forward(self, edges: Tensor) -> Tensor:
        """The blur across, for (examples, patches, rows, columns)."""
        squares = edges.unfold(2, EDGE_FILTER, 1).unfold(3, EDGE_FILTER, 1).flatten(4).flatten(2, 3)
        energy = (squares @ self.matrices()["features"]).square()
        return self.pooled(torch.log(torch.cat([energy.mean(2), energy.amax(2)], 2) + 1) / 2 - 2)


def _errors(model: Model, edges: np.ndarray, blurs: Sequence[float]) -> Tensor:
    """Less than none counts as none."""
    found, wanted = model(torch.from_numpy(edges).float()), torch.tensor(blurs)
    return torch.where(wanted > 0, found - wanted, found.relu())


def loss(
    model: Model, examples: Sequence[Example], recipe: dict[str, Any], random: np.random.Generator
) -> Tensor:
    edges, blurs = [], []
    for example in (examples[index] for index in random.integers(len(examples), size=recipe["batch"])):
        axis, (down, across) = random.integers(2), random.choice([-1, 1], 2)
        patches = example.edges[random.integers(len(example.edges), size=_PATCHES)][:, ::down, ::across]
        edges.append(patches.swapaxes(1, 2) if axis else patches)
        blurs.append(example.blurs[axis])
    errors = _errors(model, np.array(edges), blurs)
    return nn.functional.smooth_l1_loss(errors, torch.zeros_like(errors), beta=0.1)


@torch.no_grad()
def scores(model: Model, examples: Sequence[Example], recipe: dict[str, Any]) -> list[float]:
    """How far the estimates are off, in pixels."""
    both = ((np.array([each.edges, each.edges.swapaxes(1, 2)]), each.blurs) for each in examples)
    return [_errors(model, *pair).abs().mean().item() for pair in both]
