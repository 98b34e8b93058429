"""A Matroska file with a base track that players show, and a residual track that they pass over."""

import contextlib
import heapq
import os
from collections.abc import Iterator, Mapping
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.stream import Disposition, Stream

from vidshear.errors import OutputError
from vidshear.video.codecs import CONTAINERS
from vidshear.video.decoder import Decoder, with_rising_times
from vidshear.video.demux import Demuxer, packet_time
from vidshear.video.encoder import Encoder
from vidshear.video.excerpt import Excerpt
from vidshear.video.feed import Feed
from vidshear.video.log import captured_errors, reason
from vidshear.video.muxer import open_output
from vidshear.video.pixels import planes_of
from vidshear.video.stored_track import StoredTrack
from vidshear.video.tags import container_tags, copy_chapters
from vidshear.video.tracks import Tracks

MATROSKA = CONTAINERS["mkv"]


def join_layers(
    path: Path,
    name: str,
    master_path: str,
    layers: tuple[StoredTrack, StoredTrack],
    tags: Mapping[str, str],
) -> list[str]:
    """Write the base, the residual with its `tags`, and all else that the master held. Returns warnings."""
    whole = Excerpt()
    with contextlib.ExitStack() as stack, captured_errors() as messages:
        master = stack.enter_context(Demuxer(master_path))
        output = stack.enter_context(open_output(path, MATROSKA))
        added: list[Stream] = []

        def add_layers() -> Stream:
            # These encoders only give the tracks their headers.
            added.extend(filter(None, (Encoder(layer.form, layer.cpus, output).stream for layer in layers)))
            return added[0]

        try:
            tracks = Tracks(master, output, MATROSKA, whole, add_layers)
            base, residual = added
            base.disposition |= Disposition.default
            residual.disposition = Disposition(0)
            residual.metadata.update({"title": "vidshear residual", **tags})
            output.metadata.update(container_tags(master.container, whole))
            copy_chapters(master.container, output, master.origin, whole)
            output.start_encoding()
            feed = Feed(master, tracks.routes, whole, output.mux, has_edit_lists=False, may_seek=False)
            for time, packet in heapq.merge(*map(_timed_packets, layers, added), key=lambda pair: pair[0]):
                feed.write_until(time)
                output.mux(packet)
            feed.finish()
        except OSError:
            raise
        except av.FFmpegError as error:
            raise OutputError(
                f"{name}: Matroska refuses a track ({reason(error, messages)}); remove it from the master"
            ) from error
    return tracks.warnings


def _timed_packets(layer: StoredTrack, track: Stream) -> Iterator[tuple[Fraction, av.Packet]]:
    for packet in layer.packets():
        time, packet.stream = packet_time(packet) or Fraction(0), track
        yield time, packet


def track_tagged(demuxer: Demuxer, key: str) -> tuple[int, dict[str, str]] | None:
    """The index and the tags of the first video track that has this tag."""
    streams = demuxer.container.streams.video
    return next(((stream.index, dict(stream.metadata)) for stream in streams if key in stream.metadata), None)


class ResidualReader(Demuxer):
    """Reads another video track than the main one, with the times that `VideoReader` would give it."""

    def __init__(self, path: str | os.PathLike[str], index: int) -> None:
        super().__init__(path)
        self.video = next(stream for stream in self.container.streams.video if stream.index == index)

    def frames(self, step: int) -> Iterator[tuple[int, int, list[np.ndarray]]]:
        """Each frame's time, depth and planes. `step` is a nominal frame in ticks."""
        decoded = Decoder(self).decode(self.of_video(self.packets()))
        for frame in with_rising_times(decoded, step, self.time_base):
            yield frame.pts or 0, frame.format.components[0].bits, planes_of(frame)
