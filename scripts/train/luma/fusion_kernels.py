"""The fusion's gradients on patches: its own graph runs forwards, and then each step backwards.

A patch is one long row of cells, so that what lies within the radius of its edge is void.
"""

import math
from collections.abc import Callable

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from vidshear.kernels.jit import subroutine
from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted, lanes, splat, vectors, weight
from vidshear.kernels.samples import read, read_samples, write_samples
from vidshear.kernels.temporal import layout
from vidshear.kernels.temporal.steps import run_step
from vidshear.kernels.temporal.strips import read_cells
from vidshear.temporal.recording import NO_BIAS, ONE, RecordedStep, Recording, Tap
from vidshear.weights.model import ModelWeights

CELLS = 48  # a patch's side; a multiple of the cells that a step in floats does at once
_AREA = CELLS * CELLS
_PITCH = _AREA + 2 * CELLS + 16
_CHUNK = _AREA // 3  # a few channels of this length fit the first cache

_kernel = numba.njit(error_model="numpy", _nrt=False)


def _total(emit: Emitter, vector: ir.Value) -> ir.Value:
    half = LANES
    while half := half // 2:
        vector = emit.add(vector, emit.shuffle(vector, vector, [i ^ half for i in range(LANES)]))
    return emit.builder.extract_element(vector, ir.IntType(32)(0))


def _correlation(inputs: int, outputs: int) -> Callable[..., None]:
    def write(
        emit: Emitter,
        memory: Buffer,
        places: Buffer,
        first_input: ir.Value,
        first_output: ir.Value,
        slopes: ir.Value,
        start: ir.Value,
        gradient: Buffer,
        at: ir.Value,
        pitch: ir.Value,
    ) -> None:
        """Add the products of some inputs and some outputs' slopes, summed over a chunk, to a matrix."""
        builder = emit.builder
        sums = [
            [cgutils.alloca_once_value(builder, emit.constant(0)) for _ in range(outputs)]
            for _ in range(inputs)
        ]
        sources = [places.integer(first_input, i) for i in range(inputs)]
        sinks = [builder.add(places.integer(first_output, j), slopes) for j in range(outputs)]
        with cgutils.for_range_slice(builder, start, emit.offset(start, _CHUNK), start.type(LANES)) as (x, _):
            values = [read(emit, memory, builder.add(sink, x)) for sink in sinks]
            for source, totals in zip(sources, sums, strict=True):
                factor = read(emit, memory, builder.add(source, x))
                for value, total in zip(values, totals, strict=True):
                    builder.store(emit.multiply_add(value, factor, builder.load(total)), total)
        for i, totals in enumerate(sums):
            for j, total in enumerate(totals):
                entry = gradient.pointer(emit.offset(builder.add(at, builder.mul(pitch, pitch.type(i))), j))
                builder.store(builder.fadd(builder.load(entry), _total(emit, builder.load(total))), entry)

    return emitted(types.void)(write)


_correlate_matrix, _correlate_bias, _correlate_taps = (
    _correlation(2, 4),
    _correlation(1, 4),
    _correlation(9, 1),
)


@emitted(lanes)
def _if_between(emit: Emitter, value: ir.Value, low: ir.Value, high: ir.Value, slope: ir.Value) -> ir.Value:
    above, below = emit.builder.fcmp_ordered(">", value, low), emit.builder.fcmp_ordered("<", value, high)
    return emit.builder.select(emit.builder.and_(above, below), slope, emit.constant(0))


@subroutine
def _add(memory: np.ndarray, at: int, value: np.ndarray) -> None:
    write_samples(memory, at, read_samples(memory, at) + value)


@_kernel
def _run(step: np.ndarray, places: np.ndarray, numbers: np.ndarray, memory: np.ndarray) -> None:
    run_step(step, places, numbers, memory, _AREA)


@_kernel
def _forwards(
    planes: np.ndarray,
    signals: np.ndarray,
    steps: np.ndarray,
    places: np.ndarray,
    numbers: np.ndarray,
    memory: np.ndarray,
) -> None:
    for row in range(CELLS):
        read_cells(planes, (1, 0), signals[row], 4 * CELLS * row, places, memory, row * CELLS, CELLS)
    for number in range(len(steps)):
        _run(steps[number], places, numbers, memory)


@_kernel
def _backwards(
    steps: np.ndarray,
    transposed_steps: np.ndarray,
    places: np.ndarray,
    numbers: np.ndarray,
    transposed: np.ndarray,
    memory: np.ndarray,
    slopes: int,
    gradient: np.ndarray,
) -> None:
    """The loss's slope against the value at each place lies `slopes` further on. The last place is ONE's."""
    for number in range(len(steps) - 1, -1, -1):
        kind, first, inputs, outputs, weights, bias, low, high = steps[number]
        at, to = places[first], places[first + inputs]
        if low > -layout.UNBOUNDED:
            bounds = splat(np.float32(low)), splat(np.float32(high))
            for k in range(first + inputs, first + inputs + outputs):
                for x in range(places[k], places[k] + _AREA, LANES):
                    slope = _if_between(
                        read_samples(memory, x), bounds[0], bounds[1], read_samples(memory, slopes + x)
                    )
                    write_samples(memory, slopes + x, slope)
        if kind == layout.CONVOLVE:
            for start in range(0, _AREA, _CHUNK):
                for j in range(0, outputs, 4):
                    sink = first + inputs + j
                    for i in range(0, inputs - outputs, 2):
                        entry = weights + i * outputs + j
                        _correlate_matrix(
                            memory, places, first + i, sink, slopes, start, gradient, entry, outputs
                        )
                    if bias != NO_BIAS:
                        _correlate_bias(
                            memory, places, len(places) - 1, sink, slopes, start, gradient, bias + j, 0
                        )
            for k in range(first + inputs - outputs, first + inputs):
                source, sink = slopes + places[k], slopes + places[k + outputs]
                for x in range(0, _AREA if places[k] else 0, LANES):
                    _add(memory, source + x, read_samples(memory, sink + x))
            if transposed_steps[number, 3]:
                _run(transposed_steps[number], places, transposed, memory)
        elif kind == layout.DEPTHWISE:
            for start in range(0, _AREA, _CHUNK):
                _correlate_taps(memory, places, first, first + inputs, slopes, start, gradient, weights, 1)
            centre = slopes + places[first + 4]
            for x in range(0, _AREA, LANES):
                total = splat(0.0)
                for k in range(9):
                    slope = read_samples(memory, slopes + to + x - (k // 3 - 1) * CELLS - (k % 3 - 1))
                    total = total + slope * weight(numbers, weights + k)
                _add(memory, centre + x, total)
        elif kind == layout.DOT:
            for k in range(first, first + inputs, 2):
                a, b = places[k], places[k + 1]
                for x in range(0, _AREA, LANES):
                    slope = read_samples(memory, slopes + to + x)
                    _add(memory, slopes + a + x, slope * read_samples(memory, b + x))
                    _add(memory, slopes + b + x, slope * read_samples(memory, a + x))
        elif kind == layout.BLEND:
            to_share = places[first + inputs + 1]
            for k in range(first, first + inputs, 2):
                a, b = places[k], places[k + 1]
                for x in range(0, _AREA, LANES):
                    gate, share = read_samples(memory, a + x), read_samples(memory, to_share + x)
                    slope, excess = (
                        read_samples(memory, slopes + to + x),
                        read_samples(memory, b + x) - read_samples(memory, to + x),
                    )
                    pull = slope * excess - share * read_samples(memory, slopes + to_share + x)
                    _add(memory, slopes + a + x, splat(2.0) * gate * share * pull)
                    _add(memory, slopes + b + x, gate * gate * share * slope)
        else:
            for x in range(0, _AREA, LANES):
                if kind == layout.LEVEL:  # the smooth logarithm's
                    value = read_samples(memory, at + x)
                    factor = value * splat(2 / 3 / math.log(2)) / (splat(1.0) + value * value)
                else:
                    value = read_samples(memory, to + x)
                    factor = value * value * value * splat(-0.5)
                _add(memory, slopes + at + x, factor * read_samples(memory, slopes + to + x))


class _Laid:
    """A graph laid out for patches, with the convolutions that carry slopes back through its own."""

    def __init__(self, model: ModelWeights, distances: tuple[int, ...]) -> None:
        recording = Recording.of(model, distances)
        self.steps = recording.step_table()
        self.slopes = (len(recording.radii) + 1) * _PITCH
        self.results = [self._place(tap) for tap in recording.results]
        places, transposed_steps = [self._place(tap) for tap, _ in recording.operands()], []
        self.transposition = np.arange(len(model.numbers))
        for step in recording.steps:
            inputs, outputs = step.inputs[: -len(step.outputs)], step.outputs
            if step.kind != layout.CONVOLVE or inputs[0].channel <= recording.sources[-1].channel:
                transposed_steps.append([0] * 8)
                continue
            transposed_steps.append(self._transposed(step, len(places)))
            places += [self.slopes + self._place(tap) for tap in (*outputs, *inputs, *inputs)]
        self.transposed_steps = np.array(transposed_steps, np.int32)
        self.places = np.array([*places, self._place(Tap(ONE))], np.int32)

    def _place(self, tap: Tap) -> int:
        """The gap after a channel also serves the next one's reading upwards."""
        return tap.channel * _PITCH + tap.dy * CELLS + tap.dx

    def _transposed(self, step: RecordedStep, first: int) -> list[int]:
        outputs = len(step.outputs)
        inputs = len(step.inputs) - outputs
        matrix = step.weights + np.arange(inputs * outputs)
        self.transposition[matrix] = matrix.reshape(inputs, outputs).T.ravel()
        bounds = -layout.UNBOUNDED, layout.UNBOUNDED
        return [layout.CONVOLVE, first, outputs + inputs, inputs, step.weights, NO_BIAS, *bounds]


class Patches:
    """Runs a model, whose numbers may change, on patches of (frame and aligned neighbours, height, width)."""

    def __init__(self, model: ModelWeights) -> None:
        self.model, self._memory = model, vectors(1)
        self._laid: dict[tuple[int, ...], _Laid] = {}
        self.gradient = np.zeros_like(model.numbers)
        recording = Recording.of(model, [1])
        self.radius = max(recording.radius(recording.results))

    def error(
        self,
        planes: np.ndarray,
        distances: tuple[int, ...],
        signals: np.ndarray,
        original: np.ndarray,
        weight: float,
    ) -> float:
        """The mean squared error. Adds `weight` times its gradient to `gradient`."""
        if distances not in self._laid:
            self._laid[distances] = _Laid(self.model, distances)
        laid, numbers = self._laid[distances], self.model.numbers
        if 2 * laid.slopes > len(self._memory):
            self._memory = vectors(2 * laid.slopes // LANES)
            self._memory[ONE * _PITCH : (ONE + 1) * _PITCH] = 1
        memory, kept = self._memory, np.s_[self.radius : -self.radius, self.radius : -self.radius]
        _forwards(planes, signals, laid.steps, laid.places, numbers, memory)
        wanted = original.reshape(CELLS, 2, CELLS, 2).transpose(1, 3, 0, 2).reshape(4, CELLS, CELLS)
        cells = np.array([memory[place : place + _AREA] for place in laid.results]).reshape(wanted.shape)
        errors = (cells - wanted)[:, *kept]
        if weight:
            memory[laid.slopes : 2 * laid.slopes] = 0
            for place, part in zip(laid.results, errors * np.float32(2 * weight / errors.size), strict=True):
                memory[laid.slopes + place :][:_AREA].reshape(CELLS, CELLS)[kept] = part
            transposed = numbers[laid.transposition]
            _backwards(
                laid.steps,
                laid.transposed_steps,
                laid.places,
                numbers,
                transposed,
                memory,
                laid.slopes,
                self.gradient,
            )
        return float(np.square(errors).mean())
