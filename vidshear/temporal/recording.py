"""Records the network as steps on rows of cells, so that one kernel runs a model of any shape."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from vidshear.kernels.temporal import layout
from vidshear.temporal.network import FREE, FUSION, Bounds, Network
from vidshear.weights.model import ModelWeights

ZERO, ONE = 0, 1  # the numbers of the constant channels; those of the sources follow
NO_BIAS = -1


class Tap(NamedTuple):
    """A channel, read `dy` cells down and `dx` to the right."""

    channel: int
    dy: int = 0
    dx: int = 0


class RecordedStep(NamedTuple):
    kind: int
    inputs: Sequence[Tap]  # a convolution's are followed by what it adds to each output
    outputs: Sequence[Tap]
    weights: int = 0  # where they start in the model's numbers
    bias: int = NO_BIAS
    bounds: Bounds = FREE


def _in_pairs(first: Sequence[Tap], second: Sequence[Tap]) -> list[Tap]:
    return [tap for pair in zip(first, second, strict=True) for tap in pair]


@dataclass
class Recording:
    """The network's operations. Its weights are not numbers here, but their places in the model."""

    one: Tap = field(default=Tap(ONE))
    steps: list[RecordedStep] = field(default_factory=list)
    sources: list[Tap] = field(default_factory=list)
    results: list[Tap] = field(default_factory=list)
    # For each channel, how many cells it depends on upwards or to the left, and downwards or to the right.
    radii: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0)] * 2)

    @classmethod
    def of(cls, model: ModelWeights, distances: Sequence[int], network: Network = FUSION) -> "Recording":
        self = cls()
        own = self._new(4 * (network.planes + network.guides), [])
        others = [self._new(4 * network.planes, []) for _ in distances]
        signals = self._new(model.signal_count, [])
        self.sources = sum(others, own) + signals
        places = model.split(np.arange(len(model.numbers)))
        self.results = network.define(self, places, own, list(zip(distances, others, strict=True)), signals)
        return self

    def radius(self, taps: Sequence[Tap]) -> tuple[int, int]:
        pairs = [(self.radii[c][0] - min(dy, dx), self.radii[c][1] + max(dy, dx)) for c, dy, dx in taps]
        return max((back for back, _ in pairs), default=0), max((ahead for _, ahead in pairs), default=0)

    def _new(self, count: int, inputs: Sequence[Tap]) -> list[Tap]:
        self.radii += [self.radius(inputs)] * count
        return [Tap(len(self.radii) - count + k) for k in range(count)]

    def _single(self, kind: int, inputs: Sequence[Tap], weights: int = 0, bounds: Bounds = FREE) -> Tap:
        self.steps.append(RecordedStep(kind, inputs, self._new(1, inputs), weights, bounds=bounds))
        return self.steps[-1].outputs[0]

    def shifted(self, channel: Tap, dy: int, dx: int) -> Tap:
        return Tap(channel.channel, channel.dy + dy, channel.dx + dx)

    def convolve(
        self,
        inputs: Sequence[Tap],
        matrix: np.ndarray,
        bias: np.ndarray | None = None,
        plus: Sequence[Tap] | None = None,
        bounds: Bounds = FREE,
    ) -> list[Tap]:
        count = matrix.shape[1]
        assert len(inputs) == len(matrix) and count % layout.OUTPUTS_AT_ONCE == 0
        inputs = [*inputs, *(plus or [Tap(ZERO)] * count)]
        outputs, bias_start = self._new(count, inputs), NO_BIAS if bias is None else bias[0]
        self.steps.append(RecordedStep(layout.CONVOLVE, inputs, outputs, matrix[0, 0], bias_start, bounds))
        return outputs

    def depthwise(self, channel: Tap, taps: np.ndarray, bounds: Bounds = FREE) -> Tap:
        rows = [self.shifted(channel, dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1)]
        return self._single(layout.DEPTHWISE, rows, taps[0], bounds)

    def dot(self, first: Sequence[Tap], second: Sequence[Tap], within: Bounds = FREE) -> Tap:
        return self._single(layout.DOT, _in_pairs(first, second), bounds=within)

    def level(self, channel: Tap) -> Tap:
        return self._single(layout.LEVEL, [channel])

    def blend(self, gates: Sequence[Tap], bands: Sequence[Tap]) -> Sequence[Tap]:
        inputs = _in_pairs(gates, bands)
        self.steps.append(RecordedStep(layout.BLEND, inputs, self._new(2, inputs)))
        return self.steps[-1].outputs

    def inverse_root(self, channel: Tap) -> Tap:
        return self._single(layout.INVERSE_ROOT, [channel])

    def step_table(self) -> np.ndarray:
        """For each step: its kind, first place, inputs, outputs, weights, bias and bounds."""
        rows, first = [], len(self.sources) + len(self.results)
        for kind, inputs, outputs, weights, bias, bounds in self.steps:
            rows.append((kind, first, len(inputs), len(outputs), weights, bias, *bounds))
            first += len(inputs) + len(outputs)
        return np.array(rows, np.int32)

    def operands(self) -> list[tuple[Tap, int]]:
        """The sources, the results, and each step's inputs and outputs.

        With each comes the number of rows by which its user lags behind the sources.
        """
        found = [(tap, 0) for tap in self.sources]
        found += [(tap, self.radius(self.results)[1]) for tap in self.results]
        for step in self.steps:
            lag = self.radii[step.outputs[0].channel][1]
            found += [(tap, lag) for tap in (*step.inputs, *step.outputs)]
        return found
