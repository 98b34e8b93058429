"""Straight-line, unscaled FFTs of one line of complex vectors.

A codelet is a reader, butterflies and a writer fused, so that windows and reordering cost no extra trip
through memory. Readers and writers take `(emit, length, *arguments)`.
"""

import cmath
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types

from vidshear.kernels.lanes import Buffer, Emitter, emitted

Complex = tuple[ir.Value, ir.Value]
Read = Callable[[int], Complex]
Write = Callable[[int, Complex], None]
FORWARD, INVERSE = -1, 1


def codelet(length: int, sign: int, reader: Callable[..., Read], writer: Callable[..., Write]) -> Any:
    """The result takes the reader's arguments and then the writer's. `length` is 2^a or 3 * 2^a."""
    split = reader.__code__.co_argcount - 2

    def write_code(emit: Emitter, *arguments: Any) -> None:
        read, write = reader(emit, length, *arguments[:split]), writer(emit, length, *arguments[split:])
        if length <= 8:
            _transform(emit, sign, range(length), read, write)
            return
        # In two stages whose parts fit in 16 registers. In one, LLVM's spilling costs a third more.
        part, between = 6 if length % 3 == 0 else 8, _Between(emit, length)
        parts = length // part
        for j in range(parts):
            _transform(emit, sign, range(j, length, parts), read, between.writer(j * part))
        between.fence()
        for j in range(part):
            bins = range(j, length, part)
            _transform(emit, sign, bins, between.read, lambda k, value: write(bins[k], value), bins)  # noqa: B023

    return emitted(types.void)(write_code)


class _Between:
    """Complex numbers on the stack."""

    def __init__(self, emit: Emitter, length: int) -> None:
        self._builder = emit.builder
        with emit.builder.goto_entry_block():
            self._memory = emit.builder.alloca(emit.vector, 2 * length)

    def _places(self, k: int) -> list[ir.Value]:
        return [self._builder.gep(self._memory, [ir.IntType(32)(2 * k + i)]) for i in (0, 1)]

    def writer(self, first: int) -> Write:
        def write(k: int, value: Complex) -> None:
            for part, place in zip(value, self._places(first + k), strict=True):
                self._builder.store(part, place)

        return write

    def fence(self) -> None:
        """No instruction, but LLVM must assume that the numbers change."""
        signature = ir.FunctionType(ir.VoidType(), [self._memory.type])
        self._builder.asm(signature, "", "r,~{memory}", [self._memory], side_effect=True)

    def read(self, k: int) -> Complex:
        real, imaginary = map(self._builder.load, self._places(k))
        return real, imaginary


def _transform(
    emit: Emitter, sign: int, inputs: range, read: Read, write: Write, bins: range = range(1 << 16)
) -> None:
    """Depth first. As a second stage, its results are these `bins` of a longer transform."""
    count = len(inputs)
    if count == 1:
        write(0, read(inputs[0]))
    elif count == 3:
        first, (both, odd) = read(inputs[0]), _butterfly(emit, read(inputs[1]), read(inputs[2]), 1)
        write(0, (emit.add(first[0], both[0]), emit.add(first[1], both[1])))
        real, imaginary = (
            emit.multiply_add(emit.constant(-0.5), b, a) for a, b in zip(first, both, strict=True)
        )
        for k, value in enumerate(_butterfly(emit, (real, imaginary), odd, sign * 0.75**0.5 * 1j), 1):
            write(k, value)
    else:
        even: dict[int, Complex] = {}
        _transform(emit, sign, inputs[::2], read, even.__setitem__, bins)

        def combine(k: int, odd: Complex) -> None:
            twiddle = cmath.exp(sign * 2j * cmath.pi * bins[k] / (count * bins.step))
            low, high = _butterfly(emit, even[k], odd, twiddle)
            write(k, low)
            write(k + count // 2, high)

        _transform(emit, sign, inputs[1::2], read, combine, bins)


def _butterfly(emit: Emitter, a: Complex, b: Complex, twiddle: complex) -> tuple[Complex, Complex]:
    """a + twiddle * b and a - twiddle * b, in six multiply-adds at most."""
    if abs(twiddle.imag) > abs(twiddle.real):
        b, twiddle = (emit.negate(b[1]), b[0]), twiddle * -1j
    slope = round(twiddle.imag / twiddle.real, 12)
    if slope:
        b = (
            emit.multiply_add(emit.constant(-slope), b[1], b[0]),
            emit.multiply_add(emit.constant(slope), b[0], b[1]),
        )

    def plus(factor: float, part: int) -> ir.Value:
        if abs(abs(factor) - 1) < 1e-12:
            return (emit.add if factor > 0 else emit.subtract)(a[part], b[part])
        return emit.multiply_add(emit.constant(factor), b[part], a[part])

    return (plus(twiddle.real, 0), plus(twiddle.real, 1)), (plus(-twiddle.real, 0), plus(-twiddle.real, 1))


def rotated(emit: Emitter, value: Complex, cosine: ir.Value, sine: ir.Value) -> Complex:
    return (
        emit.subtract(emit.multiply(value[0], cosine), emit.multiply(value[1], sine)),
        emit.add(emit.multiply(value[0], sine), emit.multiply(value[1], cosine)),
    )


def read_spaced(step: int, imaginary: int = 1) -> Callable[..., Read]:
    """Numbers `step` apart, each with its imaginary part `imaginary` after its real part."""

    def reader(emit: Emitter, length: int, buffer: Buffer, start: ir.Value) -> Read:
        return lambda k: (buffer.load(start, k * step), buffer.load(start, k * step + imaginary))

    return reader


def write_spaced(step: int, imaginary: int = 1, count: int | None = None) -> Callable[..., Write]:
    """The counterpart of `read_spaced`. Results from `count` on are never computed."""

    def writer(emit: Emitter, length: int, buffer: Buffer, start: ir.Value) -> Write:
        def write(k: int, value: Complex) -> None:
            if k < (count or length):
                buffer.store(start, k * step, value[0])
                buffer.store(start, k * step + imaginary, value[1])

        return write

    return writer


def read_real(emit: Emitter, length: int, buffer: Buffer, start: ir.Value) -> Read:
    return lambda k: (buffer.load(start, k), emit.constant(0))


def read_listed(
    emit: Emitter, length: int, buffer: Buffer, start: ir.Value, places: Buffer, line: ir.Value
) -> Read:
    """Number k lies at `start + places[line, k]`."""
    first = emit.builder.mul(line, line.type(length))

    def read(k: int) -> Complex:
        at = emit.builder.add(start, places.integer(first, k))
        return buffer.load(at), buffer.load(at, 1)

    return read


def write_listed(
    emit: Emitter, length: int, buffer: Buffer, start: ir.Value, places: Buffer, line: ir.Value
) -> Write:
    first = emit.builder.mul(line, line.type(length))

    def write(k: int, value: Complex) -> None:
        at = emit.builder.add(start, places.integer(first, k))
        buffer.store(at, 0, value[0])
        buffer.store(at, 1, value[1])

    return write


def read_windowed(
    emit: Emitter, length: int, buffer: Buffer, places: Buffer, weights: Buffer, line: ir.Value
) -> Read:
    """`weights[line, k]` has a factor for each part, so that it can conjugate too."""
    listed = read_listed(emit, length, buffer, line.type(0), places, line)
    first = emit.builder.mul(line, line.type(2 * length))

    def read(k: int) -> Complex:
        real, imaginary = (
            emit.multiply(part, weights.weight(first, 2 * k + i)) for i, part in enumerate(listed(k))
        )
        return real, imaginary

    return read


def add_windowed(
    emit: Emitter, length: int, buffer: Buffer, places: Buffer, weights: Buffer, line: ir.Value
) -> Write:
    first, first_weight = (emit.builder.mul(line, line.type(n)) for n in (length, 2 * length))

    def write(k: int, value: Complex) -> None:
        at = places.integer(first, k)
        for i, part in enumerate(value):
            buffer.store(
                at, i, emit.multiply_add(part, weights.weight(first_weight, 2 * k + i), buffer.load(at, i))
            )

    return write


def read_rotated(
    emit: Emitter, length: int, buffer: Buffer, places: Buffer, phases: Buffer, line: ir.Value
) -> Read:
    """Each number times the complex `phases[line, k]`."""
    listed = read_listed(emit, length, buffer, line.type(0), places, line)
    first = emit.builder.mul(line, line.type(2 * length))

    return lambda k: rotated(emit, listed(k), phases.weight(first, 2 * k), phases.weight(first, 2 * k + 1))


def read_two_halves(pitch: int) -> Callable[..., Read]:
    """The half spectra of two real rows, packed so that the rows come out as real and imaginary part."""

    def reader(emit: Emitter, length: int, buffer: Buffer, start: ir.Value) -> Read:
        def read(k: int) -> Complex:
            if 2 * k == length:
                return emit.constant(0), emit.constant(0)
            a, b, c, d = (buffer.load(start, 2 * min(k, length - k) + i) for i in (0, 1, pitch, pitch + 1))
            if 2 * k < length:
                return emit.subtract(a, d), emit.add(b, c)
            return emit.add(a, d), emit.subtract(c, b)

        return read

    return reader
