"""The steps of a graph in which some channels are 16-bit integers. `temporal.fixed_point` lays out the weights."""

from collections.abc import Callable

from llvmlite import ir
from numba.core import cgutils, types

from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted
from vidshear.kernels.temporal import layout
from vidshear.kernels.temporal.layout import OUTPUTS_AT_ONCE
from vidshear.kernels.temporal.steps import AT_ONCE, Run, Step
from vidshear.kernels.words import WORD_VECTOR, WORDS, read_words, rounded_product, word_weight, write_words

_VECTORS = 2  # of a row at once; a product needs a register of its own, so three would spill
_ROUNDING = 1.5 * 2**23  # added to a float, this leaves the nearest integer in its lowest bits
_ADDED, _BIAS, _LOW, _HIGH, _GAIN = range(5)  # the rows of a filter's integers, after those of its inputs


class _MixedStep(Step):
    """Filters of integers work on integers. The other steps convert what they read and write."""

    def __init__(
        self,
        emit: Emitter,
        step: Buffer,
        places: Buffer,
        numbers: Buffer,
        memory: Buffer,
        length: ir.Value,
        scales: Buffer,
        integers: Buffer,
        words: Buffer,
    ) -> None:
        super().__init__(emit, step, places, numbers, memory, length)
        self.scales, self.integers, self.words = scales, integers, words

    def _either(self, operand: ir.Value, x: ir.Value, step: int) -> tuple[ir.Value, ir.Value, list[ir.Value]]:
        """Whether an operand holds integers, its scale, and its integers' places."""
        builder, start = self.builder, self.builder.add(self.place(operand, step), x)
        scale = builder.load(self.scales.pointer(self.emit.offset(builder.add(self.first, operand), step)))
        is_fixed = builder.icmp_signed("!=", builder.bitcast(scale, ir.IntType(32)), ir.IntType(32)(0))
        return is_fixed, scale, [self.emit.offset(start, k * LANES) for k in range(AT_ONCE)]

    def load(self, operand: ir.Value, x: ir.Value, step: int = 0) -> Run:
        (is_fixed, scale, places), builder, found = self._either(operand, x, step), self.builder, self.sums()
        with builder.if_else(is_fixed) as (for_integers, for_floats):
            with for_integers:
                unit = self.emit.splat(builder.fdiv(scale.type(1), scale))
                for at, value in zip(places, found, strict=True):
                    integers = builder.load(self.words.pointer(at, LANES), align=1)
                    builder.store(builder.fmul(builder.sitofp(integers, self.emit.vector), unit), value)
            with for_floats:
                for floats, value in zip(super().load(operand, x, step), found, strict=True):
                    builder.store(floats, value)
        return self.values(found)

    def store(self, operand: ir.Value, x: ir.Value, values: Run, step: int = 0) -> None:
        (is_fixed, scale, places), builder, emit = self._either(operand, x, step), self.builder, self.emit
        with builder.if_else(is_fixed) as (for_integers, for_floats):
            with for_integers:
                for at, value in zip(places, values, strict=True):
                    rounded = emit.multiply_add(value, emit.splat(scale), emit.constant(_ROUNDING))
                    bits = builder.bitcast(rounded, ir.VectorType(ir.IntType(32), LANES))
                    integers = builder.trunc(bits, ir.VectorType(ir.IntType(16), LANES))
                    builder.store(integers, self.words.pointer(at, LANES), align=1)
            with for_floats:
                super().store(operand, x, values, step)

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

    def fixed_convolve(self) -> None:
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

    def fixed_depthwise(self) -> None:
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

    def kinds(self) -> dict[int, Callable[[], None]]:
        fixed = {layout.FIXED_CONVOLVE: self.fixed_convolve, layout.FIXED_DEPTHWISE: self.fixed_depthwise}
        return fixed | super().kinds()


run_mixed_step = emitted(types.void)(lambda *arguments: _MixedStep(*arguments).run())
