"""Shrinkage and mixing of the coefficients, a row of the tile at a time."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from vidshear.kernels.jit import subroutine
from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted, load, splat, sqrt, store, weight
from vidshear.kernels.tiles.layout import BANDS, MIXED_ROW, POSITION, ROW_SIZE, TILE

# The mixing's width is this tuple's length. Being part of the type, it is known to the compiler.
Channels = tuple[int, ...]

_PARTS = 2 * BANDS
# So many positions times so many outputs are summed at once, which leaves a few registers for the factors.
_POSITIONS, _OUTPUTS = 3, 8 if LANES == 16 else 4
_FILTERED = 10  # positions that share the loading of a filter's taps


@contextlib.contextmanager
def _loop(emit: Emitter, start: ir.Value, end: ir.Value, step: int = 1) -> Iterator[ir.Value]:
    with cgutils.for_range_slice(emit.builder, start, end, end.type(step)) as (index, _):
        yield index


def _places(emit: Emitter, start: ir.Value, position: ir.Value, size: ir.Value, steps: range) -> list[ir.Value]:
    """Of the positions so many steps on, in a row that has `size` vectors for each."""
    return [emit.builder.add(start, emit.builder.mul(emit.offset(position, step), size)) for step in steps]


def _dense(is_last: bool) -> Any:
    def write(
        emit: Emitter,
        source: Buffer,
        inputs: ir.Value,
        matrix: Buffer,
        target: Buffer,
        start: ir.Value,
        outputs: ir.Value,
        first: ir.Value,
        end: ir.Value,
    ) -> None:
        """Map a row's positions from `first` to `end`, or a little past, by an (inputs + 1, outputs) matrix.

        The last map's results are scaled and added to a row of changes. The others' are clipped.
        """
        builder, zero, steps = emit.builder, start.type(0), range(_POSITIONS)
        with _loop(emit, first, end, _POSITIONS) as position, _loop(emit, zero, outputs, _OUTPUTS) as output:
            bias = builder.add(output, builder.mul(inputs, outputs))
            sums = [
                [cgutils.alloca_once_value(builder, matrix.weight(bias, k)) for k in range(_OUTPUTS)]
                for _ in steps
            ]
            with _loop(emit, zero, inputs) as index:
                values = [source.load(at) for at in _places(emit, index, position, inputs, steps)]
                row = builder.add(output, builder.mul(index, outputs))
                for k in range(_OUTPUTS):
                    factor = matrix.weight(row, k)
                    for value, totals in zip(values, sums, strict=True):
                        builder.store(emit.multiply_add(value, factor, builder.load(totals[k])), totals[k])
            places = _places(emit, start, position, start.type(POSITION) if is_last else outputs, steps)
            for place, totals in zip(places, sums, strict=True):
                at, scale = builder.add(place, output), target.load(place, _PARTS) if is_last else None
                for k, total in enumerate(map(builder.load, totals)):
                    if is_last:
                        target.store(at, k, emit.multiply_add(total, scale, target.load(at, k)))
                    else:
                        target.store(at, k, emit.clip(total, emit.constant(-1), emit.constant(1)))

    return emitted(types.void)(write)


clipped_map, added_map = _dense(is_last=False), _dense(is_last=True)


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
    first: ir.Value,
    end: ir.Value,
) -> None:
    """Each channel's 3x3 filter, at a row's positions from `first` to `end`, or a little past."""
    builder = emit.builder
    with _loop(emit, first, end, _FILTERED) as position, _loop(emit, width.type(0), width) as channel:
        columns = _places(emit, channel, position, width, range(-1, _FILTERED + 1))
        totals = [emit.constant(0)] * _FILTERED
        for i, row in enumerate((above, level, below)):
            taps = [filters.weight(builder.mul(channel, width.type(9)), 3 * i + j) for j in range(3)]
            for x, column in enumerate(columns):
                value = hidden.load(builder.add(row, column))
                for j in range(max(x - _FILTERED + 1, 0), min(x + 1, 3)):
                    totals[x - j] = emit.multiply_add(value, taps[j], totals[x - j])
        for column, total in zip(columns[1:], totals, strict=False):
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
def _hidden_start(row: int, width: int) -> int:
    """Only the last three rows are kept."""
    return row % 3 * MIXED_ROW * width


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
    """Turn a row's coefficients into their change, and feed them, normalised, to the mixing's first map."""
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
    clipped_map(normalised, _PARTS, entry, hidden, _hidden_start(row, width), width, rim, TILE - rim)


@subroutine
def mix_row(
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
    """Add the mixing's result to a row's change, once the row below has entered."""
    width, end = len(channels), TILE - rim
    above, level = _hidden_start(row - 1, width), _hidden_start(row, width)
    filter_neighbours(hidden, above, level, _hidden_start(row + 1, width), width, neighbours, inputs, rim, end)
    clipped_map(inputs, width, inner, outputs, 0, width, rim, end)
    added_map(outputs, width, exit, rows, row % 2 * ROW_SIZE, _PARTS, rim, end)
