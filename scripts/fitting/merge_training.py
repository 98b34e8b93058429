"""Fits a merge to a bank of patches, and measures it on another."""

import numpy as np
import torch

from scripts.fitting.merge_gradients import Patches
from scripts.fitting.patch_bank import PatchBank
from scripts.fitting.soap import Soap
from vidshear.kernels.temporal.layout import CODE_VALUE
from vidshear.temporal.model import Model
from vidshear.upscale.settings import OFFSETS

_BATCH, _WARM_UP = 8, 100
_USUAL_SHARE = 0.8  # of the patches, which get the preset's own number of neighbours


def _with_neighbours(bank: PatchBank, index: int, count: int) -> tuple[np.ndarray, tuple[int, ...]]:
    taken = np.flatnonzero(bank.present[index, :count])
    return bank.planes[index, [0, *(taken + 1)]], tuple(abs(OFFSETS[k]) for k in taken)


def _turned(planes: np.ndarray, turn: int) -> np.ndarray:
    flipped = planes[..., :: 1 - 2 * (turn & 1), :: 1 - (turn & 2)]
    return np.ascontiguousarray(flipped.swapaxes(-1, -2) if turn & 4 else flipped)


def _turned_signals(signals: np.ndarray, turn: int) -> np.ndarray:
    """Upside down, the rows' phase runs backwards."""
    return signals[::-1] * np.array([1, -1, 1, 1], np.float32) if signals.size and turn & 1 else signals


def fit(model: Model, bank: PatchBank, neighbours: int, steps: int, rate: float, seed: int) -> None:
    random, patches = np.random.default_rng(seed), Patches(model)
    weights, gradients, parameters = model.matrices, model.split(patches.gradient), []
    for name, matrix in weights.items():
        parameters.append(torch.from_numpy(matrix).view(-1, *matrix.shape[-2:]))
        parameters[-1].grad = torch.from_numpy(gradients[name]).view_as(parameters[-1])
    optimiser = Soap(parameters)
    for step in range(steps):
        patches.gradient[:] = 0
        for _ in range(_BATCH):
            index, turn = random.integers(
                (len(bank.weights), 4 if model.signal_count else 8)
            )  # fields are rows
            count = neighbours if random.random() < _USUAL_SHARE else int(random.integers(len(OFFSETS) + 1))
            planes, distances = _with_neighbours(bank, index, count)
            original = _turned(bank.originals[index], turn)
            signals = _turned_signals(bank.signals[index], turn)
            patches.error(_turned(planes, turn), distances, signals, original, bank.weights[index] / _BATCH)
        gradients["features"] -= gradients["features"].mean(0)
        patches.gradient /= max(1, np.linalg.norm(patches.gradient))
        optimiser.step(rate * min((step + 1) / _WARM_UP, 1 - step / steps))
        weights["features"] -= weights["features"].mean(0)


def gain(model: Model, bank: PatchBank, neighbours: int) -> float:
    """The mean over the shots, in dB over the refined frame alone."""
    patches = Patches(model)
    after = [
        patches.error(*_with_neighbours(bank, index, neighbours), bank.signals[index], original, 0)
        for index, original in enumerate(bank.originals)
    ]
    kept = 2 * patches.reach
    before = np.square(bank.planes[:, 0] / CODE_VALUE - bank.originals)[:, kept:-kept, kept:-kept].mean(
        (1, 2)
    )
    sums = [np.bincount(bank.shots, bank.weights * (np.array(errors) + 1 / 12)) for errors in (before, after)]
    return float(10 * np.log10(sums[0] / sums[1]).mean())
