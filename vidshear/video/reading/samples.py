"""Decodes short runs from across a video, on which its flaws and its native size are judged."""

import contextlib
import itertools
import math
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from av.sidedata.encparams import VideoEncParams, VideoEncParamsType

from vidshear.pipeline.coding_error import estimated_quantiser, patches_of
from vidshear.pipeline.estimates import RUN
from vidshear.pipeline.sources import CodingEvidence
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.fields.cadence import ORDERS, PROGRESSIVE
from vidshear.video.filters import Converter, Deinterlacer
from vidshear.video.input_options import InputOptions
from vidshear.video.pixels import Layout, planes_of, side_data_of
from vidshear.video.pyav import memory_of
from vidshear.video.reading.cropping import cropped
from vidshear.video.reading.decoder import Decoder
from vidshear.video.reading.probe import VideoInfo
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


@dataclass(frozen=True, eq=False)
class Glimpse:
    """A short run of frames from one key frame."""

    time: int  # of that one, in the reader's ticks
    evidence: CodingEvidence  # what the codec and its headers tell
    samples: list[_Sample]
    lumas: list[np.ndarray]  # the first few, cropped, and deinterlaced where there are fields
    depth: int
    has_fields: bool  # then the lumas come from the top and the bottom field in turn

    @property
    def is_telling(self) -> bool:
        return any(not sample.is_flat for sample in self.samples)

    @property
    def run(self) -> list[np.ndarray]:
        """In 8-bit code values."""
        return [
            luma if self.depth == 8 else luma / np.float32(1 << self.depth - 8) for luma in self.lumas[:RUN]
        ]


# Takes seconds, and the times that are known already: for those it decodes nothing, and gives no frames.
GlimpseAt = Callable[[Fraction, Collection[float]], Glimpse | None]


def glimpses_across(reader: VideoReader) -> list[Glimpse]:
    """A pipe cannot be opened twice, so its first packets are peeked at."""
    if reader.demuxer.is_pipe:
        return _across(reader.demuxer, reader.decoder, reader.info)
    with reader.demuxer.again() as demuxer:
        return _across(demuxer, Decoder(demuxer, export_quantisers=True), reader.info)


@contextlib.contextmanager
def glimpsing(reader: VideoReader) -> Iterator[GlimpseAt]:
    with reader.demuxer.again() as demuxer:
        decoder = Decoder(demuxer, export_quantisers=True)

        def glimpse_at(seconds: Fraction, known: Collection[float]) -> Glimpse | None:
            packets = demuxer.of_video(demuxer.packets()) if demuxer.seek(seconds) else iter(())
            if not (
                key := next((each for each in packets if each.is_keyframe and each.pts is not None), None)
            ):
                return None
            run = [] if _time_of(key, reader.info) in known else packets
            return _glimpse(demuxer, decoder, key, iter(run), _FRAMES_PER_RUN * 2 * bool(run), reader.info)

        yield glimpse_at


def measure_coding(path: str | os.PathLike[str], input_options: InputOptions | None = None) -> CodingEvidence:
    """For a caller that needs no pictures."""
    with Demuxer(path, input_options) as demuxer:
        return evidence_of(_across(demuxer, Decoder(demuxer, export_quantisers=True), None))


def pictures_in(glimpses: Sequence[Glimpse], info: VideoInfo) -> list[np.ndarray]:
    """For the native size. None where there are fields, whose rows are not one picture's."""
    runs = [each.lumas[at : at + RUN] for each in glimpses for at in range(0, len(each.lumas), RUN)]
    lumas = runs[0] if len(runs) == 1 else [luma for run in runs for luma in run[:: RUN - 1]]
    chosen = lumas[:: -(-len(lumas) // RUN) or 1] if info.scan.kind == PROGRESSIVE else []
    return [luma / np.float32(1 << info.picture.depth - 8) for luma in chosen]


def evidence_of(glimpses: Sequence[Glimpse]) -> CodingEvidence:
    """Of them all together."""
    name, lossless = glimpses[0].evidence.codec, any(each.evidence.lossless for each in glimpses)
    samples = [sample for each in glimpses for sample in each.samples]
    detailed = [sample for sample in samples if not sample.is_flat]
    # In a still video only the key frames say anything: the rest repeat them.
    telling = [s for s in detailed if s.moves] or [s for s in detailed or samples if s.is_key] or samples
    if not telling or name == "webp":
        return CodingEvidence(name, lossless)
    seen = estimated_quantiser(
        np.concatenate([s.patches for s in telling[:: -(-len(telling) // _MOST_SEEN)]])
    )
    if lossless or all(sample.quantiser == -math.inf for sample in telling):
        return CodingEvidence(name, lossless=True, seen=seen)
    known = [(max(s.quantiser, 0), s.weight) for s in telling if s.quantiser is not None]
    quantiser = sum(q * weight for q, weight in known) / sum(weight for _, weight in known) if known else None
    return CodingEvidence(name, quantiser=quantiser, seen=seen)


def _across(demuxer: Demuxer, decoder: Decoder, info: VideoInfo | None) -> list[Glimpse]:
    found: list[Glimpse] = []
    for packets in sample_runs(demuxer):
        most = max(_MOST_FRAMES - sum(len(each.samples) for each in found), _FRAMES_PER_RUN)
        found.append(_glimpse(demuxer, decoder, next(packets, None), packets, most, info))
    return found


def _time_of(packet: av.Packet | None, info: VideoInfo | None) -> int:
    return info.ticks((packet.pts or 0) * packet.time_base) if packet and info else 0


def _glimpse(
    demuxer: Demuxer,
    decoder: Decoder,
    key: av.Packet | None,
    rest: Iterator[av.Packet],
    most: int,
    info: VideoInfo | None,
) -> Glimpse:
    """Of up to `most` frames. Without `info` it keeps no lumas."""
    run, codec = _PacketRun(itertools.chain(filter(None, [key]), rest)), decoder.context.codec
    frames = decoder.decode(run) if most else iter(())
    first = list(itertools.islice(frames, RUN * (_RUNS_OF_A_PIPE if demuxer.is_pipe else 1) * bool(info)))
    samples = _sample(run, itertools.chain(first, frames), most)
    lossless = (codec.lossless and not codec.lossy) or _x265_says_lossless(decoder.context.extradata or b"")
    evidence = CodingEvidence(decoder.codec_name, lossless or run.says_lossless)
    if demuxer.animation:
        evidence = CodingEvidence("webp", lossless=not demuxer.animation.is_lossy)
    lumas = _lumas_of(first, info) if info else []
    depth, has_fields = (info.picture.depth, info.scan.kind != PROGRESSIVE) if info else (8, False)
    return Glimpse(_time_of(key, info), evidence, samples, lumas, depth, has_fields)


def _lumas_of(frames: list[av.VideoFrame], info: VideoInfo) -> list[np.ndarray]:
    convert = Converter(Layout.of(info.picture).name, info.colour).if_needed
    frames = [convert(frame) for frame in frames if (frame.width, frame.height) == info.coded_size]
    if info.scan.kind != PROGRESSIVE and len(frames) > 2:
        deinterlace, order = Deinterlacer(), ORDERS[info.scan.first_field]
        threes = itertools.islice(zip(frames, frames[1:], frames[2:], strict=False), RUN // 2)
        frames = [field for three in threes for field in deinterlace(*three, order)]
    return [cropped([planes_of(frame)[0]], info.picture, info.crop)[0].copy() for frame in frames]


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
