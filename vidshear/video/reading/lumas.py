"""Decodes short runs of luma from across a video, on which its noise and its native size are measured."""

import itertools
from collections.abc import Iterator

import numpy as np

from vidshear.temporal.noise import RUN, noise_of
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.fields.cadence import PROGRESSIVE
from vidshear.video.filters import Converter
from vidshear.video.pixels import Layout, planes_of
from vidshear.video.reading.cropping import cropped
from vidshear.video.reading.decoder import Decoder
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.sampling import sample_runs

_RUNS_OF_A_PIPE = 4


def measure_noise(reader: VideoReader) -> float:
    """Where there are fields, of one alone: the other's rows show another moment."""
    step = 1 if reader.info.scan.kind == PROGRESSIVE else 2
    return noise_of([_in_code_values(reader, luma[::step]) for luma in run] for run in _runs(reader))


def sample_lumas(reader: VideoReader) -> list[np.ndarray]:
    """Cropped as the frames are. None where there are fields, whose rows are not one picture's."""
    info = reader.info
    if info.scan.kind != PROGRESSIVE:
        return []
    runs = list(_runs(reader))
    lumas = runs[0] if len(runs) == 1 else [luma for run in runs for luma in run[:: RUN - 1]]
    chosen = lumas[:: -(-len(lumas) // RUN) or 1]
    return [_in_code_values(reader, cropped([luma], info.picture, info.crop)[0]) for luma in chosen]


def _in_code_values(reader: VideoReader, luma: np.ndarray) -> np.ndarray:
    return luma / np.float32(1 << reader.info.picture.depth - 8)


def _runs(reader: VideoReader) -> Iterator[list[np.ndarray]]:
    """A pipe cannot be opened twice, so its first packets are peeked at."""
    info = reader.info
    convert = Converter(Layout.of(info.picture).name, info.colour).if_needed

    def decoded(demuxer: Demuxer, decoder: Decoder, each: int) -> Iterator[list[np.ndarray]]:
        for packets in sample_runs(demuxer):
            frames = (f for f in decoder.decode(packets) if (f.width, f.height) == info.coded_size)
            lumas = [planes_of(convert(f))[0].copy() for f in itertools.islice(frames, each * RUN)]
            yield from (lumas[start : start + RUN] for start in range(0, len(lumas), RUN))

    if reader.demuxer.is_pipe:
        yield from decoded(reader.demuxer, reader.decoder, _RUNS_OF_A_PIPE)
    else:
        with reader.demuxer.again() as demuxer:
            yield from decoded(demuxer, Decoder(demuxer), 1)
