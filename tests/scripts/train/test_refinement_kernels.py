"""The refinement's training kernels against NumPy, and their gradients against its finite differences."""

import numpy as np
import pytest

from scripts.train.luma import refinement_kernels as gradients
from scripts.train.luma.refinement_kernels import GUARD, PARTS, POSITIONS
from vidshear.kernels.lanes import LANES
from vidshear.kernels.tiles.layout import BANDS, TILE

WIDTH = 8


def numbers(*shape):
    return np.random.default_rng(shape).uniform(-0.7, 0.7, shape).astype(np.float32)


def zeros(*shape):
    return np.zeros((*shape, LANES), np.float32)


def assert_gradients(twin, arguments, arriving, found):
    for i, gradient in enumerate(found):
        direction = 1e-6 * np.random.default_rng(i).standard_normal(np.shape(arguments[i]))
        moved = [
            twin(*arguments[:i], arguments[i] + sign * direction, *arguments[i + 1 :]) for sign in (1, -1)
        ]
        assert (gradient * direction).sum() == pytest.approx(
            ((moved[0] - moved[1]) * arriving).sum() / 2, rel=0.01
        )


@pytest.mark.parametrize("inverse", [False, True])
def test_transform(inverse):
    source, target = numbers(TILE, TILE, 2, BANDS, LANES), zeros(TILE, TILE, 2, BANDS)
    gradients.transform(source, target, inverse)
    values = source[:, :, 0] + 1j * source[:, :, 1]
    expected = (
        np.fft.ifft2(values, axes=(0, 1), norm="forward") if inverse else np.fft.fft2(values, axes=(0, 1))
    )
    np.testing.assert_allclose(target[:, :, 0] + 1j * target[:, :, 1], expected, atol=1e-3)


def test_sparse_map():
    links, factors = np.random.default_rng(0).integers(9, size=(40, 3), dtype=np.int32), numbers(40)

    def twin(source, weights):
        target = np.zeros((9, LANES))
        np.add.at(target, links[:, 0], source[links[:, 1]] * (weights[links[:, 2]] * factors)[:, None])
        return target

    source, weights, target, of_source, of_weights = (
        numbers(9, LANES),
        numbers(9),
        zeros(9),
        zeros(9),
        zeros(9),
    )
    gradients.sparse_map(source, links, factors, weights, target)
    np.testing.assert_allclose(target, twin(source, weights), atol=1e-5)
    gradients.sparse_map_gradients(source, links, factors, weights, target, of_source, of_weights)
    assert_gradients(twin, (source, weights), target, (of_source, of_weights.sum(-1)))


def test_shrink():
    def twin(parts, squares, gains):
        return -parts * (gains * squares)[:, None] / ((parts**2).sum(1, keepdims=True) + squares[:, None])

    arguments = numbers(POSITIONS, 2, BANDS, LANES), numbers(BANDS) + 1, numbers(BANDS)
    change, of_parts, sums = (
        zeros(POSITIONS, 2, BANDS),
        zeros(POSITIONS, 2, BANDS),
        (zeros(BANDS), zeros(BANDS)),
    )
    gradients.shrink(*arguments, change)
    np.testing.assert_allclose(change, twin(*arguments), atol=1e-5)
    gradients.shrink_gradients(*arguments, change, of_parts, *sums)
    assert_gradients(twin, arguments, change, (of_parts, *(total.sum(-1) for total in sums)))


def test_convolve():
    def affine(matrix, x):
        return matrix[:-1].T @ x + matrix[-1, :, None]

    def twin(parts, floor, entry, filters, inner, exit):
        scale = np.sqrt((parts.astype(float) ** 2).sum(1, keepdims=True) / BANDS + floor)
        hidden = np.pad(affine(entry, parts / scale).clip(-1, 1), ((GUARD, GUARD), (0, 0), (0, 0)))
        near = sum(
            hidden[i * TILE + j :][:POSITIONS] * filters[:, 3 * i + j, None] for i, j in np.ndindex(3, 3)
        )
        return affine(exit, affine(inner, near).clip(-1, 1)) * scale

    parts, change = numbers(POSITIONS, PARTS, LANES), zeros(POSITIONS, PARTS)
    weights = (
        numbers(PARTS + 1, WIDTH),
        numbers(WIDTH, 9),
        -numbers(WIDTH + 1, WIDTH),
        numbers(WIDTH + 1, PARTS) / 2,
    )
    kept = zeros(POSITIONS + 2 * GUARD, WIDTH), zeros(POSITIONS), tuple(zeros(TILE, WIDTH) for _ in range(4))
    gradients.convolve(parts, 0.3, weights, *kept, change)
    np.testing.assert_allclose(change, twin(parts, 0.3, *weights), atol=1e-4)

    of_parts, of_floor, of_weights = (
        zeros(POSITIONS, PARTS),
        zeros(1),
        tuple(zeros(*w.shape) for w in weights),
    )
    working = change, zeros(POSITIONS + 2 * GUARD, WIDTH), zeros(POSITIONS), of_parts
    gradients.convolve_gradients(
        parts, 0.3, weights, gradients.adjoints(*weights), *kept, *working, of_floor, of_weights
    )
    found = of_parts, of_floor.sum(), *(total.sum(-1) for total in of_weights)
    assert_gradients(twin, (parts, 0.3, *weights), change, found)
