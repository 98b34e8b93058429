"""The steps of the motion search in plain NumPy. The kernels are tested against these."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidshear.kernels.temporal import layout
from vidshear.kernels.temporal.layout import BLOCK, BORDER, CODE_VALUE, PHASES, STEP_COST, TAPS, WINDOW
from vidshear.temporal.frame_buffer import inside

_DIRECTIONS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])


def _windows(plane: np.ndarray, corners: np.ndarray, side: int) -> np.ndarray:
    """The square at each corner, pushed back into the plane where it would leave it."""
    top, left = (at.clip(0, n - side) for at, n in zip(corners, plane.shape, strict=True))
    return sliding_window_view(plane, (side, side))[top, left]


def halve(plane: np.ndarray, half: np.ndarray) -> None:
    """The mean of each 2x2 samples, in 8 bits."""
    whole = inside(plane).astype(np.uint32)
    sums = whole[::2, ::2] + whole[::2, 1::2] + whole[1::2, ::2] + whole[1::2, 1::2]
    inside(half)[: sums.shape[0], : sums.shape[1]] = sums >> 8 * plane.itemsize - 6


def search(
    own: np.ndarray, other: np.ndarray, parents: np.ndarray, needed: np.ndarray, found: np.ndarray
) -> None:
    """Each block's vector in half samples, from those of the copy at half this size.

    The best of the four nearest parents and of no motion walks downhill, a sample at a time.
    A block that is not `needed` keeps its own parent's.
    """
    blocks = np.indices(found.shape[1:])
    corners = BORDER + BLOCK * blocks - BLOCK // 2
    wanted = _windows(own, corners, WINDOW).astype(np.int16)

    def cost(vectors: np.ndarray) -> np.ndarray:
        return np.abs(_windows(other, corners + vectors, WINDOW) - wanted).sum((2, 3))

    rows, columns = (
        [(at // 2).clip(0, n - 1), (at // 2 + at % 2 * 2 - 1).clip(0, n - 1)]
        for at, n in zip(blocks, parents.shape[1:], strict=True)
    )
    best, *others = (parents[:, row, column] for row in rows for column in columns)
    least = cost(best)
    for candidate in (*others, np.zeros_like(best)):
        costs = cost(candidate)
        is_better = costs + STEP_COST < least
        best, least = np.where(is_better, candidate, best), np.where(is_better, costs, least)
    for step in range(layout.MOST_STEPS + 1):
        around = np.array([cost(best + direction[:, None, None]) for direction in _DIRECTIONS])
        is_better = around.min(0) + STEP_COST < least
        if step == layout.MOST_STEPS or not is_better.any():
            break
        best = best + is_better * np.moveaxis(_DIRECTIONS[around.argmin(0)], 2, 0)
        least = np.where(is_better, around.min(0), least)
    # A V through three costs has its tip over a quarter of a sample away.
    before, after = around[::2], around[1::2]
    leans = 2 * np.abs(before - after) > np.maximum(before, after) - least + STEP_COST
    found[:] = np.where(
        needed, 2 * best + leans * np.sign(before - after), 2 * parents[:, rows[0], columns[0]]
    )


def shift(
    other: np.ndarray, vectors: np.ndarray, taps: np.ndarray, wanted: np.ndarray, aligned: np.ndarray
) -> None:
    """Interpolate each wanted block where its vector points."""
    whole, phases = np.divmod(np.floor(vectors * PHASES + 0.5).astype(int), PHASES)
    corners = BORDER + BLOCK * np.indices(vectors.shape[1:]) + whole - (TAPS // 2 - 1)
    blocks = _windows(other, corners, BLOCK + TAPS - 1).astype(np.float32)
    down, across = taps[phases][..., None, None, :]
    blocks = (sliding_window_view(blocks, TAPS, 3) * across).sum(-1)
    blocks = (sliding_window_view(blocks, TAPS, 2) * down).sum(-1)
    moved = (blocks.clip(0, 65535) + 0.5).swapaxes(1, 2).reshape(inside(aligned).shape)
    np.copyto(inside(aligned), moved, "unsafe", wanted.repeat(BLOCK, 0).repeat(BLOCK, 1))


def corrected(
    own: np.ndarray, other: np.ndarray, vectors: np.ndarray, taps: np.ndarray, needed: np.ndarray
) -> np.ndarray:
    """A step of Lucas and Kanade's method for the needed blocks, each with those near it that move alike."""
    rows, columns = vectors.shape[1:]
    shift(other, vectors, taps, needed, aligned := np.zeros_like(other))
    picture = own.astype(np.float32) / CODE_VALUE
    difference = inside(aligned) / np.float32(CODE_VALUE) - inside(picture)
    down, across = (
        inside(np.roll(picture, -1, axis) - np.roll(picture, 1, axis)) / layout.SLOPE for axis in (0, 1)
    )

    def summed(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return (a * b).reshape(rows, BLOCK, columns, BLOCK).sum((1, 3))

    # Each block asks that [[yy, xy], [xy, xx]] times its correction be (y, x).
    trust = needed / (layout.NOISE + summed(difference, difference))
    products = (down, down), (down, across), (across, across), (down, -difference), (across, -difference)
    radius = len(layout.SHARES) // 2
    table = np.pad([*vectors, *(trust * summed(*pair) for pair in products)], [(0,), (radius,), (radius,)])
    totals = np.zeros((5, rows, columns), np.float32)
    for (i, j), share in np.ndenumerate(np.outer(layout.SHARES, layout.SHARES)):
        dy, dx = table[:2, i : i + rows, j : j + columns] - vectors
        yy, xy, xx, y, x = table[2:, i : i + rows, j : j + columns]
        kinship = share / (1 + (dy * dy + dx * dx) / layout.KINSHIP**2)
        totals += kinship * np.array([yy, xy, xx, y + yy * dy + xy * dx, x + xy * dy + xx * dx])
    yy, xy, xx, y, x = totals
    yy, xx = yy + layout.PULL, xx + layout.PULL
    corrections = np.array([xx * y - xy * x, yy * x - xy * y]) / np.maximum(yy * xx - xy * xy, layout.PULL**2)
    return vectors + needed * corrections.clip(-layout.LARGEST_CORRECTION, layout.LARGEST_CORRECTION)
