"""The full-size video that is coded in layers, and the formats of the tracks made from it."""

import dataclasses
import itertools
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from vidshear.errors import InputError, SettingsError
from vidshear.jobs.files.output import PathLike
from vidshear.lab.inputs import check_rereadable
from vidshear.lab.layers.choices import DEEPEST
from vidshear.lab.layers.pyramid import Pyramid
from vidshear.lab.repeatable import repeatable
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sizes import format_size
from vidshear.video.codecs import CODECS, Encoding
from vidshear.video.colour import BT709, UNSPECIFIED, Colour, is_standard_definition
from vidshear.video.containers import CONTAINERS
from vidshear.video.input_options import AS_CODED
from vidshear.video.pixels import Frame, Layout
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.format import OutputFormat, choose_format

_SMALLEST_BASE_SIDE = 16  # x265's limit
# A good prediction leaves a residual like noise, in which the encoders would see false scene cuts.
_FIXED_FRAME_TYPES = "scenecut=0:b-adapt=0"
_SUBSAMPLINGS = (None, (2, 2), (2, 1), (1, 1))


@dataclass(frozen=True)
class Master:
    """Holds no open file, so that it can be sent to a worker."""

    path: str
    info: VideoInfo
    pyramid: Pyramid
    codec: str
    frame_limit: int | None = None

    @property
    def expected_frames(self) -> int | None:
        stated = round(self.info.length * self.info.rate) if self.info.length else None
        return min(filter(None, (stated, self.frame_limit)), default=None)

    def frames(self, on_damage: Callable[[str], None] = lambda text: None) -> Iterator[Frame]:
        picture = self.pyramid.master
        with VideoReader(self.path, AS_CODED) as reader:
            for frame in itertools.islice(reader.frames(), self.frame_limit):
                if frame.picture.size != picture.size:
                    raise InputError(f"{self.info.name}: its size changes midway; scale it to one size first")
                yield Frame(frame.planes[: len(picture.plane_sizes)], picture, frame.pts, frame.duration)
            if reader.damage:
                on_damage(f"{self.info.name}: {reader.damage.describe(self.info.rate)}")

    def base_format(self, qp: int) -> OutputFormat:
        info, base = self.info, self.pyramid.base
        colour = info.colour.as_players_assume(info.picture.size)
        if colour.matrix == UNSPECIFIED and base.subsampling and is_standard_definition(base.size):
            colour = dataclasses.replace(colour, matrix=BT709)  # or players would take it for BT.601
        form = self._format(dataclasses.replace(info, colour=colour), base, qp)
        return dataclasses.replace(form, sample_aspect=info.sample_aspect)

    def single_format(self, qp: int) -> OutputFormat:
        return self._format(self.info, self._even_picture, qp)

    def residual_format(self, qp: int | None) -> OutputFormat:
        """Without a quantiser it is lossless, and deeper: a difference needs one bit more."""
        picture = self._even_picture
        if qp is None:
            picture = dataclasses.replace(picture, depth=picture.depth + 2)
        plain = dataclasses.replace(
            self.info, picture=picture, colour=Colour(), hdr10=None, display_matrix=None
        )
        return self._format(plain, picture, qp)

    @property
    def _even_picture(self) -> PictureFormat:
        width, height = (side + side % 2 for side in self.pyramid.master.size)
        return dataclasses.replace(self.pyramid.master, size=(width, height))

    def _format(self, info: VideoInfo, picture: PictureFormat, qp: int | None) -> OutputFormat:
        if qp is None:
            return choose_format(info, CONTAINERS["mkv"], Encoding("ffv1"), picture.size)
        # x264 counts from the lowest quantiser that the depth allows; the standards and x265 do not.
        qp += 6 * (picture.depth - 8) * (self.codec == "h264")
        codec = CODECS[self.codec]
        options = {"qp": str(qp), "tune": "psnr", str(codec.parameters): _FIXED_FRAME_TYPES}
        options = repeatable(codec.encoder, options)
        return choose_format(info, CONTAINERS["mkv"], Encoding(self.codec, options=options), picture.size)


def open_master(
    path: PathLike, ratio: float, codec: str | None, frame_limit: int | None = None
) -> tuple[Master, list[str]]:
    """The master and the warnings about it. Refuses one that the codec cannot hold as it is."""
    check_rereadable(path)
    # Deinterlacing would make a lossless stream differ from its master.
    with VideoReader(path, AS_CODED) as reader:
        info, warnings = reader.info, list(reader.info.warnings)
    with VideoReader(path) as reader:
        if reader.info.scan.kind != "progressive":
            warnings.append(
                "it is interlaced, and is coded as whole frames; deinterlace it first for a clean base"
            )
        if any(reader.info.crop):
            warnings.append("its crop is dropped, since the layers hold the whole of each frame")
    if info.alpha_matters:
        warnings.append("transparency is dropped, since the layers hold none")
    picture = dataclasses.replace(info.picture, alpha=False)
    layout, pyramid = Layout.of(picture), Pyramid(picture, ratio)
    if picture.depth not in (8, 10, DEEPEST) or picture.subsampling not in _SUBSAMPLINGS:
        raise InputError(
            f"{info.name}: {layout} cannot be coded in layers; "
            "convert it to 4:2:0, 4:2:2, 4:4:4 or grey, at 8, 10 or 12 bits"
        )
    if picture.depth == DEEPEST and codec == "h264":
        raise SettingsError(f"{info.name}: h264 cannot hold {layout}; choose the codec hevc")
    if min(pyramid.base.size) < _SMALLEST_BASE_SIDE:
        raise InputError(
            f"{info.name}: {format_size(picture.size)} leaves a base of under "
            f"{_SMALLEST_BASE_SIDE} pixels a side; use a larger master"
        )
    info = dataclasses.replace(info, picture=picture, alpha_matters=False, from_rgb=False)
    codec = codec or ("hevc" if picture.depth == DEEPEST else "h264")
    return Master(os.fspath(path), info, pyramid, codec, frame_limit), [
        f"{info.name}: {text}" for text in warnings
    ]
