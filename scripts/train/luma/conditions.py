"""What a pair's input is taken for, and how often each kind of input is trained on."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from scripts.train.degradations import Pair
from scripts.train.shots import SIZE
from vidshear.decide import decide
from vidshear.options import Options
from vidshear.pipeline import sources
from vidshear.pipeline.coding_error import estimated_quantiser, patches_of
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.luma import conditioning
from vidshear.pipeline.luma.refinement import enlarged, stage_ratios
from vidshear.resample.fir import Resampler, resampled
from vidshear.resample.taps import lanczos
from vidshear.weights.model import ModelWeights

_LEAST_CODED = 12.0  # the point for clean input learns from nothing that was coded
_TERM_SCALE = 0.5  # the other terms learn more slowly than the constant one, which all inputs share


class Described(Protocol):
    @property
    def kind(self) -> str: ...
    @property
    def decisions(self) -> Decisions: ...


Example = TypeVar("Example", bound=Described)


def code() -> list[object]:
    """What a pair's decisions depend on."""
    return [Path(sources.__file__), inspect.getsource(decisions_of), inspect.getsource(kind_of)]


def decisions_of(pair: Pair, preset: str) -> Decisions:
    """With the product's own estimate of the coding, so that the models learn how far to trust it."""
    options, evidence = Options({"preset": preset, "denoise": pair.noise, "sharpen": pair.blur}), pair.coding

    def told(source: str, coding: sources.Coding) -> Decisions:
        decisions = decide(options.replace(source=source))
        return replace(decisions, origin=decisions.origin._replace(measured=coding))

    if pair.codec == "lossless":
        return told("soft" if kind_of(pair) == "soft" else "clean", sources.Coding(0))
    if evidence.seen is None:
        evidence = replace(evidence, seen=estimated_quantiser(patches_of(pair.frames[0][0], 8, 4096)))
    coding = sources.coding_of(evidence, bool(pair.blur))
    coding = coding._replace(error=max(coding.error, _LEAST_CODED))
    return told(sources.class_of(coding), sources.allowing_for_noise(coding, pair.blur))


def kind_of(pair: Pair) -> str:
    if pair.first_field is not None or pair.noise or pair.blur:
        return "fields" if pair.first_field is not None else "noisy" if pair.noise else "blurred"
    if pair.codec == "lossless":
        return "clean" if pair.downscaling == "lanczos" else "soft"
    return "coded"


def ratios_of(pair: Pair) -> tuple[float, ...]:
    return stage_ratios(pair.picture.size, SIZE)


def wanted_of(pair: Pair, time: int, ratio: float) -> np.ndarray:
    """The original, at so many times the input's size."""
    original, size = pair.original[time, 0], enlarged(pair.picture.size, ratio)
    if size == SIZE:
        return original.copy()
    downscale = Resampler.between(SIZE, size, 255, lanczos(6))
    return resampled(downscale, original).round().clip(0, 255).astype(np.uint8)


def drawn(examples: Sequence[Example], recipe: dict[str, Any], random: np.random.Generator) -> Example:
    """An example's chance is in proportion to its kind's emphasis, or if it is only coded, its class's."""
    emphasis, only = recipe["emphasis"], recipe.get("only")
    usable = [each for each in examples if each.kind == only] if only else examples
    while True:
        example = usable[int(random.integers(len(usable)))]
        name = example.decisions.source if example.kind == "coded" else example.kind
        if random.random() * max([1, *emphasis.values()]) < emphasis.get(name, 1):
            return example


def turned(planes: np.ndarray, turn: int) -> np.ndarray:
    flipped = planes[..., :: 1 - 2 * (turn & 1), :: 1 - (turn & 2)]
    return np.ascontiguousarray(flipped.swapaxes(-1, -2) if turn & 4 else flipped)


class Family(nn.Module):
    """Matrices, each of which is a sum of terms. All but the constant term start from zero."""

    only: str | None = None  # the one term that learns, from the kind of input that it is named for

    def __init__(self, terms: list[str], matrices: dict[str, Tensor]) -> None:
        super().__init__()
        assert terms[0] == "1"
        self.terms = terms
        self.hold(
            {
                name: torch.stack([m, *[torch.zeros_like(m)] * (len(terms) - 1)])
                for name, m in matrices.items()
            }
        )

    def hold(self, stacks: dict[str, Tensor]) -> None:
        """Makes these the parameters. The terms are along their first axis."""
        self.shapes, self.weights = (
            {name: stack.shape[1:] for name, stack in stacks.items()},
            nn.ParameterDict(),
        )
        for name, stack in stacks.items():  # as a stack of matrices, which the optimiser wants
            self.weights[name] = nn.Parameter(stack.detach().reshape(-1, *stack.shape[-2:]).contiguous())

    def stacks(self) -> dict[str, Tensor]:
        """With the terms along the first axis."""
        found = {name: self.weights[name].view(-1, *shape) for name, shape in self.shapes.items()}
        if not self.only:
            return found
        learns = torch.tensor([term == self.only for term in self.terms])
        return {name: m.where(learns.view(-1, *[1] * (m.ndim - 1)), m.detach()) for name, m in found.items()}

    def _scales(self) -> Tensor:
        return torch.tensor([1, *[_TERM_SCALE] * (len(self.terms) - 1)])

    def factors(self, decisions: Decisions, **facts: bool) -> Tensor:
        """Of the stacks' terms."""
        numbers = conditioning.terms_of(decisions, **facts)
        return torch.tensor([numbers[term] for term in self.terms]) * self._scales()

    @torch.no_grad()
    def take(self, exported: ModelWeights) -> None:
        assert list(exported.terms) == self.terms
        scaled = {
            name: torch.tensor(exported.matrices[name]).movedim(0, -1) / self._scales()
            for name in self.shapes
        }
        self.hold({name: stack.movedim(-1, 0) for name, stack in scaled.items()})

    @torch.no_grad()
    def export(self, **constants: Any) -> str:
        matrices = {
            name: (m.movedim(0, -1) * self._scales()).movedim(-1, 0).numpy()
            for name, m in self.stacks().items()
        }
        for name, values in constants.items():
            matrices[name] = np.outer(np.eye(len(self.terms))[0], values)
        return ModelWeights.of(matrices, tuple(self.terms)).to_json()
