"""New edge-directed interpolation: X. Li and M. T. Orchard (2001)."""

import numpy as np

from vidshear.kernels.jit import kernel

WINDOW = 8  # known samples along each side of the window that the covariances come from
# Pulls the weights towards the plain mean where the window does not fix them, as along a straight edge.
# In units of the flat variance, for each sample of the window.
RIDGE = 1 / 64
_BORDER = WINDOW + 2  # source samples; both passes together read no further


def double(plane: np.ndarray, flat_variance: float) -> np.ndarray:
    """A float32 plane of twice the size, with the given samples at its even positions.

    A new sample whose four neighbours vary by no more than `flat_variance` is their mean.
    """
    known = np.pad(plane, _BORDER, "symmetric")
    fine = np.zeros((2 * known.shape[0], 2 * known.shape[1]), np.float32)
    fine[::2, ::2] = known
    width = fine.shape[1]
    # The second pass is the first turned by 45 degrees. Each lists its two axes as steps through `fine`.
    diagonal, upright = (width + 1, width - 1), (width, 1)
    radius = WINDOW + 1
    passes = (
        (diagonal, radius, radius),
        (upright, 2 * _BORDER, 2 * _BORDER + 1),
        (upright, 2 * _BORDER + 1, 2 * _BORDER),
    )
    odd = np.arange(1 - WINDOW, WINDOW, 2)
    for (first, second), top, left in passes:
        window = ((odd[:, None] + odd) // 2 * first + (odd[:, None] - odd) // 2 * second).ravel()
        inset = min(top, left)
        rows, columns = np.arange(top, len(fine) - inset, 2), np.arange(left, width - inset, 2)
        _fill(fine.reshape(-1), rows * width, columns, first, second, window, float(flat_variance))
    return fine[2 * _BORDER : -2 * _BORDER, 2 * _BORDER : -2 * _BORDER]


@kernel
def _fill(
    fine: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    first: int,
    second: int,
    window: np.ndarray,
    flat_variance: float,
) -> None:
    """Predict each new sample from its four neighbours, with the weights that best predict each known
    sample of the window from its own neighbours, twice as far away."""
    ridge = RIDGE * flat_variance * len(window)
    for row in rows:
        for column in columns:
            at = row + column
            n0, n1 = np.float64(fine[at - first]), np.float64(fine[at + first])
            n2, n3 = np.float64(fine[at - second]), np.float64(fine[at + second])
            mean = (n0 + n1 + n2 + n3) / 4
            if (
                (n0 - mean) ** 2 + (n1 - mean) ** 2 + (n2 - mean) ** 2 + (n3 - mean) ** 2
            ) / 4 <= flat_variance:
                fine[at] = mean
                continue

            r00 = r11 = r22 = r33 = ridge
            r01 = r02 = r03 = r12 = r13 = r23 = 0.0
            b0 = b1 = b2 = b3 = ridge / 4
            for offset in window:
                centre = at + offset
                # Unsigned indices spare Numba's test for negative ones.
                c0, c1 = (
                    np.float64(fine[np.uintp(centre - 2 * first)]),
                    np.float64(fine[np.uintp(centre + 2 * first)]),
                )
                c2, c3 = (
                    np.float64(fine[np.uintp(centre - 2 * second)]),
                    np.float64(fine[np.uintp(centre + 2 * second)]),
                )
                value = np.float64(fine[np.uintp(centre)])
                r00, r01, r02, r03 = r00 + c0 * c0, r01 + c0 * c1, r02 + c0 * c2, r03 + c0 * c3
                r11, r12, r13 = r11 + c1 * c1, r12 + c1 * c2, r13 + c1 * c3
                r22, r23, r33 = r22 + c2 * c2, r23 + c2 * c3, r33 + c3 * c3
                b0, b1, b2, b3 = b0 + c0 * value, b1 + c1 * value, b2 + c2 * value, b3 + c3 * value

            # Gaussian elimination; the matrix is positive definite, so it needs no pivoting.
            f1, f2, f3 = r01 / r00, r02 / r00, r03 / r00
            r11, r12, r13, b1 = r11 - f1 * r01, r12 - f1 * r02, r13 - f1 * r03, b1 - f1 * b0
            r22, r23, b2 = r22 - f2 * r02, r23 - f2 * r03, b2 - f2 * b0
            r33, b3 = r33 - f3 * r03, b3 - f3 * b0
            f2, f3 = r12 / r11, r13 / r11
            r22, r23, b2 = r22 - f2 * r12, r23 - f2 * r13, b2 - f2 * b1
            r33, b3 = r33 - f3 * r13, b3 - f3 * b1
            f3 = r23 / r22
            w3 = (b3 - f3 * b2) / (r33 - f3 * r23)
            w2 = (b2 - r23 * w3) / r22
            w1 = (b1 - r12 * w2 - r13 * w3) / r11
            w0 = (b0 - r01 * w1 - r02 * w2 - r03 * w3) / r00
            fine[at] = w0 * n0 + w1 * n1 + w2 * n2 + w3 * n3
