"""Runs a programme's steps on one row of cells. `temporal.merge_definition` says what each computes.

A step's operands are places in `memory`, which it finds in `places` from index `first` on.
"""

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from vidshear.kernels.jit import subroutine
from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted, lanes, splat, sqrt
from vidshear.kernels.samples import read, read_samples, write, write_samples
from vidshear.kernels.temporal import layout
from vidshear.kernels.temporal.layout import LEVEL_OFFSET, LEVEL_SCALE, OUTPUTS_AT_ONCE, ROOT_FLOOR

# This many vectors of each output are summed at once: with the inputs and a weight, 16 registers.
_AT_ONCE = 3


@emitted(types.void)
def _convolve_block(
    emit: Emitter,
    memory: Buffer,
    places: Buffer,
    first: ir.Value,
    inputs: ir.Value,
    outputs: ir.Value,
    output: ir.Value,
    x: ir.Value,
    numbers: Buffer,
    matrix: ir.Value,
    bias: ir.Value,
    low: ir.Value,
    high: ir.Value,
) -> None:
    builder = emit.builder

    def run(index: ir.Value, step: int = 0) -> list[ir.Value]:
        start = builder.add(places.integer(index, step), x)
        return [emit.offset(start, part * LANES) for part in range(_AT_ONCE)]

    sums = [[cgutils.alloca_once_value(builder, emit.constant(0)) for _ in range(_AT_ONCE)] for _ in range(OUTPUTS_AT_ONCE)]
    with builder.if_then(builder.icmp_signed(">=", bias, bias.type(0))):
        for k, totals in enumerate(sums):
            for total in totals:
                builder.store(numbers.weight(builder.add(bias, output), k), total)
    with cgutils.for_range(builder, inputs) as loop:
        values = [read(emit, memory, at) for at in run(builder.add(first, loop.index))]
        row = builder.add(builder.add(matrix, output), builder.mul(loop.index, outputs))
        for k, totals in enumerate(sums):
            factor = numbers.weight(row, k)
            for value, total in zip(values, totals, strict=True):
                builder.store(emit.multiply_add(value, factor, builder.load(total)), total)
    plus = builder.add(builder.add(first, inputs), output)
    bounds = emit.splat(low), emit.splat(high)
    for k, totals in enumerate(sums):
        for added, to, total in zip(run(plus, k), run(builder.add(plus, outputs), k), totals, strict=True):
            write(emit, memory, to, emit.clip(emit.add(builder.load(total), read(emit, memory, added)), *bounds))


@subroutine
def _convolve(step: np.ndarray, places: np.ndarray, numbers: np.ndarray, memory: np.ndarray, length: int) -> None:
    first, inputs, outputs = step[1], step[2] - step[3], step[3]
    matrix, bias, low, high = step[4], step[5], np.float32(step[6]), np.float32(step[7])
    for x in range(0, length, _AT_ONCE * LANES):
        for output in range(0, outputs, OUTPUTS_AT_ONCE):
            _convolve_block(memory, places, first, inputs, outputs, output, x, numbers, matrix, bias, low, high)


@emitted(types.void)
def _spread(
    emit: Emitter,
    memory: Buffer,
    places: Buffer,
    first: ir.Value,
    length: ir.Value,
    numbers: Buffer,
    taps: ir.Value,
    low: ir.Value,
    high: ir.Value,
) -> None:
    builder, weights = emit.builder, [numbers.weight(taps, k) for k in range(9)]
    rows, to = [places.integer(first, 3 * i) for i in range(3)], places.integer(first, 9)
    with cgutils.for_range_slice(builder, length.type(0), length, length.type(LANES)) as (x, _):
        total = emit.constant(0)
        for k, tap in enumerate(weights):
            total = emit.multiply_add(read(emit, memory, emit.offset(builder.add(rows[k // 3], x), k % 3)), tap, total)
        write(emit, memory, builder.add(to, x), emit.clip(total, emit.splat(low), emit.splat(high)))


@subroutine
def _dot(memory: np.ndarray, places: np.ndarray, first: int, inputs: int, length: int) -> None:
    to = places[first + inputs]
    if inputs == 2:
        a, b = places[first], places[first + 1]
        for x in range(0, length, LANES):
            write_samples(memory, to + x, read_samples(memory, a + x) * read_samples(memory, b + x))
        return
    for x in range(0, length, _AT_ONCE * LANES):
        left = middle = right = splat(0.0)
        for k in range(first, first + inputs, 2):
            a, b = places[k] + x, places[k + 1] + x
            left = left + read_samples(memory, a) * read_samples(memory, b)
            middle = middle + read_samples(memory, a + LANES) * read_samples(memory, b + LANES)
            right = right + read_samples(memory, a + 2 * LANES) * read_samples(memory, b + 2 * LANES)
        write_samples(memory, to + x, left)
        write_samples(memory, to + x + LANES, middle)
        write_samples(memory, to + x + 2 * LANES, right)


@emitted(lanes)
def _level(emit: Emitter, value: ir.Value) -> ir.Value:
    bits = emit.builder.bitcast(emit.multiply_add(value, value, emit.constant(1)), ir.VectorType(ir.IntType(32), LANES))
    return emit.multiply_add(emit.builder.sitofp(bits, emit.vector), emit.constant(LEVEL_SCALE), emit.constant(LEVEL_OFFSET))


@subroutine
def run_step(step: np.ndarray, places: np.ndarray, numbers: np.ndarray, memory: np.ndarray, length: int) -> None:
    kind, first = step[0], step[1]
    at, to = places[first], places[first + step[2]]
    if kind == layout.CONVOLVE:
        _convolve(step, places, numbers, memory, length)
    elif kind == layout.SPREAD:
        _spread(memory, places, first, length, numbers, step[4], np.float32(step[6]), np.float32(step[7]))
    elif kind == layout.DOT:
        _dot(memory, places, first, step[2], length)
    elif kind == layout.LEVEL:
        for x in range(0, length, LANES):
            write_samples(memory, to + x, _level(read_samples(memory, at + x)))
    elif kind == layout.SHARE:
        for x in range(0, length, LANES):
            write_samples(memory, to + x, splat(1.0) / (splat(1.0) + read_samples(memory, at + x)))
    else:
        for x in range(0, length, LANES):
            write_samples(memory, to + x, splat(1.0) / sqrt(splat(ROOT_FLOOR) + read_samples(memory, at + x)))
