"""Measures how much a plane differs from a blurred copy, smooths it where that is little, and mixes tiles."""

import numpy as np

from vidshear.kernels.jit import subroutine, vector_kernel
from vidshear.kernels.lanes import LANES, splat
from vidshear.kernels.samples import flattened, read_samples, write_samples

Taps = tuple[np.float32, ...]  # symmetric; a tuple's length is known when compiling, so loops are unrolled
_SIDE = 7  # of the square in which `smoothed` judges flatness


def _padded(plane: np.ndarray, border: int, shape: tuple[int, ...]) -> np.ndarray:
    """Mirrored out to `shape` and a border, and far enough for a last vector."""
    down, across = (wanted - side + border for wanted, side in zip(shape, plane.shape, strict=True))
    return np.ascontiguousarray(np.pad(plane, ((border, down), (border, across + 2 * LANES)), "symmetric"))


@subroutine
def _fine_row(padded: np.ndarray, y: int, taps: Taps, line: np.ndarray, fine: np.ndarray, to: int) -> None:
    """What the blur takes from the row in the middle of those from `y` on, without its reach at the left."""
    pitch, reach = padded.shape[1], len(taps) // 2
    for x in range(0, pitch - LANES, LANES):
        at = (y + reach) * pitch + x
        total = splat(taps[reach]) * read_samples(padded, at)
        for k in range(1, reach + 1):
            pair = read_samples(padded, at - k * pitch) + read_samples(padded, at + k * pitch)
            total = total + splat(taps[reach + k]) * pair
        write_samples(line, x, total)
    for x in range(reach, pitch - 2 * LANES - reach, LANES):
        total = splat(taps[reach]) * read_samples(line, x)
        for k in range(1, reach + 1):
            total = total + splat(taps[reach + k]) * (read_samples(line, x - k) + read_samples(line, x + k))
        write_samples(fine, to + x - reach, read_samples(padded, (y + reach) * pitch + x) - total)


def tile_powers(plane: np.ndarray, taps: Taps, side: int, margin: int) -> np.ndarray:
    """The mean square of what the blur takes, in each tile and a margin around it."""
    down, across = (-(-length // side) for length in plane.shape)
    padded = _padded(plane, len(taps) // 2 + margin, (down * side, across * side))
    span = side + 2 * margin
    sums, (line, fine) = np.zeros((down, padded.shape[1]), np.float32), np.zeros((2, padded.shape[1]), "f4")
    _column_powers(padded, taps, side, span, line, fine, sums)
    totals = np.pad(sums.cumsum(1, np.float64), ((0, 0), (1, 0)))
    starts = side * np.arange(across)
    return (totals[:, starts + span] - totals[:, starts]) / span**2


@vector_kernel
def _column_powers(
    padded: np.ndarray,
    taps: Taps,
    side: int,
    span: int,
    line: np.ndarray,
    fine: np.ndarray,
    sums: np.ndarray,
) -> None:
    pitch = padded.shape[1]
    for y in range(len(padded) - len(taps) + 1):
        _fine_row(padded, y, taps, line, fine, 0)
        for row in range(max((y - span) // side + 1, 0), min(y // side + 1, len(sums))):
            for x in range(0, pitch - LANES, LANES):
                value = read_samples(fine, x)
                write_samples(sums, row * pitch + x, read_samples(sums, row * pitch + x) + value * value)


def smoothed(plane: np.ndarray, taps: Taps, power: float, gain: float) -> np.ndarray:
    """`gain` times the plane, moved towards its blurred copy. Integers come out in 16 bits.

    It goes half the way where the two differ by a mean square of `power`, in a square of 7 by 7 samples.
    """
    padded = _padded(plane, len(taps) // 2 + _SIDE // 2, plane.shape)
    output = np.empty(plane.size + LANES, np.float32 if plane.dtype.kind == "f" else np.uint16)
    line, rows = np.zeros(padded.shape[1], np.float32), np.zeros((_SIDE, padded.shape[1]), np.float32)
    _smooth(padded, taps, (power * _SIDE**2) ** 2, float(gain), line, rows, plane.shape[1], output)
    return output[: plane.size].reshape(plane.shape)


@vector_kernel
def _smooth(
    padded: np.ndarray,
    taps: Taps,
    limit: float,
    gain: float,
    line: np.ndarray,
    rows: np.ndarray,
    width: int,
    output: np.ndarray,
) -> None:
    """`rows` is a ring. A row's last vector runs on into the next row, which is written later."""
    pitch, reach = padded.shape[1], len(taps) // 2
    for y in range(len(padded) - len(taps) + 1):
        _fine_row(padded, y, taps, line, rows, y % _SIDE * pitch)
        if y < _SIDE - 1:
            continue
        for x in range(0, width + _SIDE - 1, LANES):
            total = splat(0.0)
            for k in range(_SIDE):
                value = read_samples(rows, k * pitch + x)
                total = total + value * value
            write_samples(line, x, total)
        middle = y - _SIDE // 2
        own, fine = (middle + reach) * pitch + reach + _SIDE // 2, middle % _SIDE * pitch + _SIDE // 2
        for x in range(0, width, LANES):
            total = splat(0.0)
            for k in range(_SIDE):
                total = total + read_samples(line, x + k)
            share = splat(limit) / (total * total + splat(limit))
            value = read_samples(padded, own + x) - share * read_samples(rows, fine + x)
            write_samples(output, (y - _SIDE + 1) * width + x, value * splat(gain), np.float32(65535))


def mix(
    plain: np.ndarray,
    made: np.ndarray,
    scales: tuple[float, float],
    shares: np.ndarray,
    side: int,
    output: np.ndarray,
    peak: int,
) -> None:
    """Moves `plain` towards `made`, each times its scale, by each tile's share.

    Integers are rounded and clipped. The planes have contiguous rows, and `output` may be `plain`.
    """
    height, width = output.shape
    lines = np.ascontiguousarray(shares.repeat(side, 1), np.float32)
    planes = (*flattened(plain, writeable=False), *flattened(made, writeable=False))
    numbers = (*map(float, scales), lines, side, height, width, float(peak))
    _mix(*planes, *flattened(output, writeable=True), *numbers)
    if last := width % LANES:
        part = np.s_[:height, width - last : width]
        first, second = (
            plane[part] * np.float32(scale) for plane, scale in zip((plain, made), scales, strict=True)
        )
        share = lines[:, part[1]].repeat(side, 0)[:height]
        value = (1 - share) * first + share * second
        output[part] = value if output.dtype.kind == "f" else value.clip(0, peak) + 0.5


@vector_kernel
def _mix(
    plain: np.ndarray,
    plain_pitch: int,
    made: np.ndarray,
    made_pitch: int,
    output: np.ndarray,
    pitch: int,
    plain_scale: float,
    made_scale: float,
    lines: np.ndarray,
    side: int,
    height: int,
    width: int,
    peak: float,
) -> None:
    """Whole vectors only. A tile is wider than a vector, so the ends of one tell which planes count."""
    for y in range(height):
        row = y // side * lines.shape[1]
        for x in range(0, width - LANES + 1, LANES):
            ends = lines.flat[np.uintp(row + x)] + lines.flat[np.uintp(row + x + LANES - 1)]
            share, value = read_samples(lines, row + x), splat(0.0)
            if ends < 2:
                value = (splat(1.0) - share) * splat(plain_scale) * read_samples(plain, y * plain_pitch + x)
            if ends > 0:
                value = value + share * splat(made_scale) * read_samples(made, y * made_pitch + x)
            write_samples(output, y * pitch + x, value, peak)
