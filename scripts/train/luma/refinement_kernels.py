"""Vector kernels for the steps of a pass and for their gradients, several times as fast as torch's own.

Each lane holds one tile of the batch. Coefficients are [position][real parts, imaginary parts]. Gradients of
weights are summed per lane; the caller adds the lanes up.
"""

import numpy as np
from llvmlite import ir

from vidshear.kernels.codelets import FORWARD, INVERSE, codelet, read_spaced, write_spaced
from vidshear.kernels.jit import subroutine, vector_kernel
from vidshear.kernels.lanes import Emitter, LanesType, emitted, lanes, load, splat, sqrt, store, weight
from vidshear.kernels.tiles.convolution import clipped_map, filter_neighbours, linear_map
from vidshear.kernels.tiles.layout import BANDS, TILE

PARTS, POSITIONS = 2 * BANDS, TILE * TILE
GUARD = TILE + 1  # spare positions at both ends of a hidden layer, so that every position has neighbours

_forward_row, _forward_column, _inverse_row, _inverse_column = (
    codelet(TILE, sign, read_spaced(step, BANDS), write_spaced(step, BANDS))
    for sign in (FORWARD, INVERSE)
    for step in (PARTS, TILE * PARTS)
)


@emitted(lanes)
def _where_unclipped(emit: Emitter, value: ir.Value, gradient: ir.Value) -> ir.Value:
    inside = emit.builder.fcmp_ordered("<", emit.call("fabs", value), emit.constant(1))
    return emit.builder.select(inside, gradient, emit.constant(0))


@subroutine
def _add(buffer: np.ndarray, index: int, value: LanesType) -> None:
    store(buffer, index, load(buffer, index) + value)


@vector_kernel
def sparse_map(
    source: np.ndarray, links: np.ndarray, factors: np.ndarray, weights: np.ndarray, target: np.ndarray
) -> None:
    """Each link is (to, from, which weight)."""
    for i in range(len(links)):
        _add(
            target, links[i, 0], load(source, links[i, 1]) * weight(weights, links[i, 2]) * weight(factors, i)
        )


@vector_kernel
def sparse_map_gradients(
    source: np.ndarray,
    links: np.ndarray,
    factors: np.ndarray,
    weights: np.ndarray,
    gradient: np.ndarray,
    of_source: np.ndarray,
    of_weights: np.ndarray,
) -> None:
    for i in range(len(links)):
        arriving = load(gradient, links[i, 0]) * weight(factors, i)
        _add(of_source, links[i, 1], arriving * weight(weights, links[i, 2]))
        _add(of_weights, links[i, 2], arriving * load(source, links[i, 1]))


@vector_kernel
def transform(source: np.ndarray, target: np.ndarray, inverse: bool) -> None:
    """An unscaled 2-D FFT of every band. Each direction is the other's adjoint."""
    for line in range(TILE):
        for start in range(line * TILE * PARTS, line * TILE * PARTS + BANDS):
            if inverse:
                _inverse_row(source, start, target, start)
            else:
                _forward_row(source, start, target, start)
    for line in range(TILE):
        for start in range(line * PARTS, line * PARTS + BANDS):
            if inverse:
                _inverse_column(target, start, target, start)
            else:
                _forward_column(target, start, target, start)


@vector_kernel
def shrink(parts: np.ndarray, squares: np.ndarray, gains: np.ndarray, change: np.ndarray) -> None:
    for at in range(0, POSITIONS * PARTS, PARTS):
        for band in range(BANDS):
            real, imaginary, square = (
                load(parts, at + band),
                load(parts, at + BANDS + band),
                weight(squares, band),
            )
            factor = (
                splat(-1.0) * weight(gains, band) * square / (real * real + imaginary * imaginary + square)
            )
            store(change, at + band, real * factor)
            store(change, at + BANDS + band, imaginary * factor)


@vector_kernel
def shrink_gradients(
    parts: np.ndarray,
    squares: np.ndarray,
    gains: np.ndarray,
    gradient: np.ndarray,
    of_parts: np.ndarray,
    of_squares: np.ndarray,
    of_gains: np.ndarray,
) -> None:
    for at in range(0, POSITIONS * PARTS, PARTS):
        for band in range(BANDS):
            real, imaginary, square = (
                load(parts, at + band),
                load(parts, at + BANDS + band),
                weight(squares, band),
            )
            of_real, of_imaginary = load(gradient, at + band), load(gradient, at + BANDS + band)
            energy, along = real * real + imaginary * imaginary, real * of_real + imaginary * of_imaginary
            inverse = splat(1.0) / (energy + square)
            factor = splat(-1.0) * weight(gains, band) * square * inverse
            through_energy = splat(-2.0) * along * factor * inverse
            store(of_parts, at + band, of_real * factor + real * through_energy)
            store(of_parts, at + BANDS + band, of_imaginary * factor + imaginary * through_energy)
            _add(of_squares, band, splat(-1.0) * along * weight(gains, band) * energy * inverse * inverse)
            _add(of_gains, band, splat(-1.0) * along * square * inverse)


@subroutine
def _normalise_row(
    parts: np.ndarray, first: int, floor: float, normalised: np.ndarray, scales: np.ndarray
) -> None:
    for x in range(TILE):
        at, total = (first + x) * PARTS, splat(0.0)
        for i in range(PARTS):
            total = total + load(parts, at + i) * load(parts, at + i)
        scale = sqrt(total * splat(1 / BANDS) + splat(floor))
        store(scales, first + x, scale)
        inverse = splat(1.0) / scale
        for i in range(PARTS):
            store(normalised, x * PARTS + i, load(parts, at + i) * inverse)


@subroutine
def _filter_row(layer: np.ndarray, first: int, filters: np.ndarray, target: np.ndarray) -> None:
    width = len(filters)
    for x in range(0, TILE, 2):
        left = (GUARD + first + x - 1) * width
        filter_neighbours(
            layer, left - TILE * width, left, left + TILE * width, width, filters, target, x * width
        )


@subroutine
def _map_row(source: np.ndarray, matrix: np.ndarray, clip: bool, target: np.ndarray, first: int) -> None:
    inputs, outputs = len(matrix) - 1, matrix.shape[1]
    for x in range(0, TILE, 2):
        if clip:
            clipped_map(source, x * inputs, inputs, matrix, target, (first + x) * outputs, outputs)
        else:
            linear_map(source, x * inputs, inputs, matrix, target, (first + x) * outputs, outputs)


@subroutine
def _add_outer_products(
    source: np.ndarray, inputs: int, gradient: np.ndarray, outputs: int, of_matrix: np.ndarray
) -> None:
    for o in range(0, outputs, 4):
        for i in range(0, inputs, 2):
            a = b = c = d = e = f = g = h = splat(0.0)
            for x in range(TILE):
                u, v, at = load(source, x * inputs + i), load(source, x * inputs + i + 1), x * outputs + o
                p, q, r, s = (
                    load(gradient, at),
                    load(gradient, at + 1),
                    load(gradient, at + 2),
                    load(gradient, at + 3),
                )
                a, b, c, d = a + u * p, b + u * q, c + u * r, d + u * s
                e, f, g, h = e + v * p, f + v * q, g + v * r, h + v * s
            for k, total in enumerate((a, b, c, d, e, f, g, h)):
                _add(of_matrix, (i + k // 4) * outputs + o + k % 4, total)
    for x in range(TILE):
        for o in range(outputs):
            _add(of_matrix, inputs * outputs + o, load(gradient, x * outputs + o))


@vector_kernel
def convolve(
    parts: np.ndarray,
    floor: float,
    weights: tuple,
    hidden: np.ndarray,
    scales: np.ndarray,
    rows: tuple,
    change: np.ndarray,
) -> None:
    """Adds to `change`. `floor` is squared; `hidden` and `scales` are kept for the gradients."""
    (entry, filters, inner, exit), (near, deep, result, _) = weights, rows
    for first in range(0, POSITIONS, TILE):
        _normalise_row(parts, first, floor, result, scales)
        _map_row(result, entry, True, hidden, GUARD + first)
    for first in range(0, POSITIONS, TILE):
        _filter_row(hidden, first, filters, near)
        _map_row(near, inner, True, deep, 0)
        _map_row(deep, exit, False, result, 0)
        for i in range(TILE * PARTS):
            _add(change, first * PARTS + i, load(result, i) * load(scales, first + i // PARTS))


def adjoints(entry: np.ndarray, filters: np.ndarray, inner: np.ndarray, exit: np.ndarray) -> tuple:
    """The matrices transposed, with a zero bias, and the filters turned half round."""
    entry, inner, exit = (np.vstack([m[:-1].T, 0 * m[:-1, 0]]).copy("C") for m in (entry, inner, exit))
    return entry, filters[:, ::-1].copy(), inner, exit


@vector_kernel
def convolve_gradients(
    parts: np.ndarray,
    floor: float,
    weights: tuple,
    adjoints: tuple,
    hidden: np.ndarray,
    scales: np.ndarray,
    rows: tuple,
    gradient: np.ndarray,
    of_near: np.ndarray,
    of_scales: np.ndarray,
    of_parts: np.ndarray,
    of_floor: np.ndarray,
    of_weights: tuple,
) -> None:
    """The gradients are added to the buffers from `of_parts` on; the two before it are scratch."""
    (_, filters, inner, exit), (near, deep, result, of_deep) = weights, rows
    back_entry, back_filters, back_inner, back_exit = adjoints
    of_entry, of_filters, of_inner, of_exit = of_weights
    width = len(filters)
    for first in range(0, POSITIONS, TILE):
        _filter_row(hidden, first, filters, near)
        _map_row(near, inner, True, deep, 0)
        _map_row(deep, exit, False, result, 0)
        for x in range(TILE):
            total = splat(0.0)
            for i in range(x * PARTS, (x + 1) * PARTS):
                total = total + load(gradient, first * PARTS + i) * load(result, i)
                store(result, i, load(gradient, first * PARTS + i) * load(scales, first + x))
            store(of_scales, first + x, total)
        _add_outer_products(deep, width, result, PARTS, of_exit)
        _map_row(result, back_exit, False, of_deep, 0)
        for i in range(TILE * width):
            store(of_deep, i, _where_unclipped(load(deep, i), load(of_deep, i)))
        _add_outer_products(near, width, of_deep, width, of_inner)
        _map_row(of_deep, back_inner, False, of_near, GUARD + first)
        for channel in range(width):
            for down in range(3):
                a = b = c = splat(0.0)
                for at in range((GUARD + first) * width + channel, (GUARD + first + TILE) * width, width):
                    arriving, middle = load(of_near, at), at + (down - 1) * TILE * width
                    a = a + arriving * load(hidden, middle - width)
                    b = b + arriving * load(hidden, middle)
                    c = c + arriving * load(hidden, middle + width)
                for across, total in enumerate((a, b, c)):
                    _add(of_filters, 9 * channel + 3 * down + across, total)
    for first in range(0, POSITIONS, TILE):
        _filter_row(of_near, first, back_filters, of_deep)
        for i in range(TILE * width):
            store(of_deep, i, _where_unclipped(load(hidden, (GUARD + first) * width + i), load(of_deep, i)))
        _normalise_row(parts, first, floor, result, scales)
        _add_outer_products(result, PARTS, of_deep, width, of_entry)
        _map_row(of_deep, back_entry, False, near, 0)
        for x in range(TILE):
            inverse, along = splat(1.0) / load(scales, first + x), splat(0.0)
            for i in range(x * PARTS, (x + 1) * PARTS):
                along = along + load(near, i) * load(result, i)
            of_scale = load(of_scales, first + x) - along * inverse
            _add(of_floor, 0, of_scale * inverse * splat(0.5))
            for i in range(x * PARTS, (x + 1) * PARTS):
                _add(
                    of_parts,
                    first * PARTS + i,
                    load(near, i) * inverse + load(result, i) * of_scale * splat(1 / BANDS),
                )
