"""The methods that the published one is measured against, other than the contourlet refinement."""

import math
from collections.abc import Callable

import numpy as np
import scipy.ndimage

from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.resample.fir import Resampler, extended, shifted
from vidshear.resample.halfband import halfband_kernel
from vidshear.resample.taps import LANCZOS3, Filter, Grid

# In source samples; no kernel reaches further. The response of the spline's prefilter
# falls by 0.268 a sample, so an edge this far away changes nothing in float32.
_MARGIN = 12


def _b_spline(distance: np.ndarray) -> np.ndarray:
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6


_KERNELS = {
    "lanczos": LANCZOS3,
    "bicubic": halfband_kernel("u4"),
    "8tap": halfband_kernel("u8"),
    "12tap": halfband_kernel("u12"),
    "spline": Filter(2, _b_spline),
}
_NEDI_FLAT_VARIANCE = 8  # Li and Orchard's limit, in 8-bit code values, below which a pixel is not an edge


def spline_coefficients(plane: np.ndarray) -> np.ndarray:
    """The weights of the B-splines whose sum passes through every sample."""
    return scipy.ndimage.spline_filter(plane, order=3, output=np.float32, mode="reflect")


def baseline_upscaler(
    name: str, source: PictureFormat, size: Size, align: str
) -> Callable[[np.ndarray, np.ndarray], None]:
    grids = [shifted(Grid.between(a, b, align), _MARGIN) for a, b in zip(source.size, size, strict=True)]
    # NEDI only doubles, corner-aligned. Lanczos takes its result to the size and alignment wanted.
    doublings = max(math.ceil(-math.log2(min(grid.step for grid in grids))), 0) if name == "nedi" else 0
    factor = 2**doublings
    across, down = (Grid(grid.length, grid.step * factor, grid.origin * factor) for grid in grids)
    width, height = ((length + 2 * _MARGIN) * factor for length in source.size)
    resample = Resampler.onto((width, height), across, down, source.peak, _KERNELS.get(name, LANCZOS3))

    def upscale(plane: np.ndarray, output: np.ndarray) -> None:
        plane = extended(plane, _MARGIN, (_MARGIN, _MARGIN), align)
        if name == "spline":
            plane = spline_coefficients(plane)
        for _ in range(doublings):
            from vidshear.kernels.nedi import double

            plane = double(plane, _NEDI_FLAT_VARIANCE * 4.0 ** (source.depth - 8))
        resample(plane, output)

    return upscale
