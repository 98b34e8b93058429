"""Shrinkage and mixing of the coefficients, a row of the tile at a time."""

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from vidshear.kernels.jit import subroutine
from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted, load, splat, sqrt, store, weight
from vidshear.kernels.layout import BANDS, POSITION, TILE

_PARTS = 2 * BANDS
# Two positions times this many outputs are summed at once: half the registers, and enough to hide latency.
_BLOCK = 8 if LANES == 16 else 4


def _dense(rectify: bool) -> object:
    def write(
        emit: Emitter,
        source: Buffer,
        inputs: ir.Value,
        matrices: Buffer,
        matrix: ir.Value,
        target: Buffer,
        start: ir.Value,
        outputs: ir.Value,
    ) -> None:
        """Map the two positions at the head of `source` by the (inputs + 1, outputs) matrix at `matrix`."""
        builder = emit.builder
        with cgutils.for_range_slice(builder, start.type(0), outputs, start.type(_BLOCK)) as (first, _):
            column = builder.add(matrix, first)
            bias = builder.add(column, builder.mul(inputs, outputs))
            sums = [
                [cgutils.alloca_once_value(builder, matrices.weight(bias, k)) for k in range(_BLOCK)]
                for _ in "ab"
            ]
            with cgutils.for_range(builder, inputs) as loop:
                values = source.load(loop.index), source.load(builder.add(loop.index, inputs))
                row = builder.add(column, builder.mul(loop.index, outputs))
                for k in range(_BLOCK):
                    factor = matrices.weight(row, k)
                    for value, totals in zip(values, sums, strict=True):
                        builder.store(emit.multiply_add(value, factor, builder.load(totals[k])), totals[k])
            at = builder.add(start, first)
            for place, totals in zip((at, builder.add(at, outputs)), sums, strict=True):
                for k, total in enumerate(map(builder.load, totals)):
                    target.store(place, k, emit.larger(total, emit.constant(0)) if rectify else total)

    return emitted(types.void)(write)


_rectified, _linear = _dense(rectify=True), _dense(rectify=False)


@emitted(types.void)
def _filter_neighbours(
    emit: Emitter,
    hidden: Buffer,
    above: ir.Value,
    level: ir.Value,
    below: ir.Value,
    width: ir.Value,
    filters: Buffer,
    first_filter: ir.Value,
    target: Buffer,
) -> None:
    """Each channel's 3x3 filter at two positions; the three offsets point at the column left of them."""
    builder = emit.builder
    with cgutils.for_range(builder, width) as loop:
        columns = [builder.add(loop.index, builder.mul(width, width.type(j))) for j in range(4)]
        taps = builder.add(first_filter, builder.mul(loop.index, width.type(9)))
        totals = [emit.constant(0)] * 2
        for i, row in enumerate((above, level, below)):
            values = [hidden.load(builder.add(row, column)) for column in columns]
            for j in range(3):
                tap = filters.weight(taps, 3 * i + j)
                totals = [emit.multiply_add(values[j + side], tap, totals[side]) for side in (0, 1)]
        for column, total in zip(columns, totals, strict=False):
            target.store(column, 0, total)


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
def shrink_and_enter(
    rows: np.ndarray,
    row: int,
    shrinkage: np.ndarray,
    floor: float,
    entry: np.ndarray,
    hidden: np.ndarray,
    hidden_row: int,
    inputs: np.ndarray,
) -> None:
    """Turn a row's coefficients into their change, and feed them, normalised, to the mixing's first map."""
    width = entry.shape[1]
    for pair in range(0, TILE, 2):
        for side in range(2):
            at, total = row + (pair + side) * POSITION, splat(0.0)
            for band in range(BANDS):
                real, imaginary = load(rows, at + band), load(rows, at + BANDS + band)
                energy = real * real + imaginary * imaginary
                total = total + energy
                factor = weight(shrinkage, 2 * band + 1) / (energy + weight(shrinkage, 2 * band))
                store(inputs, side * _PARTS + band, real)
                store(inputs, side * _PARTS + BANDS + band, imaginary)
                store(rows, at + band, real * factor)
                store(rows, at + BANDS + band, imaginary * factor)
            scale = sqrt(total * splat(1 / BANDS) + splat(floor * floor))
            store(rows, at + _PARTS, scale)
            inverse = splat(1.0) / scale
            for i in range(side * _PARTS, (side + 1) * _PARTS):
                store(inputs, i, load(inputs, i) * inverse)
        _rectified(inputs, _PARTS, entry, 0, hidden, hidden_row + pair * width, width)


@subroutine
def hidden_start(layer: int, row: int, width: int) -> int:
    """Each layer keeps its last three rows."""
    return (3 * layer + row % 3) * TILE * width


@subroutine
def mix_row(
    layer: int,
    row: int,
    rim: int,
    neighbours: np.ndarray,
    inner: np.ndarray,
    exit: np.ndarray,
    hidden: np.ndarray,
    rows: np.ndarray,
    change: int,
    inputs: np.ndarray,
    outputs: np.ndarray,
) -> None:
    """Run one layer on one row. The last layer adds its result to the row of changes at `rows[change]`."""
    layers, width = neighbours.shape[:2]
    above, level, below = (
        hidden_start(layer, row - 1, width),
        hidden_start(layer, row, width),
        hidden_start(layer, row + 1, width),
    )
    matrix, following = layer * (width + 1) * width, hidden_start(layer + 1, row, width)
    for pair in range(rim, TILE - rim, 2):
        left = (pair - 1) * width
        _filter_neighbours(
            hidden, above + left, level + left, below + left, width, neighbours, layer * width * 9, inputs
        )
        if layer < layers - 1:
            _rectified(inputs, width, inner, matrix, hidden, following + pair * width, width)
            continue
        _rectified(inputs, width, inner, matrix, outputs, 0, width)
        _linear(outputs, width, exit, 0, inputs, 0, _PARTS)
        for side in range(2):
            at = change + (pair + side) * POSITION
            scale = load(rows, at + _PARTS)
            for i in range(_PARTS):
                store(rows, at + i, load(rows, at + i) + load(inputs, side * _PARTS + i) * scale)
