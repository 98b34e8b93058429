"""Measures of a restored plane against its original. Planes are (height, width), in code values."""

import math
from functools import partial

import numpy as np

from vidshear.resample.fir import Resampler, resampled
from vidshear.resample.taps import Filter, Grid

HIGHEST_PSNR = 100.0  # stands for a perfect copy, so that means stay finite
SSIM_WINDOW = 11
_GAUSSIAN = Filter(SSIM_WINDOW / 2, lambda distance: np.exp(-(distance**2) / (2 * 1.5**2)))


def mean_squared_error(restored: np.ndarray, original: np.ndarray) -> float:
    return float(np.mean(np.square(np.subtract(restored, original, dtype=np.float32)), dtype=np.float64))


def psnr_of_error(squared_error: float, peak: float = 255) -> float:
    return min(10 * math.log10(peak**2 / squared_error), HIGHEST_PSNR) if squared_error else HIGHEST_PSNR


def psnr(restored: np.ndarray, original: np.ndarray, peak: float = 255) -> float:
    return psnr_of_error(mean_squared_error(restored, original), peak)


def ssim(restored: np.ndarray, original: np.ndarray, peak: float = 255) -> float:
    """The index of Wang et al. (2004): the mean over every whole Gaussian window, of deviation 1.5."""
    height, width = original.shape
    across, down = (Grid(length - SSIM_WINDOW + 1, 1, SSIM_WINDOW // 2) for length in (width, height))
    local_mean = partial(resampled, Resampler.onto((width, height), across, down, 0, _GAUSSIAN))
    # In float32, variances are accurate only of values near zero.
    level = np.float32(original.mean())
    x, y = (plane.astype(np.float32) - level for plane in (restored, original))
    mean_x, mean_y = local_mean(x), local_mean(y)
    variances = local_mean(x * x + y * y) - mean_x**2 - mean_y**2
    difference_variance = local_mean((x - y) ** 2) - (mean_x - mean_y) ** 2
    brightness = 1 - (mean_x - mean_y) ** 2 / (
        (mean_x + level) ** 2 + (mean_y + level) ** 2 + (0.01 * peak) ** 2
    )
    structure = 1 - difference_variance / (variances + (0.03 * peak) ** 2)
    return float(np.mean(brightness * structure, dtype=np.float64))


def error_plane(restored: np.ndarray, original: np.ndarray, peak: float = 255) -> np.ndarray:
    """In 8-bit code values."""
    return np.subtract(restored, original, dtype=np.float32) * np.float32(255 / peak)
