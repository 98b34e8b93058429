"""The ways in which an original is downscaled before a method restores it."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy.ndimage

from vidshear.errors import SettingsError
from vidshear.pipeline.picture import Size
from vidshear.resample.fir import Resampler
from vidshear.resample.halfband import BICUBIC
from vidshear.resample.taps import LANCZOS3

_PAPER_TAPS = "2,-2,-9,3,40,60"
_CENTRED_KERNELS = {"bicubic": BICUBIC, "lanczos": LANCZOS3}


@dataclass(frozen=True)
class Downscaling:
    """`name` is bicubic or lanczos, for a centre-aligned downscale by any ratio.

    Or it is paper, or a symmetric filter's taps up to its centre. Those filter and keep the even samples,
    once for each halving, and so are corner-aligned.
    """

    name: str = "paper"
    scale: float = 2

    def __post_init__(self) -> None:
        if self.align == "corner":
            self._taps()
            if self.scale not in (2, 4, 8):
                raise SettingsError(
                    f"--reduction {self.name} only halves, so the scale cannot be {self.scale:g}; "
                    "give 2, 4 or 8, or choose --reduction bicubic or lanczos"
                )

    @property
    def align(self) -> str:
        return "center" if self.name in _CENTRED_KERNELS else "corner"

    @property
    def source(self) -> str:
        """The source class that its results belong to."""
        return "soft" if self.name == "bicubic" else "clean"

    def sizes(self, size: Size) -> tuple[Size, Size]:
        """The size to cut an original to, so that a simple ratio is exact, and its downscaled size."""
        ratio = Fraction(self.scale).limit_denominator(8)
        multiple = ratio.numerator if math.isclose(ratio, self.scale, rel_tol=1e-3) else 1
        width, height = (side // multiple * multiple for side in size)
        return (width, height), (max(round(width / self.scale), 1), max(round(height / self.scale), 1))

    def __call__(self, plane: np.ndarray, peak: int) -> np.ndarray:
        """Downscale an integer plane that has been cut as `sizes` says."""
        size = plane.shape[1], plane.shape[0]
        downscaled = np.empty(self.sizes(size)[1][::-1], plane.dtype)
        if self.align == "center":
            Resampler.between(size, self.sizes(size)[1], peak, _CENTRED_KERNELS[self.name])(plane, downscaled)
            return downscaled
        values, taps = plane.astype(np.float64), self._taps()
        while values.shape != downscaled.shape:
            values = scipy.ndimage.correlate1d(values, taps, axis=1, mode="mirror")[:, ::2]
            values = scipy.ndimage.correlate1d(values, taps, axis=0, mode="mirror")[::2]
        downscaled[:] = np.rint(values).clip(0, peak)
        return downscaled

    def _taps(self) -> np.ndarray:
        try:
            half = [float(word) for word in (_PAPER_TAPS if self.name == "paper" else self.name).split(",")]
        except ValueError:
            half = []
        taps = half + half[-2::-1]
        if not 0 < sum(taps) < math.inf:
            raise SettingsError(
                f"reduction {self.name!r} is unknown; choose paper, bicubic or lanczos, "
                "or give a symmetric filter's taps up to its centre, such as -1,0,9,16"
            )
        return np.array(taps) / sum(taps)
