"""The arithmetic between the two layers. Stored files depend on all of it except the downscaling."""

import dataclasses
import math
import zlib
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.plan import make_plan
from vidshear.pipeline.settings import Settings
from vidshear.resample.fir import Resampler
from vidshear.resample.taps import LANCZOS3, Grid
from vidshear.video.pixels import Frame
from vidshear.workers.ring import FrameUpscaler

Planes = Sequence[np.ndarray]


@dataclass(frozen=True)
class Pyramid:
    """The base has even sides and the ratio is exact, so the base may reach a little past the master."""

    master: PictureFormat
    ratio: float

    @cached_property
    def base(self) -> PictureFormat:
        width, height = (2 * math.ceil(side / self.ratio / 2) for side in self.master.size)
        return dataclasses.replace(self.master, size=(width, height))

    @property
    def enlarged_size(self) -> Size:
        return round(self.base.size[0] * self.ratio), round(self.base.size[1] * self.ratio)

    def weights(self, settings: Settings) -> dict[str, str]:
        return dict(sorted(make_plan(_predicting(settings), self.base, self.enlarged_size).weights.items()))

    @cached_property
    def _downscalers(self) -> list[Resampler]:
        master = self.master
        luma = [Grid(length, self.ratio, (self.ratio - 1) / 2) for length in self.base.size]
        grids = [luma]
        if master.subsampling:
            grids += [list(map(Grid.subsampled, luma, master.subsampling, master.siting))] * 2
        return [
            Resampler.onto(size, across, down, master.peak, LANCZOS3)
            for size, (across, down) in zip(master.plane_sizes, grids, strict=True)
        ]

    def downscale(self, frame: Frame) -> Frame:
        planes = [np.empty(size[::-1], self.base.dtype) for size in self.base.plane_sizes]
        for downscaler, plane, downscaled in zip(self._downscalers, frame.planes, planes, strict=True):
            downscaler(plane, downscaled)
        return Frame(planes, self.base, frame.pts, frame.duration)

    def predict(
        self, bases: Iterable[Frame], settings: Settings, upscale: FrameUpscaler
    ) -> Generator[Frame, None, None]:
        """The decoded base frames, enlarged and cut to the master's size."""
        # A grey track decodes with chroma planes, and a decoder's idea of the tags may change.
        count = len(self.base.plane_sizes)
        sources = (Frame(base.planes[:count], self.base, base.pts, base.duration) for base in bases)
        for frame in upscale(sources, _predicting(settings), self.enlarged_size):
            planes = [plane.copy() for plane in cropped(frame.planes, self.master)]
            yield Frame(planes, self.master, frame.pts, frame.duration)


def cropped(planes: Planes, picture: PictureFormat) -> list[np.ndarray]:
    return [
        plane[:height, :width] for plane, (width, height) in zip(planes, picture.plane_sizes, strict=False)
    ]


def padded(planes: Planes, picture: PictureFormat) -> list[np.ndarray]:
    return [
        np.pad(plane, ((0, height - plane.shape[0]), (0, width - plane.shape[1])), "edge")
        for plane, (width, height) in zip(planes, picture.plane_sizes, strict=True)
    ]


def residual_of(master: Planes, prediction: Planes, track: PictureFormat) -> list[np.ndarray]:
    """The difference about mid-grey. It saturates unless the track is deeper than the master."""
    differences = (
        np.subtract(wanted, predicted, dtype=np.int16) + (1 << track.depth - 1)
        for wanted, predicted in zip(master, prediction, strict=True)
    )
    return padded([plane.clip(0, track.peak).astype(track.dtype) for plane in differences], track)


def restore(prediction: Frame, residual: Planes, residual_depth: int) -> Frame:
    picture = prediction.picture
    sums = (
        np.add(predicted, difference, dtype=np.int16) - (1 << residual_depth - 1)
        for predicted, difference in zip(prediction.planes, cropped(residual, picture), strict=True)
    )
    planes = [plane.clip(0, picture.peak).astype(picture.dtype) for plane in sums]
    return dataclasses.replace(prediction, planes=planes)


def add_to_checksum(checksum: int, planes: Planes) -> int:
    """CRC-32 of the samples, plane by plane and row by row, little-endian."""
    for plane in planes:
        checksum = zlib.crc32(np.ascontiguousarray(plane, plane.dtype.newbyteorder("<")).data, checksum)
    return checksum


def _predicting(settings: Settings) -> Settings:
    """The format enlarges chroma linearly, and knows no held drawings."""
    return dataclasses.replace(settings, chroma="plain", longest_hold=0)
