"""Writes an output from frames, or from packets that were encoded earlier."""

import contextlib
import errno
import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Self

import av
import numpy as np

from vidshear.errors import OutputError
from vidshear.pipeline.sizes import format_size
from vidshear.storage import PathLike, Place
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.log import captured_errors, reason
from vidshear.video.pixels import Frame
from vidshear.video.times import Excerpt
from vidshear.video.tracks.choosing import unwanted
from vidshear.video.tracks.routing import all_but_the_video
from vidshear.video.tracks.subtitle_files import SubtitleFile
from vidshear.video.writing.additions import losses
from vidshear.video.writing.delivery.pieces import Piece
from vidshear.video.writing.delivery.rates import Meter
from vidshear.video.writing.encoder import Encoder
from vidshear.video.writing.format import OutputFormat
from vidshear.video.writing.gif import GifMuxer
from vidshear.video.writing.muxer import HiddenTrack, Muxer
from vidshear.video.writing.y4m import Y4mMuxer, lost_without_header


def partial_picture(path: str | os.PathLike[str], index: int) -> Path:
    return Path(f"{os.fspath(path)}.{index}.part")


class PicturesMuxer:
    """Writes each frame as a picture file of its own. They get their real names when all are there."""

    def __init__(self, path: str | os.PathLike[str], form: OutputFormat, cpus: int) -> None:
        self.encoder = Encoder(form, cpus)
        self.warnings: list[str] = []
        self._path, self._count = path, 0

    def mux(self, packet: av.Packet) -> None:
        partial_picture(self._path, self._count).write_bytes(memoryview(packet))
        self._count += 1

    def finish(self) -> None: ...

    def abandon(self) -> None:
        """The workspace removes what is unfinished."""


# For the containers that hold only the picture. Each takes the path, the format and the number of CPUs.
WRITERS: dict[str, type[Y4mMuxer | GifMuxer | PicturesMuxer]]
WRITERS = {"y4m": Y4mMuxer, "gif": GifMuxer, "pictures": PicturesMuxer}


class VideoWriter:
    """`with VideoWriter(path, form) as writer: writer.write(frame); ...; writer.finish()`

    Without `finish` the file is of no use. `name` is what messages call it. Given a `source` (a file's path,
    or a pipe's demuxer), it carries over its chapters, tags and other tracks, but for those in `leave_out`.
    A ladder also takes `subtitle_files`, each with the part of its name after the film's.
    """

    def __init__(
        self,
        path: PathLike,
        form: OutputFormat,
        *,
        name: str | None = None,
        cpus: int = 1,
        source: Demuxer | PathLike | None = None,
        excerpt: Excerpt | None = None,
        may_seek: bool = True,
        leave_out: Collection[int] = (),
        hidden: HiddenTrack | None = None,
        subtitle_files: Sequence[tuple[Place, str]] = (),
    ) -> None:
        self._name, self._container = name or os.fspath(path), form.container
        self._form, self.meter = form, Meter(form.rates.cap)
        excerpt = excerpt or Excerpt()
        self._is_finished = self._has_encoded = False
        self._muxer: Muxer | Y4mMuxer | GifMuxer | PicturesMuxer
        with contextlib.ExitStack() as stack, self._failures():
            if isinstance(source, str | os.PathLike):
                input_options = form.source.input_options if form.source else None
                source = stack.enter_context(Demuxer(source, input_options, tracks_of=excerpt))
            self._losses = losses(form)
            if form.container.is_headerless:
                self._losses += lost_without_header(self._name, form)
            files = [SubtitleFile(*each) for each in subtitle_files if form.container.playlist]
            if source:
                labels = [file.label for file in files]
                leave_out = {*leave_out, *unwanted(source, form.tracks, form.source, labels, self._losses)}
                numbered = enumerate(files, len(source.container.streams))
                files = [file for index, file in numbered if index not in leave_out]
            if writer := form.container.writer:
                self._muxer = WRITERS[writer](path, form, cpus)
            else:
                self._muxer = Muxer(path, form, cpus, source, excerpt, may_seek, leave_out, hidden, files)
            if source and not form.container.holds_tracks and (lost := all_but_the_video(source, leave_out)):
                suffix, names = form.container.suffix, ", ".join(lost)
                self._losses.append(f"{suffix} holds only the picture, so these are dropped: {names}")
            self._opened = stack.pop_all()
        self.encoder = self._muxer.encoder

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if not self._is_finished:
            self._muxer.abandon()
        self._opened.close()

    @property
    def warnings(self) -> list[str]:
        return self._losses + self._muxer.warnings

    @property
    def notes(self) -> list[str]:
        """Of changes that lose nothing."""
        return self._muxer.notes if isinstance(self._muxer, Muxer) else []

    @property
    def pieces(self) -> list[Piece]:
        """Of a ladder."""
        return self._muxer.pieces if isinstance(self._muxer, Muxer) else []

    def write(self, frame: Frame) -> None:
        if isinstance(self._muxer, Y4mMuxer) and not self.encoder.converts:
            with self._failures():  # the encoder would only copy the planes, twice
                self._muxer.write_raw(frame.pts, (np.ascontiguousarray(plane).data for plane in frame.planes))
            return
        self._has_encoded = True
        for packet in self.encoder.encode(frame):
            self.write_packet(packet)

    def write_packet(self, packet: av.Packet) -> None:
        self.meter.add(packet)
        with self._failures():
            self._muxer.mux(packet)

    def finish(self) -> None:
        for packet in self.encoder.flush() if self._has_encoded else ():
            self.write_packet(packet)
        with self._failures():
            self._muxer.finish()
        self._is_finished = True
        size = format_size(self._form.size)
        self._losses += [f"the video of {size} {text}" for text in self.meter.misses(self._form.rates)]

    @contextlib.contextmanager
    def _failures(self) -> Iterator[None]:
        with captured_errors() as messages:
            try:
                yield
            except (OSError, av.FFmpegError) as error:
                # A muxer's plain -1 reads as EPERM.
                is_refusal = isinstance(error, av.FFmpegError) and error.errno == errno.EPERM
                if isinstance(error, OSError) and not is_refusal:
                    raise OutputError.from_system(self._name, error) from error
                remedy = "remove that track from the input" if self._container.holds_most else "try .mkv"
                raise OutputError(
                    f"{self._name}: the container refuses the data ({reason(error, messages)}); {remedy}"
                ) from error
