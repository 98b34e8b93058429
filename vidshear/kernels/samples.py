"""Moves between rows of samples (uint8, uint16 or float32) and vectors."""

import numpy as np
from llvmlite import ir
from numba.core import types

from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted, lanes

_WORD = ir.IntType(32)


def flattened(plane: np.ndarray, *, writeable: bool) -> tuple[np.ndarray, int]:
    """The memory under a plane whose rows are contiguous and in order, and its pitch in samples."""
    height, width = plane.shape
    pitch = plane.strides[0] // plane.itemsize if height > 1 else width
    length = (height - 1) * pitch + width
    return np.lib.stride_tricks.as_strided(plane, (length,), (plane.itemsize,), writeable=writeable), pitch


def has_plain_rows(plane: np.ndarray) -> bool:
    return plane.strides[1] == plane.itemsize and plane.strides[0] > 0 and plane.flags.aligned


def read(emit: Emitter, samples: Buffer, at: ir.Value) -> ir.Value:
    values = emit.builder.load(samples.pointer(at, emit.count), align=1)
    if values.type == emit.vector:
        return values
    return emit.builder.sitofp(emit.builder.zext(values, ir.VectorType(_WORD, emit.count)), emit.vector)


def write(emit: Emitter, samples: Buffer, at: ir.Value, values: ir.Value, peak: ir.Value = None) -> None:
    """Integer samples are rounded and clipped to 0..peak."""
    if samples.element != emit.vector.element:
        # Ringing dips below zero beside dark edges; cast unclamped, it would wrap to white.
        clipped = emit.clip(values, emit.constant(0), emit.splat(peak))
        rounded = emit.builder.fadd(clipped, emit.constant(0.5))
        words = emit.builder.fptosi(rounded, ir.VectorType(_WORD, emit.count))
        values = emit.builder.trunc(words, ir.VectorType(samples.element, emit.count))
    emit.builder.store(values, samples.pointer(at, emit.count), align=1)


def transposed(emit: Emitter, rows: list[ir.Value]) -> list[ir.Value]:
    """Swap ever larger blocks across the diagonal."""
    block = 1
    while block < LANES:
        upper = [i + LANES - block if i & block else i for i in range(LANES)]
        lower = [i + LANES if i & block else i + block for i in range(LANES)]
        rows = [
            emit.shuffle(rows[i & ~block], rows[i | block], lower if i & block else upper)
            for i in range(LANES)
        ]
        block *= 2
    return rows


read_samples = emitted(lanes)(read)
write_samples = emitted(types.void)(write)


@emitted(types.void)
def prefetch(emit: Emitter, samples: Buffer, at: ir.Value) -> None:
    """For reading that jumps between rows, which the CPU does not predict. Any address is allowed."""
    pointer = emit.builder.bitcast(emit.builder.gep(samples.array.data, [at]), ir.IntType(8).as_pointer())
    emit.intrinsic("prefetch.p0", ir.VoidType(), pointer, *map(ir.IntType(32), (0, 2, 1)))


@emitted(types.void)
def rows_to_lanes(
    emit: Emitter, samples: Buffer, rows: Buffer, shift: ir.Value, buffer: Buffer, start: ir.Value
) -> None:
    """Lane i of vector `start + k` becomes `samples[rows[i] + shift + k]`, for i and k below LANES."""
    places = [emit.builder.add(rows.integer(shift.type(i)), shift) for i in range(LANES)]
    for k, vector in enumerate(transposed(emit, [read(emit, samples, at) for at in places])):
        buffer.store(start, k, vector)


@emitted(types.void)
def lanes_to_rows(
    emit: Emitter,
    buffer: Buffer,
    start: ir.Value,
    samples: Buffer,
    rows: Buffer,
    shift: ir.Value,
    peak: ir.Value,
) -> None:
    """The reverse of `rows_to_lanes`."""
    for i, vector in enumerate(transposed(emit, [buffer.load(start, k) for k in range(LANES)])):
        write(emit, samples, emit.builder.add(rows.integer(shift.type(i)), shift), vector, peak)
