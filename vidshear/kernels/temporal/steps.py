"""Runs a graph's steps on one row of cells. `temporal.fusion_definition` says what each computes."""

import contextlib
from collections.abc import Iterator

from llvmlite import ir
from numba.core import cgutils, types

from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted
from vidshear.kernels.samples import read, write
from vidshear.kernels.temporal import layout
from vidshear.kernels.temporal.layout import OUTPUTS_AT_ONCE

Run = list[ir.Value]


class Step:
    """Writes the code of each kind of step. Its operands are numbered: the inputs, and then the outputs."""

    at_once = 3  # of a row's vectors. A convolution then fills 16 registers.
    first_kind = 0

    def __init__(
        self, emit: Emitter, step: Buffer, places: Buffer, numbers: Buffer, memory: Buffer, length: ir.Value
    ) -> None:
        self.emit, self.builder, self.word = emit, emit.builder, length.type
        self.places, self.numbers, self.memory, self.length = places, numbers, memory, length
        fields = [step.integer(self.word(k)) for k in range(8)]
        self.kind, self.first, self.inputs, self.outputs, self.weights, self.bias, self.low, self.high = (
            fields
        )

    def place(self, operand: ir.Value, step: int = 0) -> ir.Value:
        return self.places.integer(self.builder.add(self.first, operand), step)

    def load(self, operand: ir.Value, x: ir.Value, step: int = 0) -> Run:
        return self.read(self.place(operand, step), x)

    def store(self, operand: ir.Value, x: ir.Value, values: Run, step: int = 0) -> None:
        self.write(self.place(operand, step), x, values)

    def read(self, place: ir.Value, x: ir.Value, shift: int = 0) -> Run:
        start = self.builder.add(place, x)
        return [
            read(self.emit, self.memory, self.emit.offset(start, k * LANES + shift))
            for k in range(self.at_once)
        ]

    def write(self, place: ir.Value, x: ir.Value, values: Run) -> None:
        for k, value in enumerate(values):
            write(self.emit, self.memory, self.emit.offset(self.builder.add(place, x), k * LANES), value)

    @contextlib.contextmanager
    def loop(self, end: ir.Value, step: int) -> Iterator[ir.Value]:
        with cgutils.for_range_slice(self.builder, self.word(0), end, self.word(step)) as (index, _):
            yield index

    def along(self) -> contextlib.AbstractContextManager[ir.Value]:
        return self.loop(self.length, self.at_once * LANES)

    def sums(self, start: float = 0) -> Run:
        """Variables, which LLVM keeps in registers."""
        return [
            cgutils.alloca_once_value(self.builder, self.emit.constant(start)) for _ in range(self.at_once)
        ]

    def accumulate(self, sums: Run, first: Run, second: Run) -> None:
        for total, a, b in zip(sums, first, second, strict=True):
            self.builder.store(self.emit.multiply_add(a, b, self.builder.load(total)), total)

    def values(self, sums: Run) -> Run:
        return [self.builder.load(total) for total in sums]

    @contextlib.contextmanager
    def if_bounded(self) -> Iterator[None]:
        with self.builder.if_then(self.builder.icmp_signed(">", self.low, self.word(-layout.UNBOUNDED))):
            yield

    def bounds(self) -> Run:
        return [
            self.emit.splat(self.builder.sitofp(bound, ir.FloatType())) for bound in (self.low, self.high)
        ]

    def clip(self, sums: Run, bounds: Run) -> None:
        for total in sums:
            self.builder.store(self.emit.clip(self.builder.load(total), *bounds), total)

    def convolve(self) -> None:
        builder, bounds, count = self.builder, self.bounds(), self.builder.sub(self.inputs, self.outputs)
        with self.along() as x, self.loop(self.outputs, OUTPUTS_AT_ONCE) as output:
            block = [self.sums() for _ in range(OUTPUTS_AT_ONCE)]
            with builder.if_then(builder.icmp_signed(">=", self.bias, self.word(0))):
                for k, sums in enumerate(block):
                    for total in sums:
                        builder.store(self.numbers.weight(builder.add(self.bias, output), k), total)
            with self.loop(count, 1) as index:
                values = self.read(self.place(index), x)
                row = builder.add(builder.add(self.weights, output), builder.mul(index, self.outputs))
                for k, sums in enumerate(block):
                    self.accumulate(sums, values, [self.numbers.weight(row, k)] * self.at_once)
            plus = builder.add(count, output)
            with builder.if_then(builder.icmp_signed(">", self.place(plus), self.word(0))):
                for k, sums in enumerate(block):
                    for total, value in zip(sums, self.load(plus, x, k), strict=True):
                        builder.store(self.emit.add(builder.load(total), value), total)
            with self.if_bounded():
                self.clip([total for sums in block for total in sums], bounds)
            for k, sums in enumerate(block):
                self.write(self.place(builder.add(self.inputs, output), k), x, self.values(sums))

    def depthwise(self) -> None:
        taps, bounds = [self.numbers.weight(self.weights, k) for k in range(9)], self.bounds()
        *rows, to = (self.place(self.word(operand)) for operand in (0, 3, 6, 9))
        with self.along() as x:
            sums = self.sums()
            for k, tap in enumerate(taps):
                self.accumulate(sums, self.read(rows[k // 3], x, k % 3), [tap] * self.at_once)
            with self.if_bounded():
                self.clip(sums, bounds)
            self.write(to, x, self.values(sums))

    def dot(self) -> None:
        with self.along() as x:
            sums = self.sums()
            with self.loop(self.inputs, 2) as pair:
                self.accumulate(sums, self.load(pair, x), self.load(pair, x, 1))
            self.store(self.inputs, x, self.values(sums))

    def blend(self) -> None:
        emit = self.emit
        with self.along() as x:
            sums, totals = self.sums(), self.sums(1)
            with self.loop(self.inputs, 2) as pair:
                gates = self.load(pair, x)
                self.accumulate(sums, list(map(emit.multiply, gates, gates)), self.load(pair, x, 1))
                self.accumulate(totals, gates, gates)
            shares = [emit.divide(emit.constant(1), total) for total in self.values(totals)]
            self.store(self.inputs, x, list(map(emit.multiply, self.values(sums), shares)))
            self.store(self.inputs, x, shares, 1)

    def level(self) -> None:
        emit, at, to = self.emit, self.word(0), self.word(1)
        scale, offset = emit.constant(layout.LEVEL_SCALE), emit.constant(layout.LEVEL_OFFSET)
        words = ir.VectorType(ir.IntType(32), LANES)
        with self.along() as x:
            squares = [emit.multiply_add(value, value, emit.constant(1)) for value in self.load(at, x)]
            bits = [
                self.builder.sitofp(self.builder.bitcast(square, words), emit.vector) for square in squares
            ]
            self.store(to, x, [emit.multiply_add(value, scale, offset) for value in bits])

    def inverse_root(self) -> None:
        emit, at, to = self.emit, self.place(self.word(0)), self.place(self.word(1))
        with self.along() as x:
            roots = [
                emit.call("sqrt", emit.add(v, emit.constant(layout.ROOT_FLOOR))) for v in self.read(at, x)
            ]
            self.write(to, x, [emit.divide(emit.constant(1), root) for root in roots])

    def run(self) -> None:
        kinds = {
            layout.CONVOLVE: self.convolve,
            layout.DEPTHWISE: self.depthwise,
            layout.DOT: self.dot,
            layout.BLEND: self.blend,
            layout.LEVEL: self.level,
            layout.INVERSE_ROOT: self.inverse_root,
        }
        for kind, write_code in kinds.items():
            if self.first_kind + kind in layout.KINDS:
                with self.builder.if_then(
                    self.builder.icmp_signed("==", self.kind, self.word(self.first_kind + kind))
                ):
                    write_code()


# Its `step` is a row of `Recording.step_table`. Place 0 of `memory` holds zeros.
run_step = emitted(types.void)(lambda *arguments: Step(*arguments).run())
