"""Fuses one strip of a picture: samples become cells, the steps run, and cells become samples."""

import numpy as np
from llvmlite import ir
from numba.core import types

from vidshear.kernels.jit import subroutine, vector_kernel
from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted, lanes, splat
from vidshear.kernels.samples import read_samples, write, write_samples
from vidshear.kernels.temporal.layout import BORDER, CODE_VALUE
from vidshear.kernels.temporal.steps import run_step


@emitted(lanes)
def _every_other(emit: Emitter, samples: Buffer, at: ir.Value, is_odd: ir.Value) -> ir.Value:
    """Of 16-bit samples, taken as little-endian pairs."""
    builder, words = emit.builder, ir.VectorType(ir.IntType(32), LANES)
    pairs = builder.bitcast(builder.load(samples.pointer(at, 2 * LANES), align=1), words)
    odd, even = builder.lshr(pairs, words([16] * LANES)), builder.and_(pairs, words([0xFFFF] * LANES))
    return builder.sitofp(builder.select(builder.trunc(is_odd, ir.IntType(1)), odd, even), emit.vector)


@emitted(types.void)
def _prefetch(emit: Emitter, samples: Buffer, at: ir.Value) -> None:
    """The CPU does not predict the jump to a strip's next row. Any address is allowed."""
    pointer = emit.builder.bitcast(emit.builder.gep(samples.array.data, [at]), ir.IntType(8).as_pointer())
    emit.intrinsic("prefetch.p0", ir.VoidType(), pointer, *map(ir.IntType(32), (0, 2, 1)))


@subroutine
def read_cells(
    stack: np.ndarray,
    counts: tuple[int, int],
    signals: np.ndarray,
    at: int,
    places: np.ndarray,
    memory: np.ndarray,
    to: int,
    length: int,
) -> None:
    """One row of the frame's cells, of each neighbour's difference from them, and of each signal.

    `counts` are the network's planes and guides.
    """
    (planes, guides), (_, height, pitch) = counts, stack.shape
    for k in range(len(signals)):
        start = to + places[4 * len(stack) + k]
        for x in range(0, length, LANES):
            write_samples(memory, start + x, splat(signals[k]))
    unit = splat(1 / CODE_VALUE)
    for half in range(2):
        for plane in range(len(stack)):
            start, first = at + (plane * height + half) * pitch, 4 * plane + 2 * half
            own = 4 * ((plane - planes - guides) % planes) + 2 * half
            even, odd, own_even, own_odd = (
                to + places[first],
                to + places[first + 1],
                to + places[own],
                to + places[own + 1],
            )
            for x in range(0, length, LANES):
                _prefetch(stack, start + 2 * x + 2 * pitch)
                left, right = _every_other(stack, start + 2 * x, 0), _every_other(stack, start + 2 * x, 1)
                if plane < planes + guides:
                    write_samples(memory, even + x, left * unit)
                    write_samples(memory, odd + x, right * unit)
                else:
                    write_samples(memory, even + x, left * unit - read_samples(memory, own_even + x))
                    write_samples(memory, odd + x, right * unit - read_samples(memory, own_odd + x))


@emitted(types.void)
def _write_pairs(
    emit: Emitter, line: Buffer, at: ir.Value, even: ir.Value, odd: ir.Value, peak: ir.Value
) -> None:
    for half in (0, LANES // 2):
        picks = [half + i // 2 + i % 2 * LANES for i in range(LANES)]
        write(emit, line, emit.offset(at, 2 * half), emit.shuffle(even, odd, picks), peak)


@vector_kernel
def fuse_strip(
    stack: np.ndarray,
    counts: tuple[int, int],
    signals: np.ndarray,
    corner: tuple[int, int],
    length: int,
    steps: np.ndarray,
    all_places: np.ndarray,
    radius: tuple[int, int],
    numbers: np.ndarray,
    memory: np.ndarray,
    depth: int,
    strip: np.ndarray,
) -> None:
    """Fill `strip` with `length` cells a row, from cell `corner` on. Those near its sides are invalid.

    The last strip reads on into the start of the next row, which is harmless.
    """
    (back, ahead), results = radius, 4 * len(stack) + signals.shape[1]
    scale, peak = splat(np.float32(1 << depth - 8)), np.float32((1 << depth) - 1)
    for count in range(back + strip.shape[1] // 2 + ahead):
        places, y = all_places[count % len(all_places)], 2 * (count - back)
        row = BORDER + 2 * corner[0] + y
        at = row * stack.shape[2] + BORDER + 2 * corner[1]
        read_cells(stack, counts, signals[row // 2], at, places, memory, 0, length)
        for number in range(len(steps)):
            run_step(steps[number], places, numbers, memory, length)
        for half in range(2 * len(strip) if y >= 2 * ahead else 0):
            even, odd = places[results + 2 * half], places[results + 2 * half + 1]
            at = (half // 2 * strip.shape[1] + y - 2 * ahead + half % 2) * strip.shape[2]
            for x in range(0, length, LANES):
                first, second = read_samples(memory, even + x), read_samples(memory, odd + x)
                _write_pairs(strip, at + 2 * x, first * scale, second * scale, peak)
