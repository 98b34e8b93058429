"""The search for whole motion vectors. `temporal.motion_definition` says what each kernel computes."""

import functools

import numpy as np
from llvmlite import ir
from numba.core import types

from vidshear.kernels.jit import subroutine, vector_kernel
from vidshear.kernels.lanes import Buffer, Emitter, emitted
from vidshear.kernels.temporal.layout import BLOCK, BORDER, MOST_STEPS, STEP_COST, WINDOW

_WORD = ir.IntType(32)


@emitted(types.void)
def _halve_run(
    emit: Emitter, plane: Buffer, at: ir.Value, pitch: ir.Value, half: Buffer, to: ir.Value
) -> None:
    builder, words = emit.builder, ir.VectorType(_WORD, BLOCK)
    upper, lower = (
        builder.zext(builder.load(plane.pointer(row, 2 * BLOCK), align=1), ir.VectorType(_WORD, 2 * BLOCK))
        for row in (at, builder.add(at, pitch))
    )
    both = builder.add(upper, lower)
    sums = builder.add(*(emit.shuffle(both, both, list(range(side, 2 * BLOCK, 2))) for side in (0, 1)))
    means = builder.lshr(sums, words([plane.element.width - 6] * BLOCK))
    builder.store(builder.trunc(means, ir.VectorType(half.element, BLOCK)), half.pointer(to, BLOCK), align=1)


@vector_kernel
def halve(plane: np.ndarray, half: np.ndarray) -> None:
    """May write half a block too far, into what becomes the border."""
    height, pitch = plane.shape
    for y in range(height // 2 - BORDER):
        for x in range(0, pitch // 2 - BORDER, BLOCK):
            at = (BORDER + 2 * y) * pitch + BORDER + 2 * x
            _halve_run(plane, at, pitch, half, (BORDER + y) * half.shape[1] + BORDER + x)


@emitted(types.intp)
def _summed_differences(
    emit: Emitter, own: Buffer, own_at: ir.Value, other: Buffer, other_at: ir.Value, pitch: ir.Value
) -> ir.Value:
    """Written so that LLVM turns each row into one instruction."""
    builder, words, rows = emit.builder, ir.VectorType(_WORD, WINDOW), []
    for row in range(WINDOW):
        step = builder.mul(pitch, pitch.type(row))
        a, b = (
            builder.zext(builder.load(plane.pointer(builder.add(at, step), WINDOW), align=1), words)
            for plane, at in ((own, own_at), (other, other_at))
        )
        rows.append(emit.intrinsic(f"abs.v{WINDOW}i32", words, builder.sub(a, b), ir.IntType(1)(0)))
    total = emit.intrinsic(f"vector.reduce.add.v{WINDOW}i32", _WORD, functools.reduce(builder.add, rows))
    return builder.zext(total, pitch.type)


@subroutine
def _cost(own: np.ndarray, other: np.ndarray, top: int, left: int, dy: int, dx: int) -> int:
    height, pitch = own.shape
    y, x = min(max(top + dy, 0), height - WINDOW), min(max(left + dx, 0), pitch - WINDOW)
    return _summed_differences(own, top * pitch + left, other, y * pitch + x, pitch)


@subroutine
def _parent(block: int, is_far: int, count: int) -> int:
    return min(max(block // 2 + is_far * (block % 2 * 2 - 1), 0), count - 1)


@subroutine
def _lean(before: int, least: int, after: int) -> int:
    if 2 * abs(before - after) <= max(before, after) - least + STEP_COST:
        return 0
    return (before > after) - (before < after)


@vector_kernel
def search(
    own: np.ndarray, other: np.ndarray, parents: np.ndarray, needed: np.ndarray, found: np.ndarray
) -> None:
    for i in range(found.shape[1]):
        for j in range(found.shape[2]):
            if not needed[i, j]:
                row, column = _parent(i, 0, parents.shape[1]), _parent(j, 0, parents.shape[2])
                found[0, i, j], found[1, i, j] = 2 * parents[0, row, column], 2 * parents[1, row, column]
                continue
            top, left = BORDER + BLOCK * i - BLOCK // 2, BORDER + BLOCK * j - BLOCK // 2
            dy, dx, least = 0, 0, 1 << 30
            for k in range(5):
                y, x = 0, 0
                if k < 4:
                    row, column = _parent(i, k // 2, parents.shape[1]), _parent(j, k % 2, parents.shape[2])
                    y, x = parents[0, row, column], parents[1, row, column]
                if k == 0 or y != dy or x != dx:
                    cost = _cost(own, other, top, left, y, x)
                    if cost + STEP_COST < least:
                        dy, dx, least = y, x, cost
            for step in range(MOST_STEPS + 1):
                north, south = (
                    _cost(own, other, top, left, dy - 1, dx),
                    _cost(own, other, top, left, dy + 1, dx),
                )
                west, east = (
                    _cost(own, other, top, left, dy, dx - 1),
                    _cost(own, other, top, left, dy, dx + 1),
                )
                cost = min(north, south, west, east)
                if step == MOST_STEPS or cost + STEP_COST >= least:
                    break
                least = cost
                if cost == min(north, south):
                    dy += -1 if cost == north else 1
                else:
                    dx += -1 if cost == west else 1
            found[0, i, j] = 2 * dy + _lean(north, least, south)
            found[1, i, j] = 2 * dx + _lean(west, least, east)
