"""The chroma network in PyTorch. `vidshear.chroma.network` is the same, and says what each part is for."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from scripts.train.chroma_examples import Example
from vidshear.chroma.gathering import OWN_PLANES
from vidshear.chroma.network import HIDDEN
from vidshear.kernels.temporal import layout
from vidshear.kernels.temporal.layout import BORDER, CODE_VALUE
from vidshear.temporal.network import DISTANCES
from vidshear.weights.model import ModelWeights

SCORE = "gain"
_PATCH, _MARGIN = 56, 8  # samples
_OTHER_COUNT_SHARE = 0.25  # of the batches, which get any number of neighbours


def _level(x: Tensor) -> Tensor:
    """The product's logarithm runs in straight pieces. Its slope here is the true one's."""
    plain = x.detach()
    square = (plain * plain).add_(1)
    slope = (plain / square).mul_(2 / 3 / math.log(2))
    exact = square.view(torch.int32).float().mul_(layout.LEVEL_SCALE).add_(layout.LEVEL_OFFSET)
    return torch.addcmul(exact, slope, x - plain) if x.requires_grad else exact


def _depthwise(x: Tensor, taps: Tensor) -> Tensor:
    """Tensors are (channels, patches, rows, columns), in which PyTorch is quickest with few channels."""
    stacked = x.reshape(1, len(taps), -1, x.shape[-1])  # patches meet only in their margins
    return functional.conv2d(stacked, taps.reshape(-1, 1, 3, 3), padding=1, groups=len(taps)).reshape(x.shape)


def _around(planes: Tensor, side: int, step: int, before: int) -> Tensor:
    """For each cell, a square of values as channels."""
    rows, columns = planes.shape[-2:]
    padded = functional.pad(planes, (before, side - step - before) * 2, "replicate")
    return torch.stack(
        [padded[..., y : y + rows : step, x : x + columns : step] for y, x in np.ndindex(side, side)]
    )


def _mixed(x: Tensor, matrix: Tensor) -> Tensor:
    """A row of the matrix beyond the channels is a bias."""
    flat = x.flatten(1)
    mixed = torch.addmm(matrix[-1:].T, matrix[:-1].T, flat) if len(matrix) > len(x) else matrix.T @ flat
    return mixed.unflatten(1, x.shape[1:])


class Model(nn.Module):
    """Every parameter is a stack of matrices, as the optimiser wants."""

    def __init__(self, fine: int, coarse: int, gate: int, width: int, layers: int, signals: int) -> None:
        super().__init__()
        bands = fine + coarse

        def noise(scale: float, *shape: int) -> Tensor:
            return scale / shape[-2] ** 0.5 * torch.randn(shape)

        analysis, wide = _cosines(4, fine), _cosines(5, coarse)
        synthesis = torch.cat([analysis / 2, _cosines(4, coarse, 0)[:, :1].expand(-1, coarse) / 2], 1).T
        # From (band, 4x4 samples) to (which of four cells, band; which sample at their corner).
        synthesis = synthesis.reshape(-1, 2, 2, 2, 2).flip(1, 3).permute(1, 3, 0, 2, 4).reshape(-1, 4)
        shapes = {
            "fine": analysis,
            "coarse": wide / 2,
            "slope_taps": torch.full((3, 9), 1 / 9),
            "context": noise(0.3, 2 * bands, gate),
            "gate_in": torch.cat([noise(0.5, 2, gate), torch.full((len(DISTANCES), gate), 0.5)]),
            "gate_taps": torch.full((gate, 9), 1 / 9),
            "gate_out": torch.cat([noise(0.1, gate, 4), torch.full((1, 4), 0.5)]),
            "entry": noise(1, 2 * bands + 4 + 1, width),
            "taps": 0.3 * torch.randn(layers, width, 9),
            "inner": noise(0.5, layers, width + 1, width),
            "exit": noise(0.02, width + 1, 2 * bands + 4)
            + functional.pad(torch.ones(1, 4), (2 * bands, 0, width, 0)),
            "synthesis": synthesis,
            "signals": torch.zeros(signals, gate + width),
            "signal_gains": torch.zeros(signals, 2 * bands + 4),
        }
        self.weights = nn.ParameterDict(
            {k: nn.Parameter(v.reshape(-1, *v.shape[-2:]).clone()) for k, v in shapes.items()}
        )

    def matrices(self) -> dict[str, Tensor]:
        found = {
            name: stack if name in ("taps", "inner") else stack[0] for name, stack in self.weights.items()
        }
        found["slope_taps"] = found["slope_taps"].abs()  # a variance must not turn negative
        return found | {name: found[name] - found[name].mean(0) for name in ("fine", "coarse")}

    def export(self) -> str:
        return ModelWeights.of({name: m.detach().numpy() for name, m in self.matrices().items()}).to_json()

    def forward(self, stack: Tensor, distances: Tensor, signals: Tensor) -> Tensor:
        """Both cleaned planes. A distance's number is negative for a neighbour that is missing."""
        w, stack = self.matrices(), stack.transpose(0, 1)
        own = stack[:OWN_PLANES] - stack[:OWN_PLANES].mean((2, 3), keepdim=True)
        cells = _around(own, 2, 2, 0)
        fine, coarse = _around(own, 4, 2, 1), _around(cells.sum(0), 5, 1, 2)
        u, v, y = torch.cat([_mixed(fine, w["fine"]), _mixed(coarse, w["coarse"])]).unbind(1)
        power = torch.addcmul(u * u, v, v)
        levels = _level(torch.cat([power, y]))
        moments = _depthwise(torch.stack([(x * y).sum(0) for x in (u, v, y)]), w["slope_taps"])
        root = (moments[2] + layout.ROOT_FLOOR).rsqrt()
        explained = moments[:2] * root
        slopes = explained * root
        for_gate, for_entry = (signals @ w["signals"]).T[..., None, None].tensor_split([len(w["gate_taps"])])

        share, means = torch.ones_like(root)[None], torch.zeros_like(cells[:, :2])
        if count := distances.shape[1]:
            others = stack[OWN_PLANES:].unflatten(0, (count, 2)) - stack[:2]
            differences = _around(others.flatten(0, 1), 2, 2, 0).unflatten(1, (count, 2))
            sizes = torch.stack([(differences * differences).sum((0, 2)), differences.sum(0).square().sum(1)])
            bias = w["gate_in"][2:].T[:, distances.T.clamp(min=0), None, None]
            context = _mixed(levels, w["context"]) + for_gate
            hidden = _mixed(_level(sizes), w["gate_in"][:2]) + bias + context[:, None]
            gates = _mixed(_depthwise(hidden, w["gate_taps"]).relu(), w["gate_out"])
            gates = gates * gates * (distances.T >= 0)[..., None, None]
            share = 1 / (1 + gates.sum(1))
            means = (gates[:, :, None] * differences).sum(1) * share[:, None]

        sizes = torch.stack([explained.square().sum(0), power.sum(0), (means * means).sum((0, 1))])
        hidden = (_mixed(torch.cat([levels, _level(sizes), share[:1]]), w["entry"]) + for_entry).clamp(
            *HIDDEN
        )
        for taps, inner in zip(w["taps"], w["inner"], strict=True):
            hidden = (hidden + _mixed(_depthwise(hidden, taps), inner)).clamp(*HIDDEN)
        factors = _mixed(hidden, w["exit"]) * (1 + signals @ w["signal_gains"]).T[..., None, None]
        gains, guides, trusts = factors.split([len(y), len(y), 4])
        guided = guides * y
        changes = torch.stack(
            [torch.addcmul(gains * x, guided, k) for x, k in zip((u, v), slopes, strict=True)], 1
        )
        # Each cell's bands go to the 2x2 samples at each of its four corners.
        parts = _mixed(changes, w["synthesis"].unflatten(0, (4, -1)).transpose(0, 1).flatten(1))
        corners = sum(
            functional.pad(part, (1 - x, x, 1 - y, y))
            for part, (y, x) in zip(parts.split(4), np.ndindex(2, 2), strict=True)
        )
        return (
            stack[:2].transpose(0, 1) + _samples(corners)[..., 1:-1, 1:-1] + _samples(means * trusts[:, None])
        )


def _samples(cells: Tensor) -> Tensor:
    return functional.pixel_shuffle(cells.permute(2, 1, 0, 3, 4).flatten(1, 2), 2)


def _cosines(side: int, count: int, first: int = 1) -> Tensor:
    places = torch.arange(side) + 0.5
    waves = [
        torch.sin(torch.pi * places / side) * torch.cos(torch.pi * k * places / side) for k in range(side)
    ]
    order = sorted(np.ndindex(side, side), key=sum)[first : first + count]
    return functional.normalize(
        torch.stack([torch.outer(waves[i], waves[j]).ravel() for i, j in order], 1), dim=0
    )


def _errors(
    model: Model,
    batch: Sequence[Example],
    stacks: list[np.ndarray],
    wanted: list[np.ndarray],
    count: int,
    margin: int,
) -> Tensor:
    count = min(count, max(len(example.distances) for example in batch))
    planes, distances = (
        np.zeros((len(batch), OWN_PLANES + 2 * count, *stacks[0].shape[1:]), np.float32),
        np.full((len(batch), count), -1),
    )
    for row, (example, stack) in enumerate(zip(batch, stacks, strict=True)):
        there = example.distances[:count]
        planes[row, : OWN_PLANES + 2 * len(there)] = stack[: OWN_PLANES + 2 * len(there)]
        distances[row, : len(there)] = [DISTANCES.index(distance) for distance in there]
    signals = np.array([example.signals for example in batch])
    cleaned = model(*map(torch.from_numpy, (planes / CODE_VALUE, distances, signals)))
    height, width = wanted[0].shape[1:]
    return (
        (cleaned[..., margin : margin + height, margin : margin + width] - torch.from_numpy(np.array(wanted)))
        .square()
        .mean((1, 2, 3))
    )


def loss(
    model: Model, examples: Sequence[Example], recipe: dict[str, Any], random: np.random.Generator
) -> Tensor:
    batch = [examples[index] for index in random.integers(len(examples), size=recipe["batch"])]
    return loss_of(model, batch, recipe, random)


def loss_of(
    model: Model, batch: Sequence[Example], recipe: dict[str, Any], random: np.random.Generator
) -> Tensor:
    """Each shot's error as a share of the input's, so that a clean source counts as much as a coarse one."""
    count = int(random.integers(9)) if random.random() < _OTHER_COUNT_SHARE else recipe["neighbours"]
    stacks, wanted, kept = [], [], _PATCH - 2 * _MARGIN
    for example in batch:
        top, left = (random.integers(side - kept + 1) for side in example.wanted.shape[1:])
        stack = example.stack[: OWN_PLANES + 2 * count, top + BORDER - _MARGIN :, left + BORDER - _MARGIN :][
            :, :_PATCH, :_PATCH
        ]
        turn = int(random.integers(8))
        stacks.append(_turned(stack, turn))
        wanted.append(_turned(example.wanted[:, top : top + kept, left : left + kept], turn))
    errors = _errors(model, batch, stacks, wanted, count, _MARGIN)
    before = torch.tensor(
        [
            np.mean(np.square(s[:2, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN] / CODE_VALUE - w))
            for s, w in zip(stacks, wanted, strict=True)
        ]
    )
    scales = torch.tensor([example.floor + example.error for example in batch])
    harm = (errors - before).relu()
    return ((errors + recipe["harm_weight"] * harm) / (scales + before / 4)).mean()


def _turned(planes: np.ndarray, turn: int) -> np.ndarray:
    flipped = planes[:, :: 1 - 2 * (turn & 1), :: 1 - (turn & 2)]
    return flipped.swapaxes(1, 2) if turn & 4 else flipped


@torch.no_grad()
def scores(model: Model, examples: Sequence[Example], recipe: dict[str, Any]) -> list[float]:
    """Of each example, in dB over the linear enlargement alone."""
    found = []
    for example in examples:
        height, width = example.wanted.shape[1:]
        before = np.mean(
            np.square(
                example.stack[:2, BORDER : BORDER + height, BORDER : BORDER + width] / CODE_VALUE
                - example.wanted
            )
        )
        after = _errors(
            model, [example], [example.stack], [example.wanted], recipe["neighbours"], BORDER
        ).item()
        found.append(float(10 * np.log10((example.floor + before) / (example.floor + after))))
    return found
