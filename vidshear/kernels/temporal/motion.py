"""The compiled twin of `temporal.motion_definition`. Here a vector is one row of a block."""

import functools
import math

import numpy as np
from llvmlite import ir
from numba.core import types

from vidshear.kernels.changes import count_marks
from vidshear.kernels.jit import subroutine, vector_kernel
from vidshear.kernels.lanes import FAST, LANES, Buffer, Emitter, clip, emitted, splat
from vidshear.kernels.samples import prefetch, read, read_samples, write, write_samples
from vidshear.kernels.temporal.layout import (
    BLOCK,
    BORDER,
    CODE_VALUE,
    KINSHIP,
    LARGEST_CORRECTION,
    NOISE,
    PHASES,
    PULL,
    SHARES,
    SLOPE,
    TAPS,
)
from vidshear.kernels.temporal.search import halve, search

__all__ = ["corrected", "halve", "search", "shift"]

_SPAN, _LEAD = BLOCK + TAPS - 1, TAPS // 2 - 1
_RADIUS = len(SHARES) // 2


def _rows(emit: Emitter, at: ir.Value, pitch: ir.Value, numbers: range) -> list[ir.Value]:
    return [emit.builder.add(at, emit.builder.mul(pitch, pitch.type(row))) for row in numbers]


def _dot(emit: Emitter, first: list[ir.Value], second: list[ir.Value]) -> ir.Value:
    total = emit.multiply(first[0], second[0])
    for a, b in zip(first[1:], second[1:], strict=True):
        total = emit.multiply_add(a, b, total)
    return total


@emitted(types.void)
def _copy_block(
    emit: Emitter,
    other: Buffer,
    at: ir.Value,
    pitch: ir.Value,
    aligned: Buffer,
    to: ir.Value,
    to_pitch: ir.Value,
) -> None:
    for source, target in zip(
        _rows(emit, at, pitch, range(BLOCK)), _rows(emit, to, to_pitch, range(BLOCK)), strict=True
    ):
        row = emit.builder.load(other.pointer(source, BLOCK), align=1)
        emit.builder.store(row, aligned.pointer(target, BLOCK), align=1)


@emitted(types.void, BLOCK)
def _interpolate_block(
    emit: Emitter,
    other: Buffer,
    at: ir.Value,
    pitch: ir.Value,
    taps: Buffer,
    down: ir.Value,
    across: ir.Value,
    aligned: Buffer,
    to: ir.Value,
    to_pitch: ir.Value,
) -> None:
    weights = [taps.weight(across, k) for k in range(TAPS)]
    rows = [
        _dot(emit, weights, [read(emit, other, emit.offset(row, k)) for k in range(TAPS)])
        for row in _rows(emit, at, pitch, range(_SPAN))
    ]
    weights = [taps.weight(down, k) for k in range(TAPS)]
    for y, row in enumerate(_rows(emit, to, to_pitch, range(BLOCK))):
        write(emit, aligned, row, _dot(emit, weights, rows[y : y + TAPS]), ir.FloatType()(65535))


@subroutine
def _shift_block(
    other: np.ndarray, vectors: np.ndarray, taps: np.ndarray, i: int, j: int, aligned: np.ndarray, to: int
) -> None:
    height, pitch = other.shape
    dy, down = divmod(math.floor(vectors[0, i, j] * PHASES + 0.5), PHASES)
    dx, across = divmod(math.floor(vectors[1, i, j] * PHASES + 0.5), PHASES)
    y = min(max(BORDER + BLOCK * i + dy - _LEAD, 0), height - _SPAN)
    x = min(max(BORDER + BLOCK * j + dx - _LEAD, 0), pitch - _SPAN)
    if down or across:
        _interpolate_block(
            other, y * pitch + x, pitch, taps, down * TAPS, across * TAPS, aligned, to, aligned.shape[1]
        )
    else:
        _copy_block(other, (y + _LEAD) * pitch + x + _LEAD, pitch, aligned, to, aligned.shape[1])


@subroutine
def _fetch_ahead(plane: np.ndarray, i: int, j: int) -> None:
    """Each block fetches its share of the rows that the next row of blocks adds."""
    at = (BORDER + BLOCK * (i + 1) + _LEAD + 1) * plane.shape[1] + j * BLOCK**2
    prefetch(plane, at)
    prefetch(plane, at + BLOCK**2 // 2)


@vector_kernel
def shift(
    other: np.ndarray, vectors: np.ndarray, taps: np.ndarray, wanted: np.ndarray, aligned: np.ndarray
) -> None:
    for i in range(vectors.shape[1]):
        for j in range(vectors.shape[2]):
            if wanted[i, j]:
                _fetch_ahead(other, i, j)
                _fetch_ahead(aligned, i, j)
                to = (BORDER + BLOCK * i) * other.shape[1] + BORDER + BLOCK * j
                _shift_block(other, vectors, taps, i, j, aligned, to)


@emitted(types.void, BLOCK)
def _block_equation(
    emit: Emitter,
    own: Buffer,
    aligned: Buffer,
    at: ir.Value,
    pitch: ir.Value,
    table: Buffer,
    to: ir.Value,
    table_plane: ir.Value,
) -> None:
    builder, scalar, places = emit.builder, ir.FloatType(), _rows(emit, at, pitch, range(-1, BLOCK + 1))
    rows = [read(emit, own, place) for place in places]
    sums = [emit.constant(0)] * 6
    for y, place in enumerate(places[1:-1]):
        down = emit.subtract(rows[y + 2], rows[y])
        across = emit.subtract(*(read(emit, own, emit.offset(place, side)) for side in (1, -1)))
        lack = emit.subtract(rows[y + 1], read(emit, aligned, at.type(y * BLOCK)))
        products = (lack, lack), (down, down), (down, across), (across, across), (down, lack), (across, lack)
        sums = [emit.multiply_add(*pair, total) for pair, total in zip(products, sums, strict=True)]

    def summed(vector: ir.Value) -> ir.Value:
        for half in (4, 2, 1):
            vector = emit.add(vector, emit.shuffle(vector, vector, [i ^ half for i in range(BLOCK)]))
        return builder.extract_element(vector, ir.IntType(32)(0))

    error, *terms = map(summed, sums)
    trust = builder.fdiv(scalar(1), builder.fadd(error, scalar(NOISE * CODE_VALUE**2)))
    for k, (term, place) in enumerate(zip(terms, _rows(emit, to, table_plane, range(2, 7)), strict=True)):
        factors = term, trust, scalar(float(np.float32(SLOPE ** (-2 if k < 3 else -1))))
        builder.store(
            functools.reduce(functools.partial(builder.fmul, flags=FAST), factors), table.pointer(place)
        )


@vector_kernel
def _equations(
    own: np.ndarray,
    other: np.ndarray,
    vectors: np.ndarray,
    taps: np.ndarray,
    needed: np.ndarray,
    aligned: np.ndarray,
    table: np.ndarray,
) -> None:
    pitch, (_, table_height, table_pitch) = own.shape[1], table.shape
    for i in range(vectors.shape[1]):
        for j in range(vectors.shape[2]):
            table[0, _RADIUS + i, _RADIUS + j] = vectors[0, i, j]
            table[1, _RADIUS + i, _RADIUS + j] = vectors[1, i, j]
            if not needed[i, j]:
                continue
            at, to = (
                (BORDER + BLOCK * i) * pitch + BORDER + BLOCK * j,
                (_RADIUS + i) * table_pitch + _RADIUS + j,
            )
            for row in range(j % 4, BLOCK, 4):  # four blocks share each cache line of the rows below
                prefetch(own, at + (BLOCK + 1 + row) * pitch)
                prefetch(other, at + (BLOCK + _LEAD + 1 + row) * pitch)
            _shift_block(other, vectors, taps, i, j, aligned, 0)
            _block_equation(own, aligned, at, pitch, table, to, table_height * table_pitch)


@vector_kernel
def _solve(table: np.ndarray, needed: np.ndarray, vectors: np.ndarray) -> None:
    """Here each lane is another block."""
    (_, rows, columns), pitch = vectors.shape, table.shape[2]
    plane, most, least = table.shape[1] * pitch, splat(LARGEST_CORRECTION), splat(-LARGEST_CORRECTION)
    for row in range(rows):
        for column in range(0, columns, LANES):
            if not count_marks(needed, row, column, LANES):
                continue
            centre = (row + _RADIUS) * pitch + column + _RADIUS
            own_y, own_x = read_samples(table, centre), read_samples(table, centre + plane)
            yy, xy, xx, y, x = splat(PULL), splat(0.0), splat(PULL), splat(0.0), splat(0.0)
            for i in range(len(SHARES)):
                for j in range(len(SHARES)):
                    at = (row + i) * pitch + column + j
                    dy, dx = read_samples(table, at) - own_y, read_samples(table, at + plane) - own_x
                    kinship = splat(SHARES[i] * SHARES[j] * KINSHIP**2) / (
                        splat(KINSHIP**2) + dy * dy + dx * dx
                    )
                    its_yy = kinship * read_samples(table, at + 2 * plane)
                    its_xy = kinship * read_samples(table, at + 3 * plane)
                    its_xx = kinship * read_samples(table, at + 4 * plane)
                    yy, xy, xx = yy + its_yy, xy + its_xy, xx + its_xx
                    y = y + (kinship * read_samples(table, at + 5 * plane) + its_yy * dy + its_xy * dx)
                    x = x + (kinship * read_samples(table, at + 6 * plane) + its_xy * dy + its_xx * dx)
            determinant = clip(yy * xx - xy * xy, splat(PULL**2), splat(3e38))
            to = row * columns + column
            write_samples(vectors, to, own_y + clip((xx * y - xy * x) / determinant, least, most))
            write_samples(
                vectors, to + rows * columns, own_x + clip((yy * x - xy * y) / determinant, least, most)
            )


def corrected(
    own: np.ndarray, other: np.ndarray, vectors: np.ndarray, taps: np.ndarray, needed: np.ndarray
) -> np.ndarray:
    rows, columns = vectors.shape[1:]
    solved = np.empty((2, rows, columns + -columns % LANES), np.float32)
    table = np.zeros((7, rows + 2 * _RADIUS, solved.shape[2] + 2 * _RADIUS), np.float32)
    _equations(own, other, vectors, taps, needed, np.empty((BLOCK, BLOCK), other.dtype), table)
    _solve(table, needed, solved)
    return np.where(needed, solved[..., :columns], vectors)
