"""A refined frame as fusion needs it: 16-bit samples with a border, and a pyramid of smaller copies."""

from collections.abc import Sequence

import numpy as np

from vidshear.kernels.temporal.layout import BLOCK, BORDER

_FEWEST_BLOCKS = 3  # along the shorter side of the smallest copy, where the search starts

# The picture, as uint16 with the value in the high bits; then each copy at half the size, as uint8.
FrameBuffer = Sequence[np.ndarray]
Shape = tuple[int, int]  # (height, width)


def buffer_planes(shape: Shape) -> list[tuple[Shape, str]]:
    """The shape and type of each plane. Each holds whole blocks, and the picture four for each below it."""
    blocks = [-(-side // (2 * BLOCK)) for side in shape]
    planes = [(_bordered([2 * count for count in blocks]), "uint16"), (_bordered(blocks), "uint8")]
    while min(blocks) > _FEWEST_BLOCKS:
        blocks = [-(-count // 2) for count in blocks]
        planes.append((_bordered(blocks), "uint8"))
    return planes


def _bordered(blocks: list[int]) -> Shape:
    return blocks[0] * BLOCK + 2 * BORDER, blocks[1] * BLOCK + 2 * BORDER


def new_buffer(shape: Shape) -> FrameBuffer:
    return [np.empty(*plane) for plane in buffer_planes(shape)]


def inside(plane: np.ndarray) -> np.ndarray:
    return plane[BORDER:-BORDER, BORDER:-BORDER]


def block_counts(plane: np.ndarray) -> Shape:
    height, width = inside(plane).shape
    return height // BLOCK, width // BLOCK


def extend_edges(plane: np.ndarray, shape: Shape) -> None:
    """Fill all that lies around the picture, which starts at the border's inner corner."""
    bottom, right = BORDER + shape[0], BORDER + shape[1]
    plane[BORDER:bottom, :BORDER] = plane[BORDER:bottom, BORDER, None]
    plane[BORDER:bottom, right:] = plane[BORDER:bottom, right - 1, None]
    plane[:BORDER], plane[bottom:] = plane[BORDER], plane[bottom - 1]


def grown(plane: np.ndarray) -> np.ndarray:
    """The greatest of each sample and its eight neighbours."""
    for _ in range(2):
        source, plane = plane.T, plane.T.copy("K")
        np.maximum(plane[1:], source[:-1], out=plane[1:])
        np.maximum(plane[:-1], source[1:], out=plane[:-1])
    return plane
