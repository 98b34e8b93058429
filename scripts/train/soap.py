"""The SOAP optimiser (Vyas et al., 2024) for stacks of small matrices."""

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM, _MEMORY = 0.95, 0.99
_STEPS_PER_BASIS = 25


class _State:
    def __init__(self, parameter: Tensor) -> None:
        self.parameter = parameter
        self.mean, self.power = torch.zeros_like(parameter), torch.zeros_like(parameter)
        self.covariances = [torch.zeros(len(parameter), n, n) for n in parameter.shape[1:]]
        self.bases = [torch.eye(n).expand(len(parameter), n, n) for n in parameter.shape[1:]]

    def turn_bases(self) -> None:
        """Move to the covariances' eigenvectors, and carry the gradient's power over to them."""
        bases = [torch.linalg.eigh(covariance.double())[1].float() for covariance in self.covariances]
        left, right = ((new.mT @ old).square() for new, old in zip(bases, self.bases, strict=True))
        self.power, self.bases = left @ self.power @ right.mT, bases


class Soap:
    """Adam in the eigenbasis of each matrix's gradients: it needs far fewer steps with such small models.

    Every parameter is (layers, rows, columns), so that a step costs the same few calls for any depth.
    """

    def __init__(self, parameters: Iterable[Tensor]) -> None:
        self._states, self._steps = [_State(parameter) for parameter in parameters], 0

    @torch.no_grad()
    def step(self, rate: float) -> None:
        self._steps += 1
        rate *= (1 - _MEMORY**self._steps) ** 0.5 / (1 - _MOMENTUM**self._steps)
        for state in self._states:
            gradient, (left, right) = state.parameter.grad, state.bases
            state.mean.lerp_(gradient, 1 - _MOMENTUM)
            state.power.lerp_((left.mT @ gradient @ right).square_(), 1 - _MEMORY)
            move = (left.mT @ state.mean @ right).div_(state.power.sqrt().add_(1e-8))
            state.parameter.baddbmm_(left @ move, right.mT, alpha=-rate)
            state.covariances[0].baddbmm_(gradient, gradient.mT, beta=_MEMORY)
            state.covariances[1].baddbmm_(gradient.mT, gradient, beta=_MEMORY)
            if self._steps % _STEPS_PER_BASIS == 0:
                state.turn_bases()
