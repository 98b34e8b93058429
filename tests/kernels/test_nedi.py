import numpy as np
import pytest

from vidshear.kernels.nedi import RIDGE, WINDOW, double

DIAGONAL = np.array([(-1, -1), (1, 1), (-1, 1), (1, -1)])
UPRIGHT = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)])
BORDER = 2 * (WINDOW + 2)


def plain_double(plane, flat_variance):
    known = np.pad(plane, BORDER // 2, "symmetric")
    fine = np.zeros((2 * known.shape[0], 2 * known.shape[1]))
    fine[::2, ::2] = known
    near = np.argwhere(np.ones((2 * WINDOW - 1,) * 2)) - (WINDOW - 1)
    square = near[(near % 2).all(axis=1)]
    diamond = near[(near.sum(axis=1) % 2 == 1) & (np.abs(near).sum(axis=1) < WINDOW)]
    for odd_coordinates, neighbours, window, inset in (
        (2, DIAGONAL, square, WINDOW + 1),
        (1, UPRIGHT, diamond, BORDER),
    ):
        for at in np.argwhere(np.ones_like(fine)[inset:-inset, inset:-inset]) + inset:
            if (at % 2).sum() != odd_coordinates:
                continue
            weights, around = np.full(4, 0.25), fine[tuple((at + neighbours).T)]
            if around.var() > flat_variance:
                inputs = fine[tuple(((at + window)[:, None] + 2 * neighbours).T)]
                ridge = RIDGE * flat_variance * len(window)
                targets = inputs @ fine[tuple((at + window).T)] + ridge / 4
                weights = np.linalg.solve(inputs @ inputs.T + ridge * np.eye(4), targets)
            fine[tuple(at)] = weights @ around
    return fine[BORDER:-BORDER, BORDER:-BORDER]


@pytest.mark.parametrize("peak", [255, 65535])
@pytest.mark.parametrize("shape", [(1, 1), (2, 5), (13, 9)])
def test_matches_numpy(shape, peak):
    plane = np.random.default_rng(0).integers(0, peak + 1, shape).astype(np.float32)
    flat_variance = 8 * (peak / 255) ** 2
    np.testing.assert_allclose(
        double(plane, flat_variance), plain_double(plane, flat_variance), atol=peak * 1e-5
    )


def test_follows_a_diagonal_edge():
    y, x = np.indices((64, 64))
    original = 128 + 100 * np.tanh((x - y) / 1.5)
    restored = double(original[::2, ::2].astype(np.float32), 8)
    # On the edge the mean of the four neighbours is right by symmetry; two samples off, it is 17 too low.
    assert np.abs(restored - original)[17:-17:2, 17:-17:2].max() < 3
