"""Cuts what the estimate of the coding error learns from: each input as it was coded, and before."""

import inspect
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, ndimage

from scripts.train.degradations import Pair, pick
from vidshear.pipeline import coding_error
from vidshear.pipeline.coding_error import BLOCK, patches_of

_FRAMES, _PATCHES_PER_FRAME = 8, 256
# Pictures that were never coded, some of which look as if they were.
_CLEAN_SHARES = {"lossless": 9, "original": 3, "blurred": 3, "pixel art": 2, "few shades": 2, "interlaced": 1}
_QUANTISERS = np.arange(0.0, 52.0, 0.25)
_STEP_SHARE = 0.2  # the error that x264 leaves in a coefficient that it keeps, over its step squared


@dataclass(frozen=True)
class Example:
    patches: np.ndarray
    quantiser: float
    kind: str


def depends_on(recipe: dict[str, Any]) -> list[object]:
    return [inspect.getsource(patches_of), coding_error.PATCH]


def cut(pair: Pair, random: np.random.Generator, recipe: dict[str, Any]) -> list[Example]:
    times = random.permutation(len(pair.frames))[:_FRAMES]
    coded, uncoded = np.array([pair.frames[time][0] for time in times]), pair.uncoded[times]
    versions = [(coded, quantiser_of(coded, uncoded), pair.codec)] * (pair.codec != "lossless")
    kind = pick(_CLEAN_SHARES, random)
    versions.append((_clean(kind, uncoded, pair.original[times, 0], random), 0.0, kind))
    found = [
        Example(np.concatenate([patches_of(luma, 8, _PATCHES_PER_FRAME) for luma in lumas]), quantiser, kind)
        for lumas, quantiser, kind in versions
    ]
    return [example for example in found if len(example.patches)]


def _clean(kind: str, lumas: np.ndarray, originals: np.ndarray, random: np.random.Generator) -> np.ndarray:
    if kind == "blurred":
        return ndimage.gaussian_filter(lumas.astype(np.float32), (0, *random.uniform(0.4, 1.5, 2)))
    if kind in ("pixel art", "few shades"):
        step, side = (
            random.integers(2, 40),
            random.choice([2, 3, 4, 4, 8, 8, 16]) if kind == "pixel art" else 1,
        )
        return (
            (lumas // step * step)[:, :: (side + 1) // 2, :: (side + 1) // 2].repeat(side, 1).repeat(side, 2)
        )
    if kind == "interlaced":
        return np.where(np.arange(lumas.shape[1])[:, None] % 2, lumas, np.roll(lumas, 1, 0))
    return originals if kind == "original" else lumas


def quantiser_of(coded: np.ndarray, uncoded: np.ndarray) -> float:
    """The one that leaves this much error in these pictures, whatever the codecs were.

    A coefficient that is smaller than the quantiser's error is dropped, and so leaves only its own square.
    """
    rows, columns = (side // BLOCK * BLOCK for side in coded.shape[1:])
    coded, uncoded = (lumas[:, :rows, :columns].astype(np.float32) for lumas in (coded, uncoded))
    blocks = uncoded.reshape(-1, BLOCK, columns // BLOCK, BLOCK)
    squares = np.sort(fft.dctn(blocks, axes=(1, 3), norm="ortho").ravel() ** 2)
    levels = _STEP_SHARE * 2 ** ((_QUANTISERS - 4) / 3)
    dropped = np.searchsorted(squares, levels)
    errors = np.append(0, squares.cumsum(dtype=float))[dropped] + levels * (len(squares) - dropped)
    return float(np.interp(np.square(coded - uncoded).sum(), errors, _QUANTISERS))
