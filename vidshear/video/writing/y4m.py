"""Writes YUV4MPEG2, or its frames alone. FFmpeg's muxer, as PyAV drives it, loses the shape of the pixels."""

import contextlib
import io
import os
from collections.abc import Iterable

import av

from vidshear.video.colour import FULL, LIMITED
from vidshear.video.containers import PIPE
from vidshear.video.demuxing.raw import named_format
from vidshear.video.input_options import RawFormat
from vidshear.video.writing.encoder import Encoder
from vidshear.video.writing.format import OutputFormat
from vidshear.video.writing.uncached import UncachedFile

_SITING_NAMES = {"left": "mpeg2", "center": "jpeg", "topleft": "paldv"}


class Y4mMuxer:
    def __init__(self, path: str | os.PathLike[str], form: OutputFormat, cpus: int) -> None:
        self.encoder = Encoder(form, 1)
        self.warnings: list[str] = []
        is_pipe = os.fspath(path) == PIPE
        self._file = UncachedFile(io.FileIO(1 if is_pipe else path, "wb", closefd=not is_pipe))
        self._header, self._marker = (
            (b"", b"") if form.container.is_headerless else (_header(form), b"FRAME\n")
        )

    def mux(self, packet: av.Packet) -> None:
        self.write_raw(packet.pts or 0, [memoryview(packet)])

    def write_raw(self, pts: int, pieces: Iterable[memoryview]) -> None:
        self._file.write(self._header + self._marker)
        self._header = b""
        self._file.writelines(pieces)
        self._file.flush()

    def finish(self) -> None:
        self._file.close()

    def abandon(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()


def lost_without_header(name: str, form: OutputFormat) -> list[str]:
    """What a reader of a raw file must be told."""
    raw = RawFormat(form.size, form.pixel_format, form.rate)
    losses = ["its full range is not marked, since yuv has no header"] * (form.colour.range == FULL)
    if named_format(os.path.basename(name)) != raw:
        losses.append(
            f"yuv has no header, and the output's name does not describe it; read it with --raw {raw}"
        )
    return losses


def _header(form: OutputFormat) -> bytes:
    layout, rate, aspect = form.layout, form.rate.limit_denominator(1 << 20), form.sample_aspect
    if layout.subsampling is None:
        chroma = "mono" if layout.depth == 8 else f"mono{layout.depth}"
    elif layout.depth > 8:
        chroma = f"{layout.chroma_name}p{layout.depth}"
    elif layout.subsampling == (2, 2):
        chroma = "420" + _SITING_NAMES.get(form.colour.siting or "left", "mpeg2")
    else:
        chroma = str(layout.chroma_name)
    extent = {FULL: " XCOLORRANGE=FULL", LIMITED: " XCOLORRANGE=LIMITED"}.get(form.colour.range, "")
    return (
        f"YUV4MPEG2 W{form.size[0]} H{form.size[1]} F{rate.numerator}:{rate.denominator} Ip "
        f"A{aspect.numerator}:{aspect.denominator} C{chroma}{extent}\n"
    ).encode()
