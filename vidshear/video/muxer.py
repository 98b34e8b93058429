"""Writes an MP4, MOV, Matroska or WebM file: the new video, and all else that the input held."""

import contextlib
import os
from collections.abc import Collection

import av
from av.container import OutputContainer
from av.stream import Stream

from vidshear.video.codecs import Container
from vidshear.video.demux import Demuxer, packet_time
from vidshear.video.encoder import Encoder
from vidshear.video.excerpt import Excerpt
from vidshear.video.feed import Feed
from vidshear.video.mp4_boxes import ExtraBoxes
from vidshear.video.output_format import OutputFormat
from vidshear.video.pyav import open_to_write
from vidshear.video.tags import container_tags, copy_chapters, tags_without_a_box
from vidshear.video.tracks import Tracks


def open_output(path: str | os.PathLike[str], container: Container) -> OutputContainer:
    # The feed keeps the tracks in step, so the muxer need not hold much video while it waits for a subtitle.
    options = {"max_interleave_delta": str(2 * av.time_base)}
    if container.is_quicktime:
        options["movflags"] = "+faststart"
    return open_to_write(f"file:{os.fspath(path)}", container.muxer, container_options=options)


class Muxer:
    def __init__(
        self,
        path: str | os.PathLike[str],
        form: OutputFormat,
        cpus: int,
        source: Demuxer | None,
        excerpt: Excerpt,
        may_seek: bool,
        leave_out: Collection[int],
    ) -> None:
        self._path, self._form, self._cpus, self._leave_out = path, form, cpus, leave_out
        self._boxes: ExtraBoxes | None = None
        self._output = open_output(path, form.container)
        self._feed: Feed | None = None
        self.warnings: list[str] = []
        try:
            if source:
                self._carry_over(source, excerpt, may_seek)
            else:
                self._add_video()
                self._write_header()
        except BaseException:
            self.abandon()
            raise

    def _add_video(self) -> Stream:
        self.encoder = Encoder(self._form, self._cpus, self._output)
        assert self.encoder.stream is not None
        return self.encoder.stream

    def _write_header(self) -> None:
        if self._form.hdr10 and self._form.container.is_quicktime and self.encoder.stream:
            self._boxes = ExtraBoxes(self.encoder.stream, self._form.hdr10.boxes())
        self._output.start_encoding()

    def _carry_over(self, source: Demuxer, excerpt: Excerpt, may_seek: bool) -> None:
        output, container = self._output, self._form.container
        tracks = Tracks(source, output, container, excerpt, self._add_video, self._leave_out)
        self.warnings += tracks.warnings
        output.metadata.update(container_tags(source.container, excerpt))
        if unusual := tags_without_a_box(output.metadata, container):
            if tracks.covers:
                names = ", ".join(unusual)
                self.warnings.append(
                    f"the tags {names} are dropped, since .mp4 cannot hold them beside cover art"
                )
            else:
                output.container_options["movflags"] += "+use_metadata_tags"
        copy_chapters(source.container, output, source.origin, excerpt)
        self._write_header()
        output.mux(tracks.covers)
        self._feed = Feed(
            source,
            tracks.routes,
            excerpt,
            output.mux,
            has_edit_lists=container.is_quicktime,
            may_seek=may_seek,
        )

    def mux(self, packet: av.Packet) -> None:
        if self._feed:
            self._feed.write_until(packet_time(packet) or self._form.time_base * 0)
        packet.stream = self.encoder.stream
        self._output.mux(packet)

    def finish(self) -> None:
        if self._feed:
            self._feed.finish()
        self._output.close()
        if self._boxes:
            self._boxes.insert(self._path)

    def abandon(self) -> None:
        """Closing always writes the index, and fast start would then copy the whole file: remove it first."""
        with contextlib.suppress(OSError):
            os.unlink(self._path)
        with contextlib.suppress(av.FFmpegError):
            self._output.close()
        with contextlib.suppress(OSError):
            os.unlink(self._path)  # Windows removes only a closed file
