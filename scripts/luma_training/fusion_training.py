"""Fits a merge to a bank of patches, and measures it on another."""

import functools

import numpy as np
import torch

from scripts.luma_training.fusion_gradients import Patches
from scripts.luma_training.patch_bank import PatchBank
from scripts.train.soap import Soap
from vidshear.kernels.temporal.layout import CODE_VALUE
from vidshear.pipeline import conditioning
from vidshear.pipeline.settings import OFFSETS
from vidshear.temporal.neighbours import usable_offsets
from vidshear.temporal.weights import FusionWeights

_BATCH, _WARM_UP = 8, 100
_USUAL_SHARE = 0.8  # of the patches, which get the preset's own number of neighbours
_ALONE_SHARE = 0.2  # a noise merge also serves stills


def _with_neighbours(bank: PatchBank, index: int, count: int) -> tuple[np.ndarray, tuple[int, ...]]:
    taken = usable_offsets(OFFSETS[:count], lambda offset: bank.present[index, OFFSETS.index(offset)])
    return bank.planes[index, [0, *(OFFSETS.index(offset) + 1 for offset in taken)]], tuple(map(abs, taken))


def _turned(planes: np.ndarray, turn: int) -> np.ndarray:
    flipped = planes[..., :: 1 - 2 * (turn & 1), :: 1 - (turn & 2)]
    return np.ascontiguousarray(flipped.swapaxes(-1, -2) if turn & 4 else flipped)


def _turned_signals(signals: np.ndarray, turn: int) -> np.ndarray:
    """Upside down, the rows' phase runs backwards."""
    return signals[::-1] * np.array([1, -1, 1, 1], np.float32) if signals.size and turn & 1 else signals


class _Family:
    """Runs a model on a bank's patches. Of a noise merge, the member that a patch's dials choose."""

    def __init__(self, model: FusionWeights, bank: PatchBank) -> None:
        self._model, self._bank = model, bank
        self.is_noise_fusion = len(model.shapes["features"]) == 3
        count = model.shapes["features"][0] if self.is_noise_fusion else 1
        places = model.split(np.arange(len(model.numbers))).values()
        self._places = np.hstack(
            [matrix.reshape(count, -1) for matrix in places]
        )  # (terms, a member's numbers)
        self._member = (
            model.member(np.zeros(count)) if self.is_noise_fusion else FusionWeights.of(model.matrices)
        )
        self.patches, self.gradient = Patches(self._member), np.zeros_like(model.numbers)
        self._units = functools.cache(
            FusionWeights(self._member.shapes, np.ones_like(self._member.numbers)).in_units
        )

    def error(self, index: int, neighbours: int, turn: int = 0, weight: float = 0) -> float:
        """Adds `weight` times its gradient to `gradient`."""
        bank, terms, unit = self._bank, np.ones(1, np.float32), 1.0
        planes, distances = _with_neighbours(bank, index, neighbours)
        if self.is_noise_fusion:
            settings, has_field = bank.settings[bank.shots[index]], bool(bank.signals[index].any())
            terms = conditioning.noise_terms(settings, has_field=has_field, is_alone=not distances)
            unit = conditioning.noise_unit(settings)
        factors = self._units(unit).numbers
        self._member.numbers[:] = terms @ self._model.numbers[self._places] * factors
        self.patches.gradient[:] = 0
        signals, original = _turned_signals(bank.signals[index], turn), _turned(bank.originals[index], turn)
        error = self.patches.error(_turned(planes, turn), distances, signals, original, weight)
        self.gradient[self._places] += np.outer(terms, self.patches.gradient * factors)
        return error


def fit(model: FusionWeights, bank: PatchBank, neighbours: int, steps: int, rate: float, seed: int) -> None:
    random, family = np.random.default_rng(seed), _Family(model, bank)
    weights, gradients, parameters = model.matrices, model.split(family.gradient), []
    for name, matrix in weights.items():
        parameters.append(torch.from_numpy(matrix).view(-1, *matrix.shape[-2:]))
        parameters[-1].grad = torch.from_numpy(gradients[name]).view_as(parameters[-1])
    optimiser = Soap(parameters)
    for step in range(steps):
        family.gradient[:] = 0
        for _ in range(_BATCH):
            index, turn = random.integers(
                (len(bank.weights), 4 if bank.signals.size else 8)
            )  # fields are rows
            count = neighbours if random.random() < _USUAL_SHARE else int(random.integers(len(OFFSETS) + 1))
            if family.is_noise_fusion and random.random() < _ALONE_SHARE:
                count = 0
            family.error(index, count, turn, bank.weights[index] / _BATCH)
        gradients["features"] -= gradients["features"].mean(-2, keepdims=True)
        family.gradient /= max(1, np.linalg.norm(family.gradient))
        optimiser.step(rate * min((step + 1) / _WARM_UP, 1 - step / steps))
        weights["features"] -= weights["features"].mean(-2, keepdims=True)


def gain(model: FusionWeights, bank: PatchBank, neighbours: int) -> float:
    """The mean over the shots, in dB over the refined frame alone."""
    family = _Family(model, bank)
    after = [family.error(index, neighbours) for index in range(len(bank.originals))]
    kept = 2 * family.patches.radius
    before = np.square(bank.planes[:, 0] / CODE_VALUE - bank.originals)[:, kept:-kept, kept:-kept].mean(
        (1, 2)
    )
    sums = [np.bincount(bank.shots, bank.weights * (np.array(errors) + 1 / 12)) for errors in (before, after)]
    return float(10 * np.log10(sums[0] / sums[1]).mean())


def gains(model: FusionWeights, bank: PatchBank) -> str:
    figures = ", ".join(f"{gain(model, bank, count):+.3f}" for count in (0, 2, 4, 8))
    return f"{figures} dB with 0, 2, 4 and 8 neighbours, held out"
