"""Fuses one strip of a picture: samples become cells, the steps run, and cells become samples."""

import numpy as np
from llvmlite import ir
from numba.core import types

from vidshear.kernels.jit import subroutine, vector_kernel
from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted, lanes, splat
from vidshear.kernels.samples import prefetch, read_samples, write, write_samples
from vidshear.kernels.temporal.fixed_steps import run_any_step
from vidshear.kernels.temporal.layout import BORDER, CODE_VALUE
from vidshear.kernels.words import WORDS, read_words, write_words


@emitted(lanes)
def _every_other(emit: Emitter, samples: Buffer, at: ir.Value, is_odd: ir.Value) -> ir.Value:
    """Of 16-bit samples, taken as little-endian pairs."""
    builder, words = emit.builder, ir.VectorType(ir.IntType(32), LANES)
    pairs = builder.bitcast(builder.load(samples.pointer(at, 2 * LANES), align=1), words)
    odd, even = builder.lshr(pairs, words([16] * LANES)), builder.and_(pairs, words([0xFFFF] * LANES))
    return builder.sitofp(builder.select(builder.trunc(is_odd, ir.IntType(1)), odd, even), emit.vector)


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
                prefetch(stack, start + 2 * x + 2 * pitch)
                left, right = _every_other(stack, start + 2 * x, 0), _every_other(stack, start + 2 * x, 1)
                if plane < planes + guides:
                    write_samples(memory, even + x, left * unit)
                    write_samples(memory, odd + x, right * unit)
                else:
                    write_samples(memory, even + x, left * unit - read_samples(memory, own_even + x))
                    write_samples(memory, odd + x, right * unit - read_samples(memory, own_odd + x))


@emitted(types.void)
def _split_pairs(
    emit: Emitter,
    samples: Buffer,
    at: ir.Value,
    words: Buffer,
    even: ir.Value,
    odd: ir.Value,
    own_even: ir.Value,
    own_odd: ir.Value,
) -> None:
    """Half of every other sample, less what lies at the own place."""
    builder = emit.builder
    left, right = (read_words(samples, emit.offset(at, start)) for start in (0, WORDS))
    for side, (to, own) in enumerate(((even, own_even), (odd, own_odd))):
        picked = emit.shuffle(left, right, list(range(side, 2 * WORDS, 2)))
        write_words(
            words, to, builder.sub(builder.lshr(picked, picked.type([1] * WORDS)), read_words(words, own))
        )


@subroutine
def _read_fixed_cells(
    stack: np.ndarray,
    counts: tuple[int, int],
    signals: np.ndarray,
    at: int,
    places: np.ndarray,
    scales: np.ndarray,
    words: np.ndarray,
    length: int,
) -> None:
    """Like `read_cells`."""
    (planes, guides), (_, height, pitch) = counts, stack.shape
    for k in range(len(signals)):
        source = 4 * len(stack) + k
        for x in range(length):
            words[places[source] + x] = round(signals[k] * scales[source, 0])
    for half in range(2):
        for plane in range(len(stack)):
            start, first = at + (plane * height + half) * pitch, 4 * plane + 2 * half
            own, own_even, own_odd = 4 * ((plane - planes - guides) % planes) + 2 * half, 0, 0
            if plane >= planes + guides:
                own_even, own_odd = places[own], places[own + 1]
            even, odd = places[first], places[first + 1]
            for x in range(0, length, WORDS):
                prefetch(stack, start + 2 * x + 2 * pitch)
                _split_pairs(stack, start + 2 * x, words, even + x, odd + x, own_even + x, own_odd + x)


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
    scales: np.ndarray,
    radius: tuple[int, int],
    numbers: np.ndarray,
    integers: np.ndarray,
    memory: np.ndarray,
    words: np.ndarray,  # the same memory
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
        if scales[0, 0]:
            _read_fixed_cells(stack, counts, signals[row // 2], at, places, scales, words, length)
        else:
            read_cells(stack, counts, signals[row // 2], at, places, memory, 0, length)
        for number in range(len(steps)):
            run_any_step(scales, integers, words, steps[number], places, numbers, memory, length)
        for half in range(2 * len(strip) if y >= 2 * ahead else 0):
            even, odd = places[results + 2 * half], places[results + 2 * half + 1]
            at = (half // 2 * strip.shape[1] + y - 2 * ahead + half % 2) * strip.shape[2]
            for x in range(0, length, LANES):
                first, second = read_samples(memory, even + x), read_samples(memory, odd + x)
                _write_pairs(strip, at + 2 * x, first * scale, second * scale, peak)
