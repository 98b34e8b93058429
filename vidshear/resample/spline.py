"""Cubic spline interpolation: a recursive prefilter, then four taps."""

import numpy as np
import scipy.ndimage

from vidshear.resample.taps import Filter

# The prefilter's response falls by 0.268 a sample, so an edge this far away changes nothing in float32.
PREFILTER_RADIUS = 12


def _b_spline(distance: np.ndarray) -> np.ndarray:
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


B_SPLINE = Filter(2, _b_spline)


def spline_coefficients(plane: np.ndarray) -> np.ndarray:
    """The weights of the B-splines whose sum passes through every sample."""
    return scipy.ndimage.spline_filter(plane, order=3, output=np.float32, mode="reflect")
