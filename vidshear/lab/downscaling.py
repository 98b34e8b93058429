"""The ways in which a master is downscaled before a method restores it."""

import functools
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from vidshear.errors import SettingsError
from vidshear.lab.own import OwnFunction, is_own
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.sizes import format_size
from vidshear.resample.fir import Resampler
from vidshear.resample.halfband import BICUBIC
from vidshear.resample.taps import LANCZOS3, Grid
from vidshear.video.pixels import Frame

_PAPER_TAPS = "2,-2,-9,3,40,60"
_CENTRED_KERNELS = {"bicubic": BICUBIC, "lanczos": LANCZOS3}
_resampler = functools.lru_cache(maxsize=8)(Resampler.onto)


@dataclass(frozen=True)
class Downscaling:
    """`name` is bicubic, lanczos or that of an own function, for a centre-aligned downscale by any ratio.

    Or it is paper, or a symmetric filter's taps up to its centre. Those filter and keep the even samples,
    once for each halving, and so are corner-aligned.
    """

    name: str = "paper"
    scale: float = 2
    own: OwnFunction | None = None

    @classmethod
    def given(cls, typed: Any, scale: float) -> "Downscaling":
        own = OwnFunction.given(typed) if is_own(typed) else None
        return cls(own.name if own else str(typed).lower(), scale, own)

    def __post_init__(self) -> None:
        if self.align == "corner":
            self._taps()
            if self.scale not in (1, 2, 4, 8):
                raise SettingsError(
                    f"the reduction {self.name} only halves, so the scale cannot be {self.scale:g}; "
                    "give 2, 4 or 8, or choose --downscale bicubic or lanczos"
                )

    @property
    def align(self) -> str:
        return "center" if self.own or self.name in _CENTRED_KERNELS else "corner"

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

    def fingerprint(self, source: PictureFormat, size: Size) -> object:
        """All that decides its result. Refuses sizes that it cannot serve."""
        if self.align == "corner" and source.size != (size[0] * self.scale, size[1] * self.scale):
            raise SettingsError(
                f"the reduction {self.name} only halves, and {format_size(source.size)} has no even size at "
                f"{self.scale:g}x; choose --downscale bicubic or lanczos"
            )
        return self.own.fingerprint(source, size) if self.own else self.name

    def __call__(self, plane: np.ndarray, peak: int, size: Size | None = None) -> np.ndarray:
        """Downscale an integer luma plane. Without a `size`, it has been cut as `sizes` says."""
        old = plane.shape[1], plane.shape[0]
        size = size or self.sizes(old)[1]
        if self.own:
            return self.own(plane, size, peak)
        if self.align == "center":
            return self._resampled(plane, peak, *map(Grid.between, old, size))
        import scipy.ndimage

        values, taps = plane.astype(np.float64), self._taps()
        while values.shape[1] > size[0]:
            values = scipy.ndimage.correlate1d(values, taps, axis=1, mode="mirror")[:, ::2]
            values = scipy.ndimage.correlate1d(values, taps, axis=0, mode="mirror")[::2]
        return np.rint(values).clip(0, peak).astype(plane.dtype)

    def cut_down(self, frame: Frame) -> np.ndarray:
        """Its luma, cut as `sizes` says and downscaled."""
        (width, height), _ = self.sizes(frame.picture.size)
        return self(frame.planes[0][:height, :width], frame.picture.peak)

    def frame(self, frame: Frame, size: Size) -> Frame:
        """Chroma keeps its siting, which only bicubic and lanczos can do. The others leave it to lanczos."""
        picture = frame.picture
        planes = [self(frame.planes[0], picture.peak, size)]
        if picture.subsampling:
            luma = (Grid.between(old, new, self.align) for old, new in zip(picture.size, size, strict=True))
            grids = list(map(Grid.subsampled, luma, picture.subsampling, picture.siting))
            planes += [self._resampled(plane, picture.peak, *grids) for plane in frame.planes[1:]]
        return replace(frame, planes=planes, picture=replace(picture, size=size))

    def _resampled(self, plane: np.ndarray, peak: int, across: Grid, down: Grid) -> np.ndarray:
        made = np.empty((down.length, across.length), plane.dtype)
        kernel = _CENTRED_KERNELS.get(self.name, LANCZOS3)
        _resampler(plane.shape[::-1], across, down, peak, kernel)(plane, made)
        return made

    def _taps(self) -> np.ndarray:
        try:
            half = [float(word) for word in (_PAPER_TAPS if self.name == "paper" else self.name).split(",")]
        except ValueError:
            half = []
        taps = half + half[-2::-1]
        if not 0 < sum(taps) < math.inf:
            raise SettingsError(
                f"reduction {self.name!r} is unknown; choose paper, bicubic, lanczos or MODULE:FUNCTION, "
                "or give a symmetric filter's taps up to its centre, such as -1,0,9,16"
            )
        return np.array(taps) / sum(taps)
