"""Writes a GIF. Its one palette needs every frame, so they wait without loss in a file beside it."""

import contextlib
import os
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import av.filter

from vidshear.video.codecs import codec_for
from vidshear.video.filters import Converter, graph_for
from vidshear.video.pyav import open_to_write, video_context
from vidshear.video.writing.encoder import Encoder
from vidshear.video.writing.format import OutputFormat
from vidshear.video.writing.packet_file import PacketFile, PacketFileWriter

_TICK = Fraction(1, 100)
_SHORTEST, _LONGEST = 2, 65535  # ticks; browsers show a shorter frame for a tenth of a second
# An ordered dither stays in its place. One that spreads errors crawls, and makes the file larger.
_DITHER = {"dither": "bayer", "bayer_scale": "4", "alpha_threshold": "128"}


class GifMuxer:
    def __init__(self, path: str | os.PathLike[str], form: OutputFormat, cpus: int) -> None:
        self.encoder = Encoder(form, 1)
        self.warnings: list[str] = []
        self._path, self._form, self._store = os.fspath(path), form, Path(f"{os.fspath(path)}.part")
        self._file = open(self._store, "wb")  # noqa: SIM115
        self._packets = PacketFileWriter(self._file, self.encoder.context.extradata or b"")
        self._starts: list[int] = []  # of the frames that are kept
        self._end = 0

    def mux(self, packet: av.Packet) -> None:
        pts, unit = packet.pts or 0, self._form.time_base / _TICK
        start, self._end = round(pts * unit), round((pts + (packet.duration or 0)) * unit)
        if self._starts and start - self._starts[-1] < _SHORTEST:
            self.warnings = ["some frames are dropped, since a GIF cannot show more than 50 a second"]
            return
        self._starts.append(start)
        self._packets.write([packet])

    def finish(self) -> None:
        self._packets.finish({})
        self._file.close()
        plays = self._form.source.headers.plays if self._form.source else 0
        options = {
            "loop": str(-1 if plays == 1 else min(max(plays - 1, 0), _LONGEST)),
            "final_delay": str(min(max(self._end - self._starts[-1], _SHORTEST), _LONGEST)),
        }
        [palette] = self._filtered("palettegen", {"reserve_transparent": "1"})
        with open_to_write(f"file:{self._path}", "gif", container_options=options) as output:
            width, height = self._form.size
            stream = output.add_stream("gif", 100, width=width, height=height, time_base=_TICK)
            assert isinstance(stream, av.VideoStream)
            stream.codec_context.pix_fmt = "pal8"
            frames = self._filtered("paletteuse", _DITHER, palette)
            for start, frame in zip(self._starts, frames, strict=True):
                frame.pts, frame.time_base = start - self._starts[0], _TICK
                output.mux(stream.encode(frame))
            output.mux(stream.encode())
        self._store.unlink()

    def abandon(self) -> None:
        with contextlib.suppress(OSError):
            self._file.close()
        with contextlib.suppress(OSError):
            self._store.unlink()

    def _filtered(
        self, name: str, options: dict[str, str], *constants: av.VideoFrame
    ) -> Iterator[av.VideoFrame]:
        """The frames through one filter, whose further inputs each get one frame."""
        graph = graph_for(self)
        node, sink = graph.add(name, None, **options), graph.add("buffersink")
        sizes = [self._form.size, *((frame.width, frame.height) for frame in constants)]
        sources = [
            graph.add("buffer", video_size=f"{w}x{h}", pix_fmt="bgra", time_base=str(_TICK)) for w, h in sizes
        ]
        for number, source in enumerate(sources):
            source.link_to(node, 0, number)
        node.link_to(sink)
        graph.configure()
        for source, constant in zip(sources[1:], constants, strict=True):
            constant.pts = 0
            source.push(constant)
            source.push(None)
        for frame in self._frames():
            sources[0].push(frame)
            with contextlib.suppress(av.BlockingIOError, av.EOFError):
                while isinstance(result := sink.pull(), av.VideoFrame):
                    yield result

    def _frames(self) -> Iterator[av.VideoFrame | None]:
        """As RGB, and then None."""
        stored, form = PacketFile(self._store), self._form
        decoder = video_context(codec_for(form.codec).encoder, "r")
        decoder.extradata, (decoder.width, decoder.height) = stored.codec_header, form.size
        convert = Converter("bgra", form.colour.as_rgb())
        for number, packet in enumerate(stored.packets(form.time_base)):
            [frame] = decoder.decode(packet)
            form.colour.tag(frame)
            frame.pts = number
            yield convert(frame)
        yield None
