"""Temporal fusion as a trainable model. `vidshear.temporal.network` is the network."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from scripts.train.luma.conditions import Family, drawn, turned
from scripts.train.luma.fusion_examples import Example, Patch
from scripts.train.luma.fusion_kernels import Patches
from vidshear.kernels.temporal.layout import CODE_VALUE
from vidshear.pipeline.luma.conditioning import unit_of
from vidshear.pipeline.luma.fusion import FIELD_SIGNALS
from vidshear.temporal.network import DISTANCES
from vidshear.weights.model import ModelWeights

SCORE = "gain"
_FEWER_SHARE = 0.1  # of the patches, which get only some of their neighbours, as at a video's ends
_ALONE_SHARE = 0.15  # of the noisy ones, since stills are denoised too
_ROUNDING_ERROR = 1 / 12


def _initial(bands: int, features: int, gate: int, width: int, layers: int, extras: int) -> dict[str, Tensor]:
    """About a plain weighted mean of the neighbours.

    All but the layers are multiples of four. The extras are the convolutions' further inputs: the contrast,
    and the frame's own share in the first bands.
    """

    def noise(scale: float, *sides: int) -> np.ndarray:
        return scale / np.sqrt(sides[-2]) * torch.randn(sides).numpy()

    places = np.arange(4) + 0.5
    waves = [np.sin(np.pi * places / 4) * np.cos(np.pi * k * places / 4) for k in range(4)]
    order = sorted(np.ndindex(4, 4), key=max)[:bands]
    analysis = np.array([np.outer(waves[i], waves[j]).ravel() for i, j in order]).T
    analysis /= np.linalg.norm(analysis, axis=0)
    # From (cell's sample down, across, band) to (which of four cells, band; which sample at their corner).
    synthesis = analysis.reshape(2, 2, 2, 2, -1)[::-1, :, ::-1].transpose(0, 2, 4, 1, 3).reshape(-1, 4)
    matrices = {
        "features": noise(2, 36, features) * np.outer(*[np.hanning(8)[1:-1]] * 2).reshape(36, 1),
        "analysis": analysis,
        "context": noise(0.5, features, gate),
        "gate_in": np.vstack([noise(0.5, bands, gate), np.full((len(DISTANCES), gate), 0.5)]),
        "gate_spread": np.full((gate, 9), 1 / 9),
        "gate_out": np.vstack([noise(0.1, gate, bands), np.full(bands, 0.5)]),
        "entry": noise(1.5, features + bands + extras + 1, width),
        "spread": noise(0.25 * width**0.5, layers, width, 9),
        "inner": noise(0.7, layers, width + 1, width),
        "exit": noise(0.01, width + 1, bands),
        "synthesis": synthesis / 2,
        "context_signals": np.zeros((FIELD_SIGNALS, gate)),
        "entry_signals": np.zeros((FIELD_SIGNALS, width)),
    }
    return {name: torch.tensor(matrix, dtype=torch.float32) for name, matrix in matrices.items()}


class Model(Family):
    def __init__(self, terms: list[str], **shape: int) -> None:
        super().__init__(terms, _initial(**shape))

    def stacks(self) -> dict[str, Tensor]:
        found = super().stacks()
        return found | {"features": found["features"] - found["features"].mean(1, keepdim=True)}

    def members(self, examples: Sequence[Example], alone: Sequence[bool]) -> Tensor:
        """Each row holds the numbers of one network."""
        factors = [
            self.factors(
                each.decisions, fields=each.kind == "fields", alone=is_alone, lighter=each.is_lighter
            )
            for each, is_alone in zip(examples, alone, strict=True)
        ]
        ones = ModelWeights(self.patches.model.shapes, np.ones_like(self.patches.model.numbers))
        units = np.array([ones.in_units(unit_of(each.decisions)).numbers for each in examples])
        flat = torch.cat([stack.flatten(1) for stack in self.stacks().values()], 1)
        return torch.stack(factors) @ flat * torch.from_numpy(units)

    @property
    def patches(self) -> Patches:
        return _patches_for(tuple((name, tuple(shape)) for name, shape in self.shapes.items()))


@functools.cache
def _patches_for(shapes: tuple[tuple[str, tuple[int, ...]], ...]) -> Patches:
    return Patches(ModelWeights.of({name: np.zeros(shape) for name, shape in shapes}))


def _error(patches: Patches, patch: Patch, count: int, turn: int = 0, weight: float = 0) -> float:
    # Upside down, the rows' phase runs backwards.
    signals = patch.signals[::-1] * np.array([1, -1], np.float32) if turn & 1 else patch.signals
    planes, wanted = turned(patch.planes[: 1 + count], turn), turned(patch.wanted, turn)
    return patches.error(planes, patch.distances[:count], signals, wanted, weight)


def _error_before(patches: Patches, patch: Patch) -> float:
    kept = slice(2 * patches.radius, -2 * patches.radius)
    return np.square(patch.planes[0, kept, kept] / np.float32(CODE_VALUE) - patch.wanted[kept, kept]).mean()


def loss(
    model: Model, examples: Sequence[Example], recipe: dict[str, Any], random: np.random.Generator
) -> Tensor:
    batch, counts, patches = (
        [drawn(examples, recipe, random) for _ in range(recipe["batch"])],
        [],
        model.patches,
    )
    model.only = recipe.get("only")
    chosen = [each.patches[random.integers(len(each.patches))] for each in batch]
    for example, patch in zip(batch, chosen, strict=True):
        count = len(patch.distances)
        if example.decisions.denoise and example.kind != "fields" and random.random() < _ALONE_SHARE:
            count = 0
        counts.append(int(random.integers(count)) + 1 if count and random.random() < _FEWER_SHARE else count)
    members = model.members(batch, [not count for count in counts])
    total, gradients = 0.0, np.empty(members.shape, np.float32)
    for row, (example, patch, count) in enumerate(zip(batch, chosen, counts, strict=True)):
        patches.model.numbers[:], patches.gradient[:] = members[row].detach().numpy(), 0
        turn, weight = int(random.integers(4 if example.kind == "fields" else 8)), patch.weight / len(batch)
        error = _error(patches, patch, count, turn, weight)
        harm = max(error - _error_before(patches, patch), 0) if recipe["harm_weight"] else 0
        total += weight * (error + recipe["harm_weight"] * harm)
        gradients[row] = patches.gradient * (1 + recipe["harm_weight"] * (harm > 0))
    # The kernels' value, with their gradient.
    return total + ((members - members.detach()) * torch.from_numpy(gradients)).sum()


@torch.no_grad()
def scores(model: Model, examples: Sequence[Example], recipe: dict[str, Any]) -> list[float]:
    """Of each example, in dB over the refined frame."""
    patches, found = model.patches, []
    for example in examples:
        patches.model.numbers[:] = model.members([example], [not example.decisions.offsets])[0].numpy()
        errors = [
            (_error_before(patches, patch), _error(patches, patch, len(patch.distances)))
            for patch in example.patches
        ]
        before, after = np.average(errors, 0, [patch.weight for patch in example.patches]) + _ROUNDING_ERROR
        found.append(float(10 * np.log10(before / after)))
    return found
