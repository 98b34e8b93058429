"""Planar pixel formats, and frames as NumPy planes."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, cast

import av
import numpy as np
from av.sidedata.sidedata import SideDataContainer

from vidshear.pipeline.picture import PictureFormat
from vidshear.video.pyav import memory_of

if TYPE_CHECKING:
    from vidshear.pipeline.decisions import Scene
    from vidshear.video.colour import Colour

_SUBSAMPLINGS = {"444": (1, 1), "422": (2, 1), "420": (2, 2), "440": (1, 2), "411": (4, 1), "410": (4, 4)}
_DEPTHS = (8, 9, 10, 12, 14, 16)


@dataclass(frozen=True)
class Frame:
    """Planes as `picture` lays them out. Times are in ticks of the video's time base."""

    planes: list[np.ndarray]
    picture: PictureFormat
    pts: int
    duration: int
    is_context: bool = False  # outside the wanted range, and there only as a neighbour of those inside
    stands_alone: bool = False  # shown for so long that it neither has neighbours nor is one
    field: int | None = None  # if it is made from one field: 0 where its even rows are the real ones, else 1
    captions: bytes = b""  # closed captions, in the triplets of ATSC A/53
    shift: int = 0  # by which an excerpt's `pts` lies before the input's
    colour: "Colour | None" = None  # as players take it, if it is tagged otherwise than the first frame
    scene: "Scene | None" = None  # where the decisions change at cuts
    stretch: Fraction = Fraction(1)  # by how much it is to be shown wider than the first, at the same height


@dataclass(frozen=True)
class Layout:
    """A planar, little-endian YUV or grey pixel format: the kind that plans work on."""

    subsampling: tuple[int, int] | None
    depth: int = 8
    alpha: bool = False

    @classmethod
    def named(cls, name: str) -> "Layout | None":
        match = re.fullmatch(r"(?:gray|yuv[j]?(a)?(4\d\d)p)(?:(\d+)le)?", name)
        return match and cls(_SUBSAMPLINGS.get(match[2]), int(match[3] or 8), bool(match[1]))

    @classmethod
    def of(cls, picture: PictureFormat) -> "Layout":
        return cls(picture.subsampling, picture.depth, picture.alpha)

    @classmethod
    def nearest(cls, pixel_format: av.VideoFormat) -> "Layout":
        """The layout that holds all of any other format."""
        if exact := cls.named(pixel_format.name):
            return exact
        components = pixel_format.components
        alpha = pixel_format.has_palette or any(component.is_alpha for component in components)
        bits = min(max(component.bits for component in components), 16)
        subsampling = None
        if is_rgb(pixel_format) or alpha or len(components) > 2:
            subsampling = (4 // pixel_format.chroma_width(4), 4 // pixel_format.chroma_height(4))
        layouts = (cls(subsampling, depth, alpha) for depth in _DEPTHS if depth >= bits)
        return next(layout for layout in layouts if layout.name in av.video.format.names)

    @property
    def chroma_name(self) -> str | None:
        return next((name for name, steps in _SUBSAMPLINGS.items() if steps == self.subsampling), None)

    @property
    def name(self) -> str:
        stem = f"yuv{'a' if self.alpha else ''}{self.chroma_name}p" if self.subsampling else "gray"
        return stem if self.depth == 8 else f"{stem}{self.depth}le"

    def __str__(self) -> str:
        return f"{self.depth}-bit {':'.join(self.chroma_name) if self.chroma_name else 'grey'}"


def is_rgb(pixel_format: av.VideoFormat) -> bool:
    return pixel_format.is_rgb or pixel_format.has_palette or pixel_format.name.startswith("xyz")


def side_data_of(frame: av.VideoFrame) -> SideDataContainer:
    """`frame.side_data` makes a cycle, which would hold the pixels until the next garbage collection."""
    return cast(Any, SideDataContainer)(frame)


def planes_of(frame: av.VideoFrame) -> list[np.ndarray]:
    """Views of a planar frame. A decoded frame is the decoder's reference too: do not write to it."""
    dtype = np.dtype("<u2" if frame.format.components[0].bits > 8 else "u1")
    shapes = ((plane, (plane.height, plane.width), plane.line_size) for plane in frame.planes)
    return [
        np.ndarray(shape, dtype, memory_of(plane), strides=(stride, dtype.itemsize))
        for plane, shape, stride in shapes
    ]
