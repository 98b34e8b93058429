"""The fit itself."""

import numpy as np
import torch
from torch import Tensor

from scripts.luma_training.model import Refiner
from scripts.luma_training.pairs import TileBank
from scripts.train.soap import Soap
from vidshear.kernels.lanes import LANES

_BATCH = 16
_ROUNDING_ERROR = 0.1  # keeps nearly perfect shots from dominating


def _errors(model: Refiner, inputs: np.ndarray, originals: np.ndarray, ratio: float) -> Tensor:
    """Mean squared error on the kept part of each tile."""
    kept = model.kept(ratio)
    truth = torch.from_numpy(originals[:, kept, kept].astype(np.float32))
    groups = torch.from_numpy(inputs.astype(np.float32)).split(LANES)
    return (torch.cat([model(tiles, ratio) for tiles in groups]) - truth).square().mean((1, 2))


def _turned(tiles: np.ndarray, turns: np.ndarray) -> np.ndarray:
    return np.array(
        [np.rot90(t.T if turn & 4 else t, turn & 3) for t, turn in zip(tiles, turns, strict=True)]
    )


def fit(model: Refiner, bank: TileBank, ratio: float, steps: int, peak_rate: float, seed: int) -> None:
    """Raise the PSNR of each shot, so that smooth footage counts as much as detailed footage."""
    random = np.random.default_rng(seed)
    optimiser = Soap(model.parameters())
    floors = bank.shot_errors + _ROUNDING_ERROR
    interest = 0.15 + bank.tile_errors / (bank.tile_errors + floors)
    # Against Lanczos's error, not the model's own: a loss then weighs more than a further gain.
    scales = floors + bank.tile_errors
    batches = random.choice(len(interest), (steps, _BATCH), p=interest / interest.sum())
    for step, batch in enumerate(batches):
        turns = random.integers(8, size=_BATCH)
        errors = _errors(
            model, _turned(bank.inputs[batch], turns), _turned(bank.originals[batch], turns), ratio
        )
        model.zero_grad()
        (errors / torch.from_numpy(scales[batch])).mean().backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step(peak_rate * min((step + 1) / 50, (steps - step) / (0.8 * steps), 1))


@torch.no_grad()
def gain(model: Refiner, bank: TileBank, ratio: float) -> float:
    """The mean gain over Lanczos of the bank's shots, in dB."""
    parts = np.arange(len(bank.inputs) // _BATCH * _BATCH).reshape(-1, _BATCH)
    errors = torch.cat(
        [_errors(model, bank.inputs[part], bank.originals[part], ratio) for part in parts]
    ).numpy()
    shots = np.unique(bank.shot_errors[: parts.size], return_inverse=True)[1]
    ours, theirs = np.bincount(shots, errors + 1 / 12), np.bincount(shots, bank.tile_errors[: parts.size])
    return float(np.mean(10 * np.log10(theirs / ours)))
