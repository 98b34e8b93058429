"""Measures a video's noise, on frames from across it."""

import itertools
from collections.abc import Iterator

import numpy as np

from vidshear.temporal.noise import RUN, noise_of
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.fields.cadence import PROGRESSIVE
from vidshear.video.filters import Converter
from vidshear.video.pixels import Layout, planes_of
from vidshear.video.reading.decoder import Decoder
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.sampling import sample_runs

_RUNS_OF_A_PIPE = 4


def measure_noise(reader: VideoReader) -> float:
    """A pipe cannot be opened twice, so its first packets are peeked at."""
    if reader.demuxer.is_pipe:
        return noise_of(_runs(reader.demuxer, reader.decoder, reader.info, _RUNS_OF_A_PIPE))
    with reader.demuxer.again() as demuxer:
        return noise_of(_runs(demuxer, Decoder(demuxer), reader.info, 1))


def _runs(demuxer: Demuxer, decoder: Decoder, info: VideoInfo, each: int) -> Iterator[list[np.ndarray]]:
    """Where there are fields, of one alone: the other's rows show another moment."""
    convert = Converter(Layout.of(info.picture).name, info.colour).if_needed
    unit = np.float32(1 << info.picture.depth - 8)
    step = 1 if info.scan.kind == PROGRESSIVE else 2
    for packets in sample_runs(demuxer):
        frames = (f for f in decoder.decode(packets) if (f.width, f.height) == info.coded_size)
        lumas = [planes_of(convert(f))[0][::step] / unit for f in itertools.islice(frames, each * RUN)]
        yield from (lumas[start : start + RUN] for start in range(0, len(lumas), RUN))
