"""The refinement's kernels as differentiable torch functions. A tensor's last axis is the lanes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from scripts.train.luma import refinement_kernels as gradients
from scripts.train.luma.refinement_kernels import GUARD, PARTS, POSITIONS
from vidshear.kernels.lanes import LANES
from vidshear.kernels.tiles.layout import TILE


def _array(tensor: Tensor) -> np.ndarray:
    return tensor.detach().contiguous().numpy()


def _zeros(*shape: int) -> np.ndarray:
    return torch.zeros(*shape, LANES).numpy()  # torch aligns to cache lines; NumPy does not


def _empty(*shape: int) -> np.ndarray:
    return torch.empty(*shape, LANES).numpy()


def _lane_sum(array: np.ndarray) -> Tensor:
    return torch.from_numpy(array) @ torch.ones(LANES)


def _hidden_layer(width: int) -> np.ndarray:
    layer = _empty(POSITIONS + 2 * GUARD, width)
    layer[:GUARD] = layer[-GUARD:] = 0
    return layer


def _clear_rim(change: np.ndarray, rim: int) -> None:
    change[:rim] = change[-rim:] = change[:, :rim] = change[:, -rim:] = 0


@dataclass(frozen=True)
class Links:
    """`target[to] += source[from] * weights[which] * factor`, for each row (to, from, which)."""

    rows: np.ndarray
    factors: np.ndarray


class AddMapped(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, target: Tensor, source: Tensor, weights: Tensor, links: Links) -> Tensor:
        context.arguments = _array(source), links.rows, links.factors, _array(weights)
        result = target.clone(memory_format=torch.contiguous_format)
        gradients.sparse_map(*context.arguments, result.numpy())
        return result

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        source, *_, weights = context.arguments
        of_source, of_weights = _zeros(*source.shape[:-1]), _zeros(*weights.shape)
        gradients.sparse_map_gradients(*context.arguments, _array(gradient), of_source, of_weights)
        return gradient, torch.from_numpy(of_source), _lane_sum(of_weights), None


class BandChange(torch.autograd.Function):
    """The spectra of the bands' change, from theirs. `layers` is empty, or a floor and four matrices."""

    @staticmethod
    def forward(
        context: Any, spectra: Tensor, rim: int, squares: Tensor, gains: Tensor, *layers: Tensor
    ) -> Tensor:
        parts, change = _empty(TILE, TILE, PARTS), _empty(TILE, TILE, PARTS)
        gradients.transform(_array(spectra), parts, True)
        context.rim, context.shrinking, context.layers = rim, (parts, _array(squares), _array(gains)), None
        gradients.shrink(*context.shrinking, change)
        if layers:
            floor, weights = layers[0].item(), tuple(map(_array, layers[1:]))
            width = len(weights[1])
            kept = _hidden_layer(width), _empty(POSITIONS), tuple(_empty(TILE, width) for _ in range(4))
            context.layers = floor, weights, kept
            gradients.convolve(parts, floor, weights, *kept, change)
        _clear_rim(change, rim)
        gradients.transform(change, change, False)
        return torch.from_numpy(change)

    @staticmethod
    def backward(context: Any, of_spectra: Tensor) -> tuple[Tensor | None, ...]:
        parts, squares, _ = context.shrinking
        of_change, of_parts = _empty(TILE, TILE, PARTS), _empty(TILE, TILE, PARTS)
        gradients.transform(_array(of_spectra), of_change, True)
        _clear_rim(of_change, context.rim)
        sums = [_zeros(len(squares)), _zeros(len(squares))]
        gradients.shrink_gradients(*context.shrinking, of_change, of_parts, *sums)
        if context.layers:
            floor, weights, kept = context.layers
            adjoints = gradients.adjoints(*weights)
            of_floor, of_weights = _zeros(1), tuple(_zeros(*matrix.shape) for matrix in weights)
            working = of_change, _hidden_layer(len(weights[1])), _empty(POSITIONS), of_parts
            gradients.convolve_gradients(
                parts, floor, weights, adjoints, *kept, *working, of_floor, of_weights
            )
            sums += [of_floor, *of_weights]
        gradients.transform(of_parts, of_parts, False)
        return torch.from_numpy(of_parts), None, *map(_lane_sum, sums)
