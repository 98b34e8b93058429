"""The way from a master's size to the size that is coded, and back. Layered files depend on `exact`."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vidshear.lab.downscaling import Downscaling
from vidshear.lab.methods import Method
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.video.pixels import Frame
from vidshear.workers.ring import FrameUpscaler, upscale_here

Planes = Sequence[np.ndarray]


@dataclass(frozen=True)
class Scaling:
    """The coded picture has even sides."""

    master: PictureFormat
    downscaling: Downscaling
    size: Size
    enlarged_size: Size  # it may reach a little past the master's right and bottom edges

    @classmethod
    def exact(cls, master: PictureFormat, downscaling: Downscaling) -> "Scaling":
        """By exactly the ratio, as scalable codecs do it."""
        ratio = downscaling.scale
        width, height = (2 * math.ceil(side / ratio / 2) for side in master.size)
        return cls(master, downscaling, (width, height), (round(width * ratio), round(height * ratio)))

    @classmethod
    def whole(cls, master: PictureFormat, downscaling: Downscaling) -> "Scaling":
        """From edge to edge, as players do it."""
        if downscaling.scale == 1:
            return cls.exact(master, downscaling)
        width, height = (2 * max(round(side / downscaling.scale / 2), 1) for side in master.size)
        return cls(master, downscaling, (width, height), master.size)

    @property
    def ratio(self) -> float:
        return self.downscaling.scale

    @property
    def coded(self) -> PictureFormat:
        return replace(self.master, size=self.size)

    @property
    def enlarged(self) -> PictureFormat:
        return replace(self.master, size=self.enlarged_size)

    def fingerprint(self) -> list[object]:
        how = self.ratio > 1 and self.downscaling.fingerprint(self.enlarged, self.size)
        return [self.size, self.enlarged_size, how]

    def downscale(self, frame: Frame) -> Frame:
        frame = replace(frame, planes=padded(frame.planes, self.enlarged), picture=self.enlarged)
        return self.downscaling.frame(frame, self.size) if self.ratio > 1 else frame

    def enlarge(
        self, frames: Iterable[Frame], method: Method | None, upscale: FrameUpscaler = upscale_here
    ) -> Iterator[Frame]:
        """Decoded frames, at the master's size. Those that were coded at that size need no method."""
        # A grey track decodes with chroma planes, and a decoder's idea of the tags may change.
        coded, count = self.coded, len(self.coded.plane_sizes)
        frames = (Frame(frame.planes[:count], coded, frame.pts, frame.duration) for frame in frames)
        for frame in method.enlarge(frames, self.enlarged_size, upscale) if method else frames:
            planes = [plane.copy() for plane in cropped(frame.planes, self.master)]
            yield Frame(planes, self.master, frame.pts, frame.duration)


def cropped(planes: Planes, picture: PictureFormat) -> list[np.ndarray]:
    return [
        plane[:height, :width] for plane, (width, height) in zip(planes, picture.plane_sizes, strict=False)
    ]


def padded(planes: Planes, picture: PictureFormat) -> list[np.ndarray]:
    return [
        plane
        if plane.shape == (height, width)
        else np.pad(plane, ((0, height - plane.shape[0]), (0, width - plane.shape[1])), "symmetric")
        for plane, (width, height) in zip(planes, picture.plane_sizes, strict=True)
    ]
