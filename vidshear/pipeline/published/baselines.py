"""The methods that the published one is measured against, other than the contourlet refinement."""

import math
from collections.abc import Callable

import numpy as np

from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.resample.fir import Resampler
from vidshear.resample.halfband import halfband_kernel
from vidshear.resample.planes import extended, shifted
from vidshear.resample.spline import B_SPLINE, PREFILTER_RADIUS, spline_coefficients
from vidshear.resample.taps import LANCZOS3, Grid

_KERNELS = {
    "lanczos": LANCZOS3,
    "bicubic": halfband_kernel("u4"),
    "8tap": halfband_kernel("u8"),
    "12tap": halfband_kernel("u12"),
    "spline": B_SPLINE,
}
_MARGIN = PREFILTER_RADIUS  # source samples; no kernel reaches further
_NEDI_FLAT_VARIANCE = 8  # Li and Orchard's limit, in 8-bit code values, below which a pixel is not an edge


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
