"""Chooses the channels of a graph that are kept as 16-bit integers, and converts the weights that act on them.

Each channel's span follows from the weights and from the range of samples, so no input can overflow it. Products
have too wide a span, unless the network gives their bounds; they stay floats, as does what is filtered from them.
"""

import math
from collections.abc import Sequence

import numpy as np

from vidshear.kernels.temporal import layout
from vidshear.temporal.network import FREE
from vidshear.temporal.recording import NO_BIAS, ONE, ZERO, Recording, Step, Tap

_LARGEST = 32000  # the rest of 16 bits is for rounding errors
_WHOLE = 1 << 15  # a factor of one, which is just out of reach


class FixedPoint:
    def __init__(self, recording: Recording, numbers: np.ndarray, own_planes: int, signals: int) -> None:
        self._numbers = numbers.astype(float)
        self._spans = np.zeros((len(recording.radii), 2))
        self._integers: list[int] = []
        self.scales = np.zeros(
            len(recording.radii)
        )  # by channel: the integer that stands for 1, or 0 for floats
        first, end = ONE + 1, ONE + 1 + len(recording.sources)
        self._spans[ONE], self._spans[first:end] = 1, (-256, 256)
        self._spans[first : first + 4 * own_planes, 0], self._spans[end - signals : end] = 0, (-1, 1)
        self.scales[first:end], self.scales[end - signals : end] = layout.CODE_VALUE / 2, _LARGEST
        self.steps = [self._converted(step) for step in recording.steps]

    @property
    def integers(self) -> np.ndarray:
        """Each is there twice, since CPUs load 32 bits into all lanes for free."""
        return np.array(self._integers, np.int16).repeat(2).view(np.int32)

    def _converted(self, step: Step) -> Step:
        spans, outputs = self._spans[_channels(step.inputs)], _channels(step.outputs)
        largest = np.abs(spans).max(1, initial=0)
        if step.kind in (layout.CONVOLVE, layout.DEPTHWISE):
            return self._filter(step)
        if step.kind == layout.INVERSE_ROOT:
            self._spans[outputs] = 0, layout.ROOT_FLOOR**-0.5
        elif step.kind == layout.LEVEL:
            self._keep(outputs, [(-1, math.log2(1 + largest[0] ** 2) / 3 - 1)])
        elif step.kind == layout.BLEND:
            reach = largest[1::2].max(initial=0)
            self._keep(outputs, [(-reach, reach), (0, 1)])
        elif step.bounds != FREE:
            self._keep(outputs, [step.bounds])
        else:
            self._spans[outputs] = np.array([-1, 1]) * (largest[::2] @ largest[1::2])
        return step

    def _keep(self, channels: list[int], spans: Sequence[tuple[float, float]]) -> None:
        self._spans[channels], self.scales[channels] = spans, _filling(np.array(spans))

    def _filter(self, step: Step) -> Step:
        """Its integers are a row for each input; then rows for what is added, the bias, the bounds and a gain."""
        outputs, inputs = _channels(step.outputs), _channels(step.inputs)
        count = len(outputs)
        inputs, added = (
            (inputs[:-count], inputs[-count:]) if step.kind == layout.CONVOLVE else (inputs, [ZERO])
        )
        matrix = self._numbers[step.weights :][: len(inputs) * count].reshape(-1, count)
        bias = np.zeros(count) if step.bias == NO_BIAS else self._numbers[step.bias :][:count]
        ends = matrix[..., None] * self._spans[inputs][:, None]
        sums = np.sort(ends).sum(0) + self._spans[added] + bias[:, None]
        self._spans[outputs] = clipped = sums.clip(*step.bounds)
        if not self.scales[inputs].any():
            return step
        assert self.scales[inputs].all() and (added[0] == ZERO or self.scales[added].all())
        factors = np.vstack(
            [matrix / self.scales[inputs, None], 1 / np.where(added, self.scales[added], np.inf)]
        )
        factors *= _WHOLE
        scales = np.minimum(_filling(sums), (_WHOLE - 2) / np.abs(factors).max(0).clip(1e-9))
        # The sum may wrap round on its way, but not in the end. After clipping, a gain fills the bits again.
        gains = (
            np.floor(_filling(clipped) / scales).clip(1, _LARGEST) if step.bounds != FREE else np.ones(count)
        )
        self.scales[outputs] = scales * gains
        # Rounding the running sum keeps the total, so a filter that is blind to the mean stays so.
        rounded = np.diff(np.round((factors * scales).cumsum(0)), axis=0, prepend=0)
        bounds = np.outer(step.bounds, scales).clip(-_WHOLE, _WHOLE - 1)
        start = len(self._integers)
        self._integers += (
            np.round([*rounded, bias * scales, *bounds, gains])
            .astype(np.int64)
            .astype(np.int16)
            .ravel()
            .tolist()
        )
        kind = layout.FIXED_CONVOLVE if step.kind == layout.CONVOLVE else layout.FIXED_DEPTHWISE
        return step._replace(kind=kind, weights=start)


def _channels(taps: Sequence[Tap]) -> list[int]:
    return [tap.channel for tap in taps]


def _filling(spans: np.ndarray) -> np.ndarray:
    """The scales at which these spans fill 16 bits."""
    return _LARGEST / np.abs(spans).max(1).clip(1)
