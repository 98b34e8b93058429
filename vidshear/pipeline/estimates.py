"""Estimates a video's noise and blur from its pictures, each by a small network that judges many patches.

Some patches tell much and some nothing, so the networks also say how much each counts.
"""

import functools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidshear import weights
from vidshear.temporal.noise import noise_in
from vidshear.weights.model import ModelWeights

Matrices = Mapping[str, np.ndarray]
RUN = 6  # consecutive frames that are of use from one place
_PARTNERS = (
    1,
    3,
)  # frames before: an encoder copies some noise from the nearest, and motion outruns the other
_WINDOW, _BLOCK = 32, 16  # in which motion is sought, and which is judged
_REACH = (_WINDOW - _BLOCK) // 2 - 1
_BANDS = (0, 2, 5, 10, _BLOCK)  # of frequencies, along each axis
NOISE_FEATURES = (1 + 2 * len(_PARTNERS)) * (len(_BANDS) - 1) ** 2 + 1
EDGE, EDGE_FILTER = 12, 5  # the sides of a patch in which blur is judged, and of the network's filters
_EDGES, _NOISE_PATCHES = 64, 96
_DOUBTED_NOISE = 1.8
_BAR, _PAST_BAR = 6, 6  # the most that a bar's rows vary, and how far its edge may ring


def pooled(features: np.ndarray, w: Matrices) -> float:
    """One number from (patches, features)."""

    def layer(x: np.ndarray, name: str) -> np.ndarray:
        return x @ w[name][:-1] + w[name][-1]

    hidden = layer(layer(features, "entry").clip(0), "inner").clip(0)
    attention = np.exp(layer(hidden, "attention").clip(-8, 8))
    found = attention.T @ hidden / attention.sum(0)[:, None]
    return float(layer(layer(found.ravel(), "head").clip(0), "exit")[0])


@functools.cache
def shipped(role: str) -> Matrices:
    return ModelWeights.stored(weights.manifest()["current"]["auto"][role]).matrices


def without_bars(luma: np.ndarray) -> tuple[slice, ...]:
    """Bars have no noise, and edges that no lens has blurred."""
    ranges = np.ptp(luma[:, ::4], axis=1), np.ptp(luma[::4], axis=0)
    spans: list[slice] = []
    for lit in (
        np.flatnonzero(each > _BAR) if each.max() > _BAR else np.arange(len(each)) for each in ranges
    ):
        length = luma.shape[len(spans)]
        first, last = lit[0] + _PAST_BAR * (lit[0] > 0), lit[-1] + 1 - _PAST_BAR * (lit[-1] < length - 1)
        spans.append(slice(first, last) if last - first >= max(length // 2, _WINDOW) else slice(0, length))
    return tuple(spans)


def noise_features(run: Sequence[np.ndarray], count: int) -> np.ndarray:
    """Of patches from consecutive lumas: their spectra, and those of their changes from frame to frame.

    Noise is what is left once motion is followed. Leaves and water leave something too, but with less of the
    finest frequencies.
    """
    inner, times = without_bars(run[-1]), range(max(len(run) - 3, 1), len(run))
    if not times or min(run[-1][inner].shape) < _WINDOW:
        return np.empty((0, NOISE_FEATURES), np.float32)
    windows = [sliding_window_view(luma[inner], (_WINDOW, _WINDOW)) for luma in run]
    random = np.random.RandomState(0)  # this generator never changes
    places = [random.randint(0, windows[0].shape[:2], (-(-count // len(times)), 2)).T for _ in times]

    def before(distance: int) -> np.ndarray:
        patches = [
            windows[max(time - distance, 0)][tuple(at)] for time, at in zip(times, places, strict=True)
        ]
        return np.concatenate(patches, dtype=np.float32)

    own = before(0)
    centre = _centre(own)
    planes = [centre]
    for other in map(before, _PARTNERS):
        planes += [centre - _centre(other), _unexplained(own, other)]
    brightness = centre.mean((1, 2))[:, None] / 64 - 2
    return np.hstack([*map(_levels, planes), brightness], dtype=np.float32)


def _centre(windows: np.ndarray) -> np.ndarray:
    return windows[:, _REACH + 1 : -_REACH - 1, _REACH + 1 : -_REACH - 1]


def _unexplained(own: np.ndarray, other: np.ndarray) -> np.ndarray:
    """By the other window, moved by whole pixels and then through the 3x3 filter that fits best."""
    taper = np.outer(*[np.hanning(_WINDOW + 2)[1:-1].astype(np.float32)] * 2)
    first, second = (np.fft.rfft2((each - each.mean((1, 2), keepdims=True)) * taper) for each in (own, other))
    cross = second * first.conj()
    likeness = np.roll(np.fft.irfft2(cross / np.sqrt(np.abs(cross) + 1)), (_REACH, _REACH), (1, 2))
    side = 2 * _REACH + 1
    down, across = np.divmod(likeness[:, :side, :side].reshape(len(own), -1).argmax(1), side)
    moved = sliding_window_view(other, (_BLOCK + 2, _BLOCK + 2), (1, 2))[np.arange(len(own)), down, across]
    taps = sliding_window_view(moved, (_BLOCK, _BLOCK), (1, 2)).reshape(len(own), 9, -1)
    wanted = _centre(own).reshape(len(own), -1, 1)
    taps, wanted = taps - taps.mean(2, keepdims=True), wanted - wanted.mean(1, keepdims=True)
    gram = (taps @ taps.swapaxes(1, 2)).astype(float) + 8 * np.eye(9)
    fitted = np.linalg.solve(gram, taps @ wanted).astype(np.float32)
    return (wanted - taps.swapaxes(1, 2) @ fitted).reshape(-1, _BLOCK, _BLOCK)


def _levels(blocks: np.ndarray) -> np.ndarray:
    cosines = (
        np.cos(np.outer(np.arange(_BLOCK), np.arange(_BLOCK) + 0.5) * np.pi / _BLOCK) * (2 / _BLOCK) ** 0.5
    )
    bands = np.repeat(np.eye(len(_BANDS) - 1) / np.diff(_BANDS), np.diff(_BANDS), 1)
    cosines, bands = cosines.astype(np.float32), bands.astype(np.float32)
    spectra = cosines @ (blocks - blocks.mean((1, 2), keepdims=True)) @ cosines.T
    return np.log(bands @ spectra**2 @ bands.T + 0.05).reshape(len(blocks), -1) / 3 - 0.5


def estimated_noise(features: np.ndarray, network: Matrices | None = None) -> float:
    """The standard deviation that it had before it was coded, in 8-bit code values."""
    level = pooled(features, network or shipped("noise")) if len(features) else 0
    return 2 * float(np.expm1(max(level, 0)))


def edges_of(luma: np.ndarray) -> np.ndarray:
    """The patches with the most gradient, after a smoothing that makes the choice blind to noise and blur."""
    luma = luma[without_bars(luma)]
    rows, columns = (side // EDGE for side in luma.shape)
    grid = luma[: rows * EDGE, : columns * EDGE].reshape(rows, EDGE, columns, EDGE).swapaxes(1, 2)
    tiles = grid.reshape(-1, EDGE, EDGE).astype(np.float32)
    halved = tiles[:, ::2, ::2] + tiles[:, 1::2, ::2] + tiles[:, ::2, 1::2] + tiles[:, 1::2, 1::2]
    down, across = halved[:, 2:, 1:-1] - halved[:, :-2, 1:-1], halved[:, 1:-1, 2:] - halved[:, 1:-1, :-2]
    strengths = (down**2 + across**2).mean((1, 2))
    chosen = np.argsort(-strengths, kind="stable")[:_EDGES]
    return tiles[chosen[strengths[chosen] > 0]]


def estimated_blur(edges: np.ndarray, network: Matrices | None = None) -> tuple[float, float]:
    """The standard deviations across and down, in pixels, beyond what a sharp picture has."""
    w = network or shipped("blur")

    def across(patches: np.ndarray) -> float:
        squares = sliding_window_view(patches, (EDGE_FILTER, EDGE_FILTER), (1, 2))
        energy = (squares.reshape(len(patches), -1, EDGE_FILTER**2) @ w["features"]) ** 2
        # As logarithms, so that the ratios of frequencies are easy for the network.
        return max(pooled(np.log(np.hstack([energy.mean(1), energy.max(1)]) + 1) / 2 - 2, w), 0)

    return (across(edges), across(edges.swapaxes(1, 2))) if len(edges) else (0, 0)


def noise_of(runs: Iterable[Sequence[np.ndarray]]) -> float:
    """The middle one of the runs' estimates. Runs hold consecutive lumas, in 8-bit code values."""
    found = [_noise_of_run(run) if len(run) > 1 else noise_in(run[0]) for run in runs]
    return float(np.median(found)) if found else 0


def _noise_of_run(run: Sequence[np.ndarray]) -> float:
    """In leaves, only a rare quiet patch shows that there is no noise. So more patches must confirm any."""
    first = estimated_noise(noise_features(run, _NOISE_PATCHES))
    return first if first < _DOUBTED_NOISE else estimated_noise(noise_features(run, 4 * _NOISE_PATCHES))


def blur_of(run: Sequence[np.ndarray]) -> tuple[float, float]:
    return estimated_blur(np.concatenate([edges_of(luma) for luma in run[:: max(len(run) - 1, 1)]]))
