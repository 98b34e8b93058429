"""Shrinkage of the coefficients and the convolution layers, a row of the tile at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from vidshear.kernels.jit import subroutine
from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted, load, splat, sqrt, store, weight
from vidshear.kernels.tiles.layout import BANDS, POSITION, ROW_SIZE, TILE

# This tuple's length is the number of channels. It is part of the type, so the compiler knows it.
Channels = tuple[int, ...]

_PARTS = 2 * BANDS
# Two positions times this many outputs are summed at once: half the registers, and enough to hide latency.
_BLOCK = 8 if LANES == 16 else 4


def _dense(clip: bool) -> Any:
    def write(
        emit: Emitter,
        source: Buffer,
        source_start: ir.Value,
        inputs: ir.Value,
        matrix: Buffer,
        target: Buffer,
        start: ir.Value,
        outputs: ir.Value,
    ) -> None:
        """Map two neighbouring positions by an (inputs + 1, outputs) matrix."""
        builder = emit.builder
        with cgutils.for_range_slice(builder, start.type(0), outputs, start.type(_BLOCK)) as (first, _):
            bias = builder.add(first, builder.mul(inputs, outputs))
            sums = [
                [cgutils.alloca_once_value(builder, matrix.weight(bias, k)) for k in range(_BLOCK)]
                for _ in "ab"
            ]
            with cgutils.for_range(builder, inputs) as loop:
                here = builder.add(source_start, loop.index)
                values = source.load(here), source.load(builder.add(here, inputs))
                row = builder.add(first, builder.mul(loop.index, outputs))
                for k in range(_BLOCK):
                    factor = matrix.weight(row, k)
                    for value, totals in zip(values, sums, strict=True):
                        builder.store(emit.multiply_add(value, factor, builder.load(totals[k])), totals[k])
            at = builder.add(start, first)
            for place, totals in zip((at, builder.add(at, outputs)), sums, strict=True):
                for k, total in enumerate(map(builder.load, totals)):
                    target.store(
                        place, k, emit.clip(total, emit.constant(-1), emit.constant(1)) if clip else total
                    )

    return emitted(types.void)(write)


clipped_map, linear_map = _dense(clip=True), _dense(clip=False)


@emitted(types.void)
def filter_neighbours(
    emit: Emitter,
    hidden: Buffer,
    above: ir.Value,
    level: ir.Value,
    below: ir.Value,
    width: ir.Value,
    filters: Buffer,
    target: Buffer,
    start: ir.Value,
) -> None:
    """Each channel's 3x3 filter at two positions; the three offsets point at the column left of them."""
    builder = emit.builder
    with cgutils.for_range(builder, width) as loop:
        columns = [builder.add(loop.index, builder.mul(width, width.type(j))) for j in range(4)]
        taps = builder.mul(loop.index, width.type(9))
        totals = [emit.constant(0)] * 2
        for i, row in enumerate((above, level, below)):
            values = [hidden.load(builder.add(row, column)) for column in columns]
            for j in range(3):
                tap = filters.weight(taps, 3 * i + j)
                totals = [emit.multiply_add(values[j + side], tap, totals[side]) for side in (0, 1)]
        for column, total in zip(columns, totals, strict=False):
            target.store(builder.add(start, column), 0, total)


@subroutine
def shrink_band(rows: np.ndarray, band: int, shrinkage: np.ndarray, rim: int) -> None:
    """Turn one band's coefficients into their change. `shrinkage[band]` is (t^2, -gain * t^2)."""
    square, numerator = weight(shrinkage, 2 * band), weight(shrinkage, 2 * band + 1)
    for position in range(rim, TILE - rim):
        at = position * POSITION + band
        real, imaginary = load(rows, at), load(rows, at + BANDS)
        factor = numerator / (real * real + (imaginary * imaginary + square))
        store(rows, at, real * factor)
        store(rows, at + BANDS, imaginary * factor)


@subroutine
def _hidden_start(row: int, width: int) -> int:
    """Only the last three rows are kept."""
    return row % 3 * TILE * width


@subroutine
def shrink_and_enter(
    rows: np.ndarray,
    row: int,
    rim: int,
    shrinkage: np.ndarray,
    channels: Channels,
    floor: float,
    entry: np.ndarray,
    hidden: np.ndarray,
    normalised: np.ndarray,
) -> None:
    """Turn a row's coefficients into their change, and feed them, normalised, to the first convolution."""
    width = len(channels)
    for position in range(rim, TILE - rim):
        at, total = row % 2 * ROW_SIZE + position * POSITION, splat(0.0)
        for i in range(_PARTS):
            total = total + load(rows, at + i) * load(rows, at + i)
        square = total * splat(1 / BANDS) + splat(floor * floor)
        inverse = splat(1.0) / sqrt(square)
        store(rows, at + _PARTS, square * inverse)
        for band in range(BANDS):
            real, imaginary = load(rows, at + band), load(rows, at + BANDS + band)
            softened = real * real + (imaginary * imaginary + weight(shrinkage, 2 * band))
            factor = weight(shrinkage, 2 * band + 1) / softened
            store(normalised, position * _PARTS + band, real * inverse)
            store(normalised, position * _PARTS + BANDS + band, imaginary * inverse)
            store(rows, at + band, real * factor)
            store(rows, at + BANDS + band, imaginary * factor)
    start = _hidden_start(row, width)
    for pair in range(rim, TILE - rim, 2):
        clipped_map(normalised, pair * _PARTS, _PARTS, entry, hidden, start + pair * width, width)


@subroutine
def convolve_row(
    rows: np.ndarray,
    row: int,
    rim: int,
    channels: Channels,
    neighbours: np.ndarray,
    inner: np.ndarray,
    exit: np.ndarray,
    hidden: np.ndarray,
    inputs: np.ndarray,
    outputs: np.ndarray,
) -> None:
    """Add the last convolution's result to a row's change, once the row below has entered."""
    width = len(channels)
    above, level = _hidden_start(row - 1, width), _hidden_start(row, width)
    below = _hidden_start(row + 1, width)
    for pair in range(rim, TILE - rim, 2):
        left = (pair - 1) * width
        filter_neighbours(hidden, above + left, level + left, below + left, width, neighbours, inputs, 0)
        clipped_map(inputs, 0, width, inner, outputs, 0, width)
        linear_map(outputs, 0, width, exit, inputs, 0, _PARTS)
        for side in range(2):
            at = row % 2 * ROW_SIZE + (pair + side) * POSITION
            scale = load(rows, at + _PARTS)
            for i in range(_PARTS):
                store(rows, at + i, load(rows, at + i) + load(inputs, side * _PARTS + i) * scale)
