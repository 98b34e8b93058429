"""Decodes short runs from across a video, once: for its coding error, its noise and its native size."""

import functools
import itertools
import math
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import av
import numpy as np
from av.sidedata.encparams import VideoEncParams, VideoEncParamsType

from vidshear.pipeline.coding_error import estimated_quantiser, patches_of
from vidshear.pipeline.sources import CodingEvidence, Samples
from vidshear.temporal.noise import RUN
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.fields.cadence import PROGRESSIVE
from vidshear.video.filters import Converter
from vidshear.video.input_options import InputOptions
from vidshear.video.pixels import Layout, planes_of, side_data_of
from vidshear.video.pyav import memory_of
from vidshear.video.reading.cropping import cropped
from vidshear.video.reading.decoder import Decoder
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.sampling import sample_runs

_Frames = Iterator[av.VideoFrame]
_FRAMES_PER_RUN, _RUNS_OF_A_PIPE = 12, 4
_MOST_SEEN, _PATCHES_PER_FRAME = 24, 512  # frames whose pictures are judged, and parts of each
# How far to look past black or still frames, in all runs together. A pipe's packets are held meanwhile.
_MOST_FRAMES = 900
_MOST_BYTES = 64 << 20
_LONGEST_COUNTED_GOP = 100
# Some of VP9's quantiser indexes, and their steps in eighths of a code value.
_VP9_STEPS = {0: 4, 1: 8, 32: 39, 64: 71, 96: 104, 128: 176, 160: 305, 192: 550, 224: 1000, 255: 1828}


@dataclass
class _Sample:
    is_key: bool
    is_flat: bool
    moves: bool
    quantiser: float | None
    patches: np.ndarray
    weight: float = 1.0


@dataclass
class _PacketRun:
    """Counts the packets of a run as they pass."""

    packets: Iterator[av.Packet]
    count: int = 0
    size: int = 0
    keys: int = 0
    says_lossless: bool = False

    def __iter__(self) -> Iterator[av.Packet]:
        for packet in self.packets:
            self.says_lossless |= not self.count and _x265_says_lossless(bytes(packet))
            self.count, self.size = self.count + 1, self.size + packet.size
            self.keys += packet.is_keyframe
            yield packet
            if self.size > _MOST_BYTES:
                return


def samples_of(reader: VideoReader) -> Samples:
    """A pipe cannot be opened twice, so its first packets are peeked at."""
    info, demuxer = reader.info, reader.demuxer
    convert, unit = (
        Converter(Layout.of(info.picture).name, info.colour).if_needed,
        1 << info.picture.depth - 8,
    )

    @functools.cache
    def sampled() -> tuple[CodingEvidence, list[list[np.ndarray]]]:
        places: list[list[np.ndarray]] = []
        wanted = RUN * (_RUNS_OF_A_PIPE if demuxer.is_pipe else 1)

        def keeping(frames: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
            """Keeps the first lumas of each place, and takes them even if the caller does not."""
            first = list(itertools.islice(frames, wanted))
            fitting = (frame for frame in first if (frame.width, frame.height) == info.coded_size)
            places.append([planes_of(convert(frame))[0].copy() for frame in fitting])
            return itertools.chain(first, frames)

        if demuxer.is_pipe:
            evidence = _measure(demuxer, reader.decoder, keeping)
        else:
            with demuxer.again() as again:
                evidence = _measure(again, Decoder(again, export_quantisers=True), keeping)
        return evidence, [lumas[at : at + RUN] for lumas in places for at in range(0, len(lumas), RUN)]

    def runs() -> Iterator[list[np.ndarray]]:
        """Where there are fields, of one alone: the other's rows show another moment."""
        step = 1 if info.scan.kind == PROGRESSIVE else 2
        return ([luma[::step] / np.float32(unit) for luma in run] for run in sampled()[1])

    def pictures() -> list[np.ndarray]:
        """Cropped as the frames are. None where there are fields, whose rows are not one picture's."""
        found = sampled()[1] if info.scan.kind == PROGRESSIVE else []
        lumas = found[0] if len(found) == 1 else [luma for run in found for luma in run[:: RUN - 1]]
        chosen = lumas[:: -(-len(lumas) // RUN) or 1]
        return [cropped([luma], info.picture, info.crop)[0] / np.float32(unit) for luma in chosen]

    return Samples(info.picture.size, runs, pictures, lambda: sampled()[0])


def measure_coding(path: str | os.PathLike[str], input_options: InputOptions | None = None) -> CodingEvidence:
    """For a caller that needs no pictures."""
    with Demuxer(path, input_options) as demuxer:
        return _measure(demuxer, Decoder(demuxer, export_quantisers=True), iter)


def _measure(demuxer: Demuxer, decoder: Decoder, tap: Callable[[_Frames], _Frames]) -> CodingEvidence:
    name, codec = decoder.codec_name, decoder.context.codec
    lossless = (codec.lossless and not codec.lossy) or _x265_says_lossless(decoder.context.extradata or b"")
    samples: list[_Sample] = []
    for packets in sample_runs(demuxer):
        run = _PacketRun(packets)
        samples += _sample(run, tap(decoder.decode(run)), max(_MOST_FRAMES - len(samples), _FRAMES_PER_RUN))
        lossless |= run.says_lossless
    if demuxer.animation:
        return CodingEvidence("webp", lossless=not demuxer.animation.is_lossy)
    detailed = [sample for sample in samples if not sample.is_flat]
    # In a still video only the key frames say anything: the rest repeat them.
    telling = [s for s in detailed if s.moves] or [s for s in detailed or samples if s.is_key] or samples
    if not telling:
        return CodingEvidence(name, lossless)
    seen = estimated_quantiser(
        np.concatenate([s.patches for s in telling[:: -(-len(telling) // _MOST_SEEN)]])
    )
    if lossless or all(sample.quantiser == -math.inf for sample in telling):
        return CodingEvidence(name, lossless=True, seen=seen)
    known = [(max(s.quantiser, 0), s.weight) for s in telling if s.quantiser is not None]
    quantiser = sum(q * weight for q, weight in known) / sum(weight for _, weight in known) if known else None
    return CodingEvidence(name, quantiser=quantiser, seen=seen)


def _sample(run: _PacketRun, frames: _Frames, most_frames: int) -> list[_Sample]:
    samples: list[_Sample] = []
    previous, telling = None, 0
    for frame in itertools.islice(frames, most_frames):
        thumbnail, patches = _thumbnail_and_patches(frame)
        is_flat = np.mean(np.abs(thumbnail - np.median(thumbnail)) > 3) < 0.05
        moves = previous is not None and previous.shape == thumbnail.shape and _differ(previous, thumbnail)
        if moves and samples[-1].is_key:
            samples[-1].moves = True
        quantiser = _quantiser(frame) if frame.key_frame or (moves and not is_flat) else None
        samples.append(_Sample(frame.key_frame, bool(is_flat), moves, quantiser, patches))
        previous, telling = thumbnail, telling + (moves and not is_flat)
        if telling >= _FRAMES_PER_RUN:
            break
    keys = [sample for sample in samples if sample.is_key]
    if 0 < len(keys) < len(samples):
        # Every run begins with a key frame, which must count only as often as key frames occur.
        for _ in itertools.islice(run, max(0, _LONGEST_COUNTED_GOP - run.count)):
            pass
        for sample in keys if 0 < run.keys < run.count else ():
            sample.weight = run.keys / (run.count - run.keys) * (len(samples) - len(keys)) / len(keys)
    return samples


def _differ(earlier: np.ndarray, later: np.ndarray) -> bool:
    return bool(np.mean(np.abs(later - earlier) > 1) > 0.02)


def _thumbnail_and_patches(frame: av.VideoFrame) -> tuple[np.ndarray, np.ndarray]:
    """Of luma, in 8-bit code values."""
    if Layout.named(frame.format.name) is None:
        frame = frame.reformat(format="gray")
    stride = max(1, min(frame.width, frame.height) // 48)
    luma, depth = planes_of(frame)[0], frame.format.components[0].bits
    return luma[::stride, ::stride].astype(np.int32) >> depth - 8, patches_of(luma, depth, _PATCHES_PER_FRAME)


def _quantiser(frame: av.VideoFrame) -> float | None:
    """The frame's mean on 8-bit H.264's scale; minus infinity if it is lossless."""
    data = side_data_of(frame).get("VIDEO_ENC_PARAMS")
    if not isinstance(data, VideoEncParams):
        return None
    if data.codec_type == VideoEncParamsType.VP9:
        steps = np.interp(data.qp, list(_VP9_STEPS), np.log2(list(_VP9_STEPS.values())))
        return _for_step(2**steps / 8) if data.qp else -math.inf
    quantisers = np.full(1, data.qp)
    if data.nb_blocks:
        # Each block's fifth integer is its change from the frame's quantiser.
        offset, strides = data.blocks_offset + 16, (data.block_size,)
        quantisers = data.qp + np.ndarray((data.nb_blocks,), np.int32, memory_of(data), offset, strides)
    if data.codec_type == VideoEncParamsType.MPEG2:
        return _for_step(float(quantisers.mean()))
    if not quantisers.any():
        return -math.inf
    return float(quantisers.mean()) - 6 * (frame.format.components[0].bits - 8)


def _for_step(step: float) -> float:
    """H.264's step is 1 at a quantiser of 4, and doubles with every 6."""
    return 4 + 6 * math.log2(max(step, 0.5))


def _x265_says_lossless(data: bytes) -> bool:
    """x265 writes its settings into the stream."""
    return b"x265" in data[:8192] and b" lossless " in data[:8192]
