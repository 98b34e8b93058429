"""The steps of a graph that have 16-bit integers as operands. `temporal.fixed_point` gives their weights."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted
from vidshear.kernels.temporal import layout
from vidshear.kernels.temporal.layout import OUTPUTS_AT_ONCE
from vidshear.kernels.temporal.steps import Run, Step
from vidshear.kernels.words import WORD_VECTOR, WORDS, read_words, rounded_product, word_weight, write_words

_VECTORS = 2  # of a filter's row at once; a product needs a register of its own, so three would spill
_ROUNDING = 1.5 * 2**23  # added to a float, this leaves the nearest integer in its lowest bits
_PAIRS = ir.VectorType(ir.IntType(32), LANES)
_HALF = _PAIRS([16] * LANES)
_ADDED, _BIAS, _LOW, _HIGH, _GAIN = range(5)  # the rows of a filter's integers, after those of its inputs


class _MixedStep(Step):
    """Works in floats, and converts those of its operands that are integers."""

    first_kind = layout.MIXED

    def __init__(self, scales: Buffer, integers: Buffer, words: Buffer, *others: Any) -> None:
        super().__init__(*others)
        self.scales, self.integers, self.words = scales, integers, words

    def _scale(self, operand: ir.Value, step: int, is_inverse: bool = False) -> ir.Value:
        row = self.builder.add(self.first, operand)
        return self.scales.weight(self.builder.add(row, row), 2 * step + is_inverse)

    def _if_integers(self, operand: ir.Value, step: int) -> Any:
        scale = self.builder.extract_element(
            self.builder.bitcast(self._scale(operand, step), _PAIRS), self.word(0)
        )
        return self.builder.if_else(self.builder.icmp_signed("!=", scale, scale.type(0)))

    def _pointers(self, operand: ir.Value, x: ir.Value, step: int, count: int) -> Run:
        start = self.builder.add(self.place(operand, step), x)
        return [
            self.words.pointer(self.emit.offset(start, k), count)
            for k in range(0, self.at_once * LANES, count)
        ]

    def _rounded(self, operand: ir.Value, step: int, values: Run) -> Run:
        """The integer is in each lane's lower half."""
        scale, offset = self._scale(operand, step), self.emit.constant(_ROUNDING)
        return [
            self.builder.bitcast(self.emit.multiply_add(value, scale, offset), _PAIRS) for value in values
        ]

    def load(self, operand: ir.Value, x: ir.Value, step: int = 0) -> Run:
        builder, found = self.builder, self.sums()
        with self._if_integers(operand, step) as (for_integers, for_floats):
            with for_integers:
                unit = self._scale(operand, step, is_inverse=True)
                for pointer, value in zip(self._pointers(operand, x, step, LANES), found, strict=True):
                    floats = builder.sitofp(builder.load(pointer, align=1), self.emit.vector)
                    builder.store(builder.fmul(floats, unit), value)
            with for_floats:
                for floats, value in zip(super().load(operand, x, step), found, strict=True):
                    builder.store(floats, value)
        return self.values(found)

    def store(self, operand: ir.Value, x: ir.Value, values: Run, step: int = 0) -> None:
        with self._if_integers(operand, step) as (for_integers, for_floats):
            with for_integers:
                pointers = self._pointers(operand, x, step, LANES)
                for pointer, value in zip(pointers, self._rounded(operand, step, values), strict=True):
                    self.builder.store(self.builder.trunc(value, pointer.type.pointee), pointer, align=1)
            with for_floats:
                super().store(operand, x, values, step)


class _FixedStep(_MixedStep):
    """All its operands are integers. As floats, the even cells and the odd ones are a vector each."""

    at_once, first_kind = 4, layout.FIXED

    def load(self, operand: ir.Value, x: ir.Value, step: int = 0) -> Run:
        builder, unit, found = self.builder, self._scale(operand, step, is_inverse=True), []
        for pointer in self._pointers(operand, x, step, 2 * LANES):
            pairs = builder.bitcast(builder.load(pointer, align=1), _PAIRS)
            found += [builder.ashr(side, _HALF) for side in (builder.shl(pairs, _HALF), pairs)]
        return [builder.fmul(builder.sitofp(side, self.emit.vector), unit) for side in found]

    def store(self, operand: ir.Value, x: ir.Value, values: Run, step: int = 0) -> None:
        builder, rounded = self.builder, self._rounded(operand, step, values)
        for k, pointer in enumerate(self._pointers(operand, x, step, 2 * LANES)):
            even, odd = (
                builder.and_(rounded[2 * k], _PAIRS([0xFFFF] * LANES)),
                builder.shl(rounded[2 * k + 1], _HALF),
            )
            builder.store(builder.bitcast(builder.or_(even, odd), pointer.type.pointee), pointer, align=1)

    def _read(self, place: ir.Value, x: ir.Value, shift: int = 0) -> Run:
        start = self.builder.add(place, x)
        return [read_words(self.words, self.emit.offset(start, k * WORDS + shift)) for k in range(_VECTORS)]

    def _weight(self, row: ir.Value, output: ir.Value, rows_on: int = 0) -> ir.Value:
        start = self.builder.mul(self.emit.offset(row, rows_on), self.outputs)
        return word_weight(self.integers, self.builder.add(self.builder.add(self.weights, start), output))

    def _sums(self, start: ir.Value) -> Run:
        return [cgutils.alloca_once_value(self.builder, start) for _ in range(_VECTORS)]

    def _accumulate(self, sums: Run, values: Run, weight: ir.Value) -> None:
        for total, value in zip(sums, values, strict=True):
            product = rounded_product(self.emit, value, weight)
            self.builder.store(self.builder.add(self.builder.load(total), product), total)

    def _clip(self, sums: Run, low: ir.Value, high: ir.Value, gain: ir.Value) -> None:
        for total in sums:
            raised = self.emit.intrinsic(f"smax.v{WORDS}i16", WORD_VECTOR, self.builder.load(total), low)
            clipped = self.emit.intrinsic(f"smin.v{WORDS}i16", WORD_VECTOR, raised, high)
            self.builder.store(self.builder.mul(clipped, gain), total)

    def _write(self, place: ir.Value, x: ir.Value, sums: Run) -> None:
        for k, value in enumerate(self.values(sums)):
            write_words(self.words, self.emit.offset(self.builder.add(place, x), k * WORDS), value)

    def convolve(self) -> None:
        builder, count = self.builder, self.builder.sub(self.inputs, self.outputs)
        with self.loop(self.outputs, OUTPUTS_AT_ONCE) as first, self.loop(self.length, _VECTORS * WORDS) as x:
            outputs = [self.emit.offset(first, k) for k in range(OUTPUTS_AT_ONCE)]
            block = [(output, self._sums(self._weight(count, output, _BIAS))) for output in outputs]
            with self.loop(count, 1) as index:
                values = self._read(self.place(index), x)
                for output, sums in block:
                    self._accumulate(sums, values, self._weight(index, output))
            with builder.if_then(builder.icmp_signed(">", self.place(count), self.word(0))):
                for output, sums in block:
                    added = self._read(self.place(builder.add(count, output)), x)
                    self._accumulate(sums, added, self._weight(count, output, _ADDED))
            with self.if_bounded():
                for output, sums in block:
                    self._clip(sums, *(self._weight(count, output, row) for row in (_LOW, _HIGH, _GAIN)))
            for output, sums in block:
                self._write(self.place(builder.add(self.inputs, output)), x, sums)

    def depthwise(self) -> None:
        weights = [
            word_weight(self.integers, self.emit.offset(self.weights, k)) for k in range(9 + _GAIN + 1)
        ]
        *rows, to = (self.place(self.word(operand)) for operand in (0, 3, 6, 9))
        with self.loop(self.length, _VECTORS * WORDS) as x:
            sums = self._sums(WORD_VECTOR([0] * WORDS))
            for k, tap in enumerate(weights[:9]):
                self._accumulate(sums, self._read(rows[k // 3], x, k % 3), tap)
            with self.if_bounded():
                self._clip(sums, *weights[9 + _LOW :])
            self._write(to, x, sums)


@emitted(types.void)
def run_any_step(emit: Emitter, scales: Buffer, integers: Buffer, words: Buffer, *others: Any) -> None:
    """`words` is the memory, read as 16-bit integers. The other arguments are those of `run_step`."""
    Step(emit, *others).run()
    for steps in (_MixedStep, _FixedStep):
        steps(scales, integers, words, emit, *others).run()
