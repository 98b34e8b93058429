"""The chroma network, written once for both engines of `temporal`. It works on cells of 2x2 samples.

It sees only how large things are, and never their hue or sign. It gives a factor for each band of chroma, for
that band of luma times the local slope of chroma over luma, and for the neighbours' mean difference. All
three are zero where the colour is flat, so a flat colour stays as it is, and grey stays grey.
"""

import math
from collections.abc import Sequence

import numpy as np

from vidshear.temporal.network import (
    DISTANCES,
    POSITIVE,
    Channel,
    Network,
    Operations,
    samples_of,
    synthesised,
)
from vidshear.temporal.noise import finest_noise
from vidshear.weights.model import ModelWeights

Weights = dict[str, np.ndarray]
# Twice what the trained layers reach on the harshest pictures. A bound lets them work in 16 bits.
HIDDEN = 0, 32
_AROUND = [(dy, dx) for dy in range(-2, 3) for dx in range(-2, 3)]


def noise_signals(planes: Sequence[np.ndarray], depth: int) -> np.ndarray:
    """How noisy these chroma planes are, in steps of a quarter octave. --denoise states only luma's noise."""
    noise = math.sqrt(np.mean([finest_noise(plane) ** 2 for plane in planes])) / 2 ** (depth - 8)
    level = round(4 * math.log2(max(noise, 0.25))) / 8
    return np.array([level, level**2], np.float32)


def conditioned(family: ModelWeights, signals: np.ndarray) -> ModelWeights:
    """The signals only change the weights, so they cost nothing for each frame."""
    weights = {name: matrix.copy() for name, matrix in family.matrices.items()}
    for_gate, for_entry = np.split(signals @ weights.pop("signals"), [weights["gate_in"].shape[1]])
    weights["gate_in"][-len(DISTANCES) :] += for_gate
    weights["entry"][-1] += for_entry
    weights["exit"] *= 1 + signals @ weights.pop("signal_gains")
    return ModelWeights.of(weights)


def _cleaned(
    do: Operations[Channel],
    weights: Weights,
    own: Sequence[Channel],
    differences: Sequence[tuple[int, Sequence[Channel]]],
    _signals: Sequence[Channel],
) -> list[Channel]:
    u, v, y = (_bands(do, weights, own[start : start + 4]) for start in (0, 4, 8))
    powers = [do.dot(pair, pair) for pair in zip(u, v, strict=True)]
    levels = [do.level(channel) for channel in (*powers, *y)]
    *covariances, variance = (
        do.depthwise(do.dot(x, y), taps) for x, taps in zip((u, v, y), weights["slope_taps"], strict=True)
    )
    inverse = do.inverse_root(variance)
    explained = [do.dot([covariance], [inverse]) for covariance in covariances]
    slopes = [do.dot([part], [inverse]) for part in explained]
    means, own_share = _blended(do, weights, levels, differences)

    sizes = do.dot(explained, explained), do.dot(powers, [do.one] * len(powers)), do.dot(means, means)
    inputs = [*levels, *map(do.level, sizes), own_share]
    hidden = do.convolve(inputs, weights["entry"][:-1], weights["entry"][-1], bounds=HIDDEN)
    for taps, inner in zip(weights["taps"], weights["inner"], strict=True):
        near = [do.depthwise(*pair) for pair in zip(hidden, taps, strict=True)]
        hidden = do.convolve(near, inner[:-1], inner[-1], hidden, HIDDEN)
    factors = do.convolve(hidden, weights["exit"][:-1], weights["exit"][-1])
    gains, guides, trusts = factors[: len(y)], factors[len(y) : -4], factors[-4:]

    guided, cells = [do.dot([guide], [band]) for guide, band in zip(guides, y, strict=True)], []
    for start, bands, slope in zip((0, 4), (u, v), slopes, strict=True):
        changes = [
            do.dot([gain, part], [band, slope]) for gain, part, band in zip(gains, guided, bands, strict=True)
        ]
        averaged = [do.dot([own[start + k], means[start + k]], [do.one, trusts[k]]) for k in range(4)]
        cells += synthesised(do, changes, weights["synthesis"], averaged)
    return cells


def _bands(do: Operations[Channel], weights: Weights, cells: Sequence[Channel]) -> list[Channel]:
    """Fine ones from 4x4 samples, and coarse ones, for blotches, from 5x5 cells."""
    total = do.dot(cells, [do.one] * 4)
    fine = do.convolve(samples_of(do, cells, range(-1, 3)), weights["fine"])
    return fine + do.convolve([do.shifted(total, *place) for place in _AROUND], weights["coarse"])


def _blended(
    do: Operations[Channel],
    weights: Weights,
    levels: list[Channel],
    differences: Sequence[tuple[int, Sequence[Channel]]],
) -> tuple[list[Channel], Channel]:
    """Each sample's weighted mean difference, and the frame's own share. One gate serves both planes."""
    context, all_gates = do.convolve(levels, weights["context"]), []
    gate_in, gate_out = weights["gate_in"], weights["gate_out"]
    for distance, cells in differences:
        drifts = [do.dot(plane, [do.one] * 4) for plane in (cells[:4], cells[4:])]
        sizes = [do.level(do.dot(parts, parts)) for parts in (cells, drifts)]
        hidden = do.convolve(sizes, gate_in[:2], gate_in[2 + DISTANCES.index(distance)], context)
        hidden = [do.depthwise(*pair, POSITIVE) for pair in zip(hidden, weights["gate_taps"], strict=True)]
        all_gates.append(do.convolve(hidden, gate_out[:-1], gate_out[-1]))
    blends = [
        do.blend([its[k % 4] for its in all_gates], [cells[k] for _, cells in differences]) for k in range(8)
    ]
    return [mean for mean, _ in blends], blends[0][1]


CHROMA = Network(_cleaned, planes=2, guides=1, keeps_floats=True)
