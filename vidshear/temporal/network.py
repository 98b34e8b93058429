"""The fusion network, written once: `fusion_definition` runs it, and `graph` records it for the kernel.

It works on cells of 2x2 samples. A channel holds one number for each cell.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from vidshear.kernels.temporal.layout import UNBOUNDED

Channel = TypeVar("Channel")
Bounds = tuple[int, int]
FREE, POSITIVE, UNIT = (-UNBOUNDED, UNBOUNDED), (0, UNBOUNDED), (-1, 1)
DISTANCES = (1, 2, 4, 7)  # in frames
PHASES = ((0, 0), (0, 1), (1, 0), (1, 1))  # a cell's samples


class Operations(Protocol[Channel]):
    """`fusion_definition` says what each does."""

    one: Channel

    def shifted(self, channel: Channel, dy: int, dx: int) -> Channel: ...
    def convolve(
        self,
        inputs: Sequence[Channel],
        matrix: np.ndarray,
        bias: np.ndarray | None = None,
        plus: Sequence[Channel] | None = None,
        bounds: Bounds = FREE,
    ) -> list[Channel]: ...
    def depthwise(self, channel: Channel, taps: np.ndarray, bounds: Bounds = FREE) -> Channel: ...
    def dot(self, first: Sequence[Channel], second: Sequence[Channel], within: Bounds = FREE) -> Channel: ...
    def level(self, channel: Channel) -> Channel: ...
    def blend(self, gates: Sequence[Channel], bands: Sequence[Channel]) -> Sequence[Channel]: ...
    def inverse_root(self, channel: Channel) -> Channel: ...


class Network(NamedTuple):
    """It reads a stack: the frame's planes, its guides, and then each aligned neighbour's planes."""

    define: Callable[..., list[Any]]  # like `_fused`
    planes: int = 1  # that it makes anew
    guides: int = 0  # that it only looks at
    keeps_floats: bool = False  # for its samples, since rounded bands of a flat plane are not quite zero


def _fused(
    do: Operations[Channel],
    weights: dict[str, np.ndarray],
    own: Sequence[Channel],
    differences: Sequence[tuple[int, Sequence[Channel]]],
    signals: Sequence[Channel],
) -> list[Channel]:
    """The output's cells, from the frame's and from each aligned neighbour's distance and difference.

    `signals` tell what the picture cannot, such as which rows of a field are real.
    """
    for_context, for_entry = (
        do.convolve(signals, weights[name]) if signals else None
        for name in ("context_signals", "entry_signals")
    )
    features = do.convolve(samples_of(do, own, range(-2, 4)), weights["features"])
    bands, own_shares = _blended(do, weights, features, differences, for_context)
    bands = _convolved(do, weights, features, bands, own_shares, for_entry)
    return synthesised(do, bands, weights["synthesis"], own)


def synthesised(
    do: Operations[Channel], bands: Sequence[Channel], matrix: np.ndarray, cells: Sequence[Channel]
) -> list[Channel]:
    """Adds the bands to the cells."""
    # Each cell's bands spread over 4x4 samples, so the 2x2 samples at a corner between four cells sum them.
    around = [do.shifted(band, *cell) for cell in PHASES for band in bands]
    corner = do.convolve(around, matrix, plus=samples_of(do, cells, range(1, 3)))
    return samples_of(do, corner, range(-1, 1))


def samples_of(do: Operations[Channel], cells: Sequence[Channel], span: range) -> list[Channel]:
    """A square of samples, counted from each cell's first."""
    return [do.shifted(cells[y % 2 * 2 + x % 2], y // 2, x // 2) for y in span for x in span]


def _blended(
    do: Operations[Channel],
    weights: dict[str, np.ndarray],
    features: list[Channel],
    differences: Sequence[tuple[int, Sequence[Channel]]],
    signalled: list[Channel] | None,
) -> tuple[list[Channel], list[Channel]]:
    """Each band's weighted mean difference, and the frame's own share in it.

    A neighbour counts where its difference is small enough to be aliasing or coding error.
    """
    count = weights["analysis"].shape[1]
    context = do.convolve([do.level(feature) for feature in features], weights["context"], plus=signalled)
    gate_in, gate_out = weights["gate_in"], weights["gate_out"]
    all_bands, all_gates = [], []
    for distance, difference in differences:
        bands = do.convolve(samples_of(do, difference, range(-1, 3)), weights["analysis"])
        bias = gate_in[count + DISTANCES.index(distance)]
        hidden = do.convolve([do.level(band) for band in bands], gate_in[:count], bias, context)
        hidden = [do.depthwise(*pair, POSITIVE) for pair in zip(hidden, weights["gate_spread"], strict=True)]
        gates = do.convolve(hidden, gate_out[:-1], gate_out[-1], bounds=POSITIVE)
        all_bands.append(bands)
        all_gates.append(gates)
    blends = [do.blend([its[k] for its in all_gates], [its[k] for its in all_bands]) for k in range(count)]
    return [mean for mean, _ in blends], [own_share for _, own_share in blends]


def _convolved(
    do: Operations[Channel],
    weights: dict[str, np.ndarray],
    features: list[Channel],
    bands: list[Channel],
    own_shares: list[Channel],
    signalled: list[Channel] | None,
) -> list[Channel]:
    """Adds a correction in proportion to the local contrast, so that flat areas stay as they are."""
    both = features + bands
    energy = do.dot(both, both)
    inverse = do.inverse_root(energy)
    contrast = do.dot([energy], [inverse])
    entry = weights["entry"]
    inputs = [*(do.dot([part], [inverse], UNIT) for part in both), do.level(contrast), *own_shares]
    hidden = do.convolve(inputs[: len(entry) - 1], entry[:-1], entry[-1], signalled, UNIT)
    for filters, inner in zip(weights["spread"], weights["inner"], strict=True):
        near = [do.depthwise(*pair) for pair in zip(hidden, filters, strict=True)]
        hidden = do.convolve(near, inner[:-1], inner[-1], hidden, UNIT)
    changes = do.convolve(hidden, weights["exit"][:-1], weights["exit"][-1])
    return [do.dot([change, band], [contrast, do.one]) for change, band in zip(changes, bands, strict=True)]


FUSION = Network(_fused)
