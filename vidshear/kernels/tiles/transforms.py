"""The way of LANES tiles from the picture into the spectrum, and back."""

from typing import Any

import numpy as np

from vidshear.kernels import codelets
from vidshear.kernels.codelets import FORWARD, INVERSE, codelet
from vidshear.kernels.jit import vector_kernel
from vidshear.kernels.lanes import LANES, load, splat, store, weight
from vidshear.kernels.samples import lanes_to_rows, rows_to_lanes
from vidshear.kernels.tiles.layout import HALFWAY_PITCH, KNOWN_PITCH, LEAST_MARGIN, PICTURE_PITCH, TILE

_real_row = codelet(
    TILE, FORWARD, codelets.read_real, codelets.write_spaced(KNOWN_PITCH, count=TILE // 2 + 1)
)
_known_column = codelet(TILE, FORWARD, codelets.read_spaced(2), codelets.write_spaced(2))


@vector_kernel
def read_tiles(samples: np.ndarray, pitch: int, corners: np.ndarray, picture: np.ndarray) -> None:
    for row in range(TILE):
        for left in range(0, TILE, LANES):
            rows_to_lanes(samples, corners, row * pitch + left, picture, row * PICTURE_PITCH + left)


@vector_kernel
def to_spectrum(picture: np.ndarray, trend: np.ndarray, known: np.ndarray) -> None:
    """Take out the plane that levels opposite edges, and transform the rest.

    An FFT sees a tile as periodic; a gradient left in would become a step at its edge, and ring.
    `trend` gets the plane's value at the first sample and its slopes down and across.
    """
    last = TILE - 1
    total = down = across = splat(0.0)
    for i in range(TILE):
        down = down + (load(picture, last * PICTURE_PITCH + i) - load(picture, i))
        across = across + (load(picture, i * PICTURE_PITCH + last) - load(picture, i * PICTURE_PITCH))
        for j in range(TILE):
            total = total + (load(picture, i * PICTURE_PITCH + j) - load(picture, 0))
    down, across = down * splat(1 / (TILE * last)), across * splat(1 / (TILE * last))
    corner = load(picture, 0) + total * splat(1 / TILE**2) - (down + across) * splat(last / 2)
    store(trend, 0, corner)
    store(trend, 1, down)
    store(trend, 2, across)
    for row in range(TILE):
        level, start = corner + down * splat(float(row)), row * PICTURE_PITCH
        for j in range(TILE):
            store(picture, start + j, load(picture, start + j) - level - across * splat(float(j)))
        _real_row(picture, start, known, 2 * row)
    for column in range(TILE // 2 + 1):
        _known_column(known, column * KNOWN_PITCH, known, column * KNOWN_PITCH)


def _output_codelets(size: int) -> tuple[Any, Any]:
    """Samples past the part that the smallest margin keeps are not computed. Rows go in pairs."""
    kept = size * (TILE - 2 * LEAST_MARGIN) // TILE
    write_column = codelets.write_spaced(HALFWAY_PITCH, count=kept + kept % 2)
    write_rows = codelets.write_spaced(1, PICTURE_PITCH, count=kept)
    return (
        codelet(size, INVERSE, codelets.read_rotated, write_column),
        codelet(size, INVERSE, codelets.read_two_halves(HALFWAY_PITCH), write_rows),
    )


(_column_48, _rows_48), (_column_64, _rows_64) = _output_codelets(48), _output_codelets(64)


@vector_kernel
def _to_picture_48(
    estimate: np.ndarray,
    places: np.ndarray,
    phases: np.ndarray,
    kept: int,
    halfway: np.ndarray,
    picture: np.ndarray,
) -> None:
    for column in range(len(places)):
        _column_48(estimate, places, phases, column, halfway, 2 * column)
    for row in range(0, kept, 2):
        _rows_48(halfway, row * HALFWAY_PITCH, picture, row * PICTURE_PITCH)


@vector_kernel
def _to_picture_64(
    estimate: np.ndarray,
    places: np.ndarray,
    phases: np.ndarray,
    kept: int,
    halfway: np.ndarray,
    picture: np.ndarray,
) -> None:
    for column in range(len(places)):
        _column_64(estimate, places, phases, column, halfway, 2 * column)
    for row in range(0, kept, 2):
        _rows_64(halfway, row * HALFWAY_PITCH, picture, row * PICTURE_PITCH)


# By ratio. `phases` shifts the tile so that the part to keep comes first.
TO_PICTURE = {1.5: _to_picture_48, 2.0: _to_picture_64}


@vector_kernel
def write_tiles(
    picture: np.ndarray,
    trend: np.ndarray,
    positions: np.ndarray,
    samples: np.ndarray,
    pitch: int,
    corners: np.ndarray,
    peak: float,
) -> None:
    """Put the trend back and write each tile's kept samples, which lie at `positions` on the input's grid."""
    kept = len(positions)
    corner, down, across = load(trend, 0), load(trend, 1), load(trend, 2)
    for row in range(kept):
        level, start = corner + down * weight(positions, row), row * PICTURE_PITCH
        for j in range(kept):
            store(picture, start + j, load(picture, start + j) + level + across * weight(positions, j))
        for block in range(0, kept, LANES):
            left = min(block, kept - LANES)
            lanes_to_rows(picture, start + left, samples, corners, row * pitch + left, peak)
