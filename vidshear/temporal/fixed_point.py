"""Chooses the channels of a graph that are 16-bit integers, and converts the weights that act on them.

Each channel's span follows from the weights and from the range of samples, so no input can overflow it.
Products span too much, unless the network gives their bounds: they and what is filtered from them are floats.
"""

import math
from collections.abc import Sequence

import numpy as np

from vidshear.kernels.temporal import layout
from vidshear.temporal.network import FREE, Network
from vidshear.temporal.recording import NO_BIAS, ONE, ZERO, RecordedStep, Recording, Tap

_LARGEST = 32000  # the rest of 16 bits is for rounding errors
_WHOLE = 1 << 15  # a factor of one, which is just out of reach


class FixedPoint:
    def __init__(self, recording: Recording, numbers: np.ndarray, network: Network, signals: int) -> None:
        self._numbers = numbers.astype(float)
        self._integers: list[int] = []
        # By channel: its least and largest value; and the integer that stands for 1, or 0 for floats.
        self._spans, self.scales = np.zeros((len(recording.radii), 2)), np.zeros(len(recording.radii))
        self._spans[ONE], sources = 1, _channels(recording.sources)
        samples, told = sources[: len(sources) - signals], sources[len(sources) - signals :]
        self._spans[samples], self.scales[samples] = (
            (-256, 256),
            0 if network.keeps_floats else layout.CODE_VALUE / 2,
        )
        self._spans[samples[: 4 * (network.planes + network.guides)], 0] = 0  # the others are differences
        self._spans[told], self.scales[told] = (-1, 1), _LARGEST
        self.steps = [self._converted(step) for step in recording.steps]

    @property
    def integers(self) -> np.ndarray:
        """Each is there twice, since CPUs load 32 bits into all lanes for free."""
        return np.array(self._integers).astype(np.int16).repeat(2).view(np.int32)

    def _converted(self, step: RecordedStep) -> RecordedStep:
        inputs, outputs = _channels(step.inputs), _channels(step.outputs)
        largest = np.abs(self._spans[inputs]).max(1)
        if step.kind in (layout.CONVOLVE, layout.DEPTHWISE):
            step = self._filter(step)
        elif step.kind == layout.INVERSE_ROOT:
            self._spans[outputs] = 0, layout.ROOT_FLOOR**-0.5
        elif step.kind == layout.LEVEL:
            self._as_integers(outputs, [(-1, math.log2(1 + largest[0] ** 2) / 3 - 1)])
        elif step.kind == layout.BLEND:
            reach = largest[1::2].max(initial=0)
            self._as_integers(outputs, [(-reach, reach), (0, 1)])
            self.scales[outputs[0]] *= self.scales[inputs[1::2]].all()  # a mean of floats is one too
        elif step.bounds != FREE:
            self._as_integers(outputs, [step.bounds])
        else:
            self._spans[outputs] = np.array([-1, 1]) * (largest[::2] @ largest[1::2])
        scales = self.scales[[channel for channel in inputs + outputs if channel != ZERO]]
        kind = step.kind + (layout.FIXED if scales.all() else layout.MIXED if scales.any() else 0)
        assert kind in layout.KINDS
        return step._replace(kind=kind)

    def _as_integers(self, channels: list[int], spans: Sequence[tuple[float, float]]) -> None:
        self._spans[channels], self.scales[channels] = spans, _filling(np.array(spans))

    def _filter(self, step: RecordedStep) -> RecordedStep:
        """Its integers: a row for each input, and rows for what is added, the bias, the bounds and a gain."""
        outputs, inputs, added = _channels(step.outputs), _channels(step.inputs), [ZERO]
        if step.kind == layout.CONVOLVE:
            inputs, added = inputs[: -len(outputs)], inputs[-len(outputs) :]
        matrix = self._numbers[step.weights :][: len(inputs) * len(outputs)].reshape(len(inputs), -1)
        bias = np.zeros(len(outputs)) if step.bias == NO_BIAS else self._numbers[step.bias :][: len(outputs)]
        sums = (
            np.sort(matrix[..., None] * self._spans[inputs, None]).sum(0) + self._spans[added] + bias[:, None]
        )
        self._spans[outputs] = sums.clip(*step.bounds)
        if not self.scales[inputs].any():
            return step
        assert self.scales[inputs].all() and (added[0] == ZERO or self.scales[added].all())
        for_added = 1 / np.where(added, self.scales[added], np.inf)
        factors = _WHOLE * np.vstack([matrix / self.scales[inputs, None], for_added])
        # A sum may wrap round on its way, but not in the end. After clipping, a gain fills the bits again.
        scales = np.minimum(_filling(sums), (_WHOLE - 2) / np.abs(factors).max(0).clip(1e-9))
        gains = np.floor(_filling(self._spans[outputs]) / scales).clip(
            1, 1 if step.bounds == FREE else _LARGEST
        )
        self.scales[outputs] = scales * gains
        # Rounding the running sum keeps the total, so a filter that is blind to the mean stays so.
        rounded = np.diff(np.round((factors * scales).cumsum(0)), axis=0, prepend=0)
        bounds, start = np.outer(step.bounds, scales).clip(-_WHOLE, _WHOLE - 1), len(self._integers)
        self._integers += np.round([*rounded, bias * scales, *bounds, gains]).astype(int).ravel().tolist()
        return step._replace(weights=start)


def _channels(taps: Sequence[Tap]) -> list[int]:
    return [tap.channel for tap in taps]


def _filling(spans: np.ndarray) -> np.ndarray:
    """The scales at which these spans fill 16 bits."""
    return _LARGEST / np.abs(spans).max(1).clip(1)
