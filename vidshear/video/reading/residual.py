"""Reads the residual track of a layered file, which players pass over."""

import os
from collections.abc import Iterator

import numpy as np

from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.pixels import planes_of
from vidshear.video.reading.decoder import Decoder, with_rising_times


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
