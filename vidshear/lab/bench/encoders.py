"""Codes with one of FFmpeg's encoders, at a fixed quality and so that a second run gives the same."""

import collections
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from vidshear.errors import SettingsError
from vidshear.lab.bench.scaling import Planes
from vidshear.lab.bench.tracks import Destination
from vidshear.lab.choices import DEEPEST
from vidshear.lab.repeatable import repeatable
from vidshear.options import Options
from vidshear.video.codecs import CODECS, Encoding, codec_for, flattened
from vidshear.video.colour import FULL, RGB
from vidshear.video.containers import CONTAINERS
from vidshear.video.pixels import Frame, Layout
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.writing.format import OutputFormat, choose_format, merge_options
from vidshear.video.writing.stored_track import StoredTrack
from vidshear.video.writing.writer import VideoWriter

T = TypeVar("T")
_QP = "{qp}"
# A good prediction leaves a residual like noise, in which the encoders would see false scene cuts.
_FIXED_FRAME_TYPES = "scenecut=0:b-adapt=0"
_TAKE_A_QP = ("h264", "hevc", "av1")  # the others get it as their CRF
_RATE_CONTROLS = {"qp", "crf", "b", "bitrate", "cq", "global_quality"}


@dataclass(frozen=True)
class LibraryTrack:
    form: OutputFormat

    @property
    def codec(self) -> str:
        return self.form.codec

    @property
    def settings(self) -> dict[str, Any]:
        return {"name": codec_for(self.codec).encoder, "options": dict(self.form.options)}

    def stored(self, to: Destination) -> StoredTrack:
        return StoredTrack(to.folder / "packets", self.form, to.cpus)

    def code(self, items: Iterable[tuple[Frame, T]], to: Destination) -> Iterator[tuple[Planes, T]]:
        waiting: collections.deque[T] = collections.deque()

        def frames() -> Iterator[Frame]:
            for frame, rest in items:
                waiting.append(rest)
                yield frame

        for decoded in self.stored(to).write(frames()):
            yield decoded.planes, waiting.popleft()
        if waiting:
            raise SettingsError(f"the {self.codec} encoder drops frames; change its options, or the codec")

    def coded_bytes(self, to: Destination) -> int:
        return self.stored(to).coded_bytes()

    def stream(self, to: Destination) -> Path:
        with VideoWriter(path := to.folder / "stream.mkv", self.form, name=to.name, cpus=to.cpus) as writer:
            for packet in self.stored(to).packets():
                writer.write_packet(packet)
            writer.finish()
        return path

    def playable(self, stream: Path, frames: int, to: Destination) -> Path:
        return stream


@dataclass(frozen=True)
class LibraryCoder:
    codec: str | None = None  # h264, or hevc where that cannot hold the depth
    options: Mapping[str, str] = field(default_factory=dict)  # in which {qp} stands for the quantiser

    @classmethod
    def given(cls, codec: str | None, options: Mapping[str, str] | None) -> "LibraryCoder":
        checked = Options({"codec": codec, "encoder_options": options}).encoding
        coder = cls(checked.codec, checked.options)
        facts = codec_for(coder.codec or "h264")
        controls = sorted((_RATE_CONTROLS | facts.quality(0).keys()) & flattened(coder.options).keys())
        if controls and not coder._places_qp:
            raise SettingsError(
                f"-x {controls[0]} would set one quality for every quantiser; give -x {controls[0]}={_QP}"
            )
        if not (facts.crfs or coder._places_qp):
            raise SettingsError(
                f"{coder.codec} has no quantiser that vidshear knows; name its option as -x KEY={_QP}"
            )
        return coder

    @property
    def _places_qp(self) -> bool:
        return any(_QP in value for value in self.options.values())

    def quantisers(self) -> range:
        crfs = codec_for(self.codec or "h264").crfs
        return range(1, crfs[2] + 1) if crfs and not self._places_qp else range(10**9)

    def track(self, info: VideoInfo, qp: int) -> LibraryTrack:
        depth = info.picture.depth
        codec = self.codec or ("hevc" if depth == DEEPEST else "h264")
        fixed: dict[str, str] = {}
        if codec in ("h264", "hevc"):
            fixed = {"tune": "psnr", str(CODECS[codec].parameters): _FIXED_FRAME_TYPES}
        elif codec not in CODECS:
            fixed = {"flags": "+bitexact"}  # or FFmpeg's own encoders write their version into the stream
        if codec == "libvpx" and not self._places_qp:  # its CRF is only a floor
            fixed |= {"qmin": str(qp), "qmax": str(qp)}
        if codec in _TAKE_A_QP and not self._places_qp:
            # x264 counts from the lowest quantiser that the depth allows; the standards and x265 do not.
            fixed["qp"] = str(qp + 6 * (depth - 8) * (codec == "h264"))
        own = {key: value.replace(_QP, str(qp)) for key, value in self.options.items()}
        options = repeatable(codec_for(codec).encoder, merge_options(codec, fixed, own))
        crf = None if codec in _TAKE_A_QP or self._places_qp else qp
        return _track(info, Encoding(codec, crf, options=options))


def lossless_track(info: VideoInfo) -> LibraryTrack:
    return _track(info, Encoding("ffv1"))


def _track(info: VideoInfo, encoding: Encoding) -> LibraryTrack:
    form = choose_format(info, CONTAINERS["mkv"], encoding, info.picture.size)
    is_rgb = form.colour.matrix == RGB and not Layout.named(form.pixel_format)
    if form.layout != (layout := Layout.of(info.picture)) or is_rgb:
        raise SettingsError(f"{form.codec} cannot hold {layout} YUV; choose the codec hevc, or convert it")
    # The samples are coded as they are, also by a codec that knows only one range or matrix.
    is_mistagged = (form.colour.range == FULL) != info.picture.full_range
    warnings = (
        f"players will show its {form.codec} stream with wrong levels, since that has one range",
    ) * is_mistagged
    return LibraryTrack(
        replace(form, picture_colour=form.colour, sample_aspect=info.sample_aspect, warnings=warnings)
    )
