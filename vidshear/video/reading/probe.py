"""The facts about a video that the output must keep, read from its first frame."""

import itertools
import statistics
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np

from vidshear.errors import InputError
from vidshear.upscale.picture import PictureFormat
from vidshear.video.colour import FULL, Colour, Hdr10
from vidshear.video.filters import Converter, chroma_siting
from vidshear.video.pixels import Layout, is_rgb, planes_of
from vidshear.video.pyav import fraction
from vidshear.video.reading.decoder import Decoder
from vidshear.video.reading.demux import Demuxer
from vidshear.video.reading.opening import check_size
from vidshear.video.reading.sampling import sample_runs
from vidshear.video.reading.truncation import stated_length

_HIGHEST_USUAL_RATE = 240
_MOST_PACKETS_BEFORE_A_FRAME = 2000
_PROGRESSIVE_OR_UNKNOWN = (0, 1)
_NOT_CARRIED = {
    "DOVI_RPU_BUFFER": "Dolby Vision is reduced to its base layer, since the encoder cannot carry it",
    "DYNAMIC_HDR_PLUS": "HDR10+ is reduced to HDR10, since the encoder cannot carry it",
    "DYNAMIC_HDR_VIVID": "HDR Vivid is reduced to its base layer, since the encoder cannot carry it",
    "A53_CC": "closed captions inside the video are dropped, since the encoder cannot carry them",
    "SPHERICAL": "the 360-degree tag is dropped, since the encoder cannot carry it",
    "STEREO3D": "the 3D tag is dropped, since the encoder cannot carry it",
    "ICC_PROFILE": "the ICC profile is dropped, since the encoder cannot carry it",
}


@dataclass(frozen=True)
class VideoInfo:
    """Describes the frames that a reader yields: planar YUV or grey, deinterlaced if need be."""

    name: str
    codec: str
    picture: PictureFormat
    colour: Colour  # as tagged; see `Colour.as_players_assume`
    hdr10: Hdr10 | None
    sample_aspect: Fraction
    display_matrix: tuple[int, ...] | None  # FFmpeg's 3x3 form
    time_base: Fraction
    rate: Fraction  # nominal: each frame has its own time
    length: Fraction | None  # in seconds, as the file states it
    has_times: bool
    deinterlace: str  # "off", "on" for every frame, or "auto" for those marked as interlaced
    from_rgb: bool
    alpha_matters: bool  # RGB formats and browsers' recordings often have one that is all opaque
    warnings: tuple[str, ...]

    @property
    def is_turned(self) -> bool:
        """Whether players rotate it by a quarter turn."""
        return self.display_matrix is not None and abs(self.display_matrix[1]) > abs(self.display_matrix[0])

    @property
    def step(self) -> int:
        """A nominal frame in ticks."""
        return max(1, round(1 / (self.rate * self.time_base)))

    def ticks(self, seconds: Fraction | float) -> int:
        return round(Fraction(seconds) / self.time_base)


def describe(demuxer: Demuxer, decoder: Decoder, deinterlace: str) -> VideoInfo:
    """Only peeks, so that a pipe loses nothing."""
    frame = next(decoder.decode(_first_packets(demuxer, _MOST_PACKETS_BEFORE_A_FRAME)), None)
    if frame is None:
        is_piped_mp4 = demuxer.is_pipe and "mov" in demuxer.formats
        remedy = (
            "an MP4 with its index at the end must be given as a file" if is_piped_mp4 else "copy it again"
        )
        raise InputError(f"{demuxer.name}: no frame of it can be decoded; {remedy}")
    size = frame.width, frame.height
    check_size(size, demuxer.name)
    side_data = {kind.name: bytes(frame.side_data[kind]) for kind in frame.side_data.keys()}  # noqa: SIM118
    warnings = [text for kind, text in _NOT_CARRIED.items() if kind in side_data]
    if not next(_first_packets(demuxer, 1)).is_keyframe:
        warnings.append("it begins between key frames, so the frames before the first one cannot be decoded")

    layout, from_rgb = Layout.nearest(frame.format), is_rgb(frame.format)
    colour, hdr10 = Colour.of(frame, chroma_siting(frame)), Hdr10.of(frame)
    alpha_matters = layout.alpha
    if decoder.declares_alpha and layout == Layout((2, 2)):
        layout = Layout((2, 2), alpha=True)  # any later frame may bring some
    if from_rgb:
        colour = colour.after_rgb()
        warnings.append("RGB is converted to YUV and tagged to match, since video codecs work in YUV")
        if layout.alpha:
            alpha_matters = not is_opaque(planes_of(Converter(layout, colour)(frame))[-1], layout.depth)

    if deinterlace == "auto" and not (frame.interlaced_frame or _is_interlaced_later(demuxer, decoder)):
        deinterlace = "off"
    if deinterlace != "off":
        warnings.append("it is deinterlaced to one frame per field, since fields cannot be enlarged together")
    fields = 1 if deinterlace == "off" else 2
    first_times = [packet.pts for packet in _first_packets(demuxer, 3)]
    has_times = frame.pts is not None and (len(first_times) == 1 or len(set(first_times)) > 1)
    matrix = side_data.get("DISPLAYMATRIX")
    return VideoInfo(
        name=demuxer.name,
        codec=decoder.codec_name,
        picture=PictureFormat(
            size,
            layout.depth,
            layout.subsampling,
            colour.siting_offsets(layout.subsampling),
            layout.alpha,
            colour.range == FULL,
            colour.transfer_name,
        ),
        colour=colour,
        hdr10=hdr10,
        sample_aspect=fraction(demuxer.video.sample_aspect_ratio) or Fraction(1),
        display_matrix=struct.unpack_from("9i", matrix) if matrix else None,
        time_base=demuxer.time_base / fields,
        rate=_nominal_rate(demuxer, decoder, has_times) * fields,
        length=stated_length(demuxer),
        has_times=has_times,
        deinterlace=deinterlace,
        from_rgb=from_rgb,
        alpha_matters=alpha_matters,
        warnings=tuple(warnings),
    )


def is_opaque(alpha: np.ndarray, depth: int) -> bool:
    return bool(alpha.min() >= 255 << (depth - 8))


def _first_packets(demuxer: Demuxer, count: int) -> Iterator[av.Packet]:
    return itertools.islice(demuxer.of_video(demuxer.peek()), count)


def _nominal_rate(demuxer: Demuxer, decoder: Decoder, has_times: bool) -> Fraction:
    stream = demuxer.video
    average, guessed = fraction(stream.average_rate), fraction(stream.guessed_rate)
    # A bare stream's demuxer says 25 whatever the bitstream says.
    if not has_times and (coded := fraction(decoder.context.framerate)) and coded <= _HIGHEST_USUAL_RATE:
        return coded
    if average and average <= _HIGHEST_USUAL_RATE:
        return guessed if guessed and abs(guessed / average - 1) < 0.01 else average
    # Higher rates are mostly just the time base.
    times = sorted({packet.pts for packet in _first_packets(demuxer, 16) if packet.pts is not None})
    steps = [later - earlier for earlier, later in itertools.pairwise(times)]
    measured = 1 / (statistics.median_low(steps) * demuxer.time_base) if steps else None
    for claimed in (average, guessed):
        if claimed and (abs(claimed / measured - 1) < 0.1 if measured else claimed <= _HIGHEST_USUAL_RATE):
            return claimed
    return measured or Fraction(25)


def _is_interlaced_later(demuxer: Demuxer, decoder: Decoder) -> bool:
    """Broadcasts and discs switch between the two, and may open with a progressive title."""
    suspect = (
        demuxer.may_jump
        or decoder.codec_name == "mpeg2video"
        or demuxer.video.codec_context.field_order not in _PROGRESSIVE_OR_UNKNOWN
    )
    if demuxer.is_pipe or not suspect:
        return False
    with Demuxer(demuxer.path) as sampler:
        key_frames = Decoder(sampler)
        runs = (key_frames.decode(itertools.islice(run, 2)) for run in sample_runs(sampler))
        return any(frame.interlaced_frame for run in runs for frame in run)
