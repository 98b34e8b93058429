"""The maximally flat half-band polynomial, from which the wavelet and fan filters are made."""

from math import comb

import numpy as np


def maxflat(cosine: np.ndarray, order: int) -> np.ndarray:
    """Rises from 0 at -1 to 1 at 1, with zeros of `order` at both ends; f(c) + f(-c) = 1.

    Of cos(w) it is the half-band filter of 4 * order - 1 taps. Of a two-dimensional cosine sum it is that
    filter's McClellan transform.
    """
    low, high = (1 + cosine) / 2, (1 - cosine) / 2
    series = np.zeros_like(cosine)
    for power in reversed(range(order)):
        series = series * high + comb(order - 1 + power, power)
    return low**order * series
