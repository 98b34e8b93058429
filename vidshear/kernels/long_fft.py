"""Unscaled FFTs of one long line of complex vectors, in place, for lengths 2^a * 3^b.

The spectrum is left in digit-reversed order, and taken back in it: the order does not affect filtering.
"""

from typing import NamedTuple

import numpy as np
from llvmlite import ir

from vidshear.kernels.codelets import FORWARD, INVERSE, Complex, Read, Write, codelet, rotated
from vidshear.kernels.jit import subroutine
from vidshear.kernels.lanes import Buffer, Emitter


class LineTables(NamedTuple):
    radices: np.ndarray
    twiddles: np.ndarray  # the roots of unity, as real and imaginary parts


def line_tables(length: int) -> LineTables:
    radices, rest = [], length
    while rest > 1:
        # Sixes first: each takes a two along with a three, which leaves the fewest passes.
        radices.append(next(radix for radix in (6, 8, 4, 3, 2) if rest % radix == 0))
        rest //= radices[-1]
    roots = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
    return LineTables(np.array(radices, np.intp), roots.view(np.float32))


def bin_order(tables: LineTables) -> np.ndarray:
    """The frequency bin at each place of a transformed line."""
    return np.arange(len(tables.twiddles) // 2).reshape(tables.radices[::-1]).T.ravel()


def _place(emit: Emitter, start: ir.Value, step: ir.Value, k: int) -> ir.Value:
    return emit.builder.add(start, emit.builder.mul(step, step.type(2 * k)))


def _turned(emit: Emitter, value: Complex, twiddles: Buffer, turn: ir.Value, k: int, sign: int) -> Complex:
    if k == 0:
        return value
    at = _place(emit, turn.type(0), turn, k)
    cosine, sine = twiddles.weight(at), twiddles.weight(at, 1)
    return rotated(emit, value, cosine, emit.negate(sine) if sign == INVERSE else sine)


def _read(emit: Emitter, length: int, line: Buffer, start: ir.Value, step: ir.Value) -> Read:
    return lambda k: (line.load(_place(emit, start, step, k)), line.load(_place(emit, start, step, k), 1))


def _write(emit: Emitter, length: int, line: Buffer, start: ir.Value, step: ir.Value) -> Write:
    def write(k: int, value: Complex) -> None:
        for part in (0, 1):
            line.store(_place(emit, start, step, k), part, value[part])

    return write


def _read_turned(
    emit: Emitter,
    length: int,
    line: Buffer,
    start: ir.Value,
    step: ir.Value,
    twiddles: Buffer,
    turn: ir.Value,
) -> Read:
    read = _read(emit, length, line, start, step)
    return lambda k: _turned(emit, read(k), twiddles, turn, k, INVERSE)


def _write_turned(
    emit: Emitter,
    length: int,
    line: Buffer,
    start: ir.Value,
    step: ir.Value,
    twiddles: Buffer,
    turn: ir.Value,
) -> Write:
    write = _write(emit, length, line, start, step)
    return lambda k, value: write(k, _turned(emit, value, twiddles, turn, k, FORWARD))


_forward2, _forward3, _forward4, _forward6, _forward8 = (
    codelet(radix, FORWARD, _read, _write_turned) for radix in (2, 3, 4, 6, 8)
)
_inverse2, _inverse3, _inverse4, _inverse6, _inverse8 = (
    codelet(radix, INVERSE, _read_turned, _write) for radix in (2, 3, 4, 6, 8)
)


@subroutine
def forward(line: np.ndarray, start: int, radices: np.ndarray, twiddles: np.ndarray) -> None:
    """Number k is the vectors `start + 2 * k` (real) and the one after it (imaginary)."""
    block, blocks = len(twiddles) // 2, 1
    for radix in radices:
        step = block // radix
        for number in range(blocks):
            for j in range(step):
                at, turn = start + 2 * (number * block + j), j * blocks
                if radix == 6:
                    _forward6(line, at, step, line, at, step, twiddles, turn)
                elif radix == 8:
                    _forward8(line, at, step, line, at, step, twiddles, turn)
                elif radix == 4:
                    _forward4(line, at, step, line, at, step, twiddles, turn)
                elif radix == 3:
                    _forward3(line, at, step, line, at, step, twiddles, turn)
                else:
                    _forward2(line, at, step, line, at, step, twiddles, turn)
        block, blocks = step, blocks * radix


@subroutine
def inverse(line: np.ndarray, start: int, radices: np.ndarray, twiddles: np.ndarray) -> None:
    step, blocks = 1, len(twiddles) // 2
    for stage in range(len(radices) - 1, -1, -1):
        radix = radices[stage]
        block, blocks = step * radix, blocks // radix
        for number in range(blocks):
            for j in range(step):
                at, turn = start + 2 * (number * block + j), j * blocks
                if radix == 6:
                    _inverse6(line, at, step, twiddles, turn, line, at, step)
                elif radix == 8:
                    _inverse8(line, at, step, twiddles, turn, line, at, step)
                elif radix == 4:
                    _inverse4(line, at, step, twiddles, turn, line, at, step)
                elif radix == 3:
                    _inverse3(line, at, step, twiddles, turn, line, at, step)
                else:
                    _inverse2(line, at, step, twiddles, turn, line, at, step)
        step = block
