"""The facts about a video that the output must keep, read from its first frame."""

import dataclasses
import itertools
import math
import statistics
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np

from vidshear.errors import InputError, SettingsError
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.video.colour import FULL, Colour, Hdr10
from vidshear.video.fields.cadence import FILM, INTERLACED, PROGRESSIVE, Scan
from vidshear.video.filters import Converter, chroma_siting
from vidshear.video.headers.camcorders import recording_date
from vidshear.video.headers.projection import Sphere, sphere_of, stereo_mode_of
from vidshear.video.headers.reading import Headers, read_headers
from vidshear.video.pixels import Layout, is_rgb, planes_of
from vidshear.video.pyav import fraction, memory_of
from vidshear.video.reading import cropping
from vidshear.video.reading.decoder import Decoder
from vidshear.video.reading.demux import Demuxer
from vidshear.video.reading.opening import check_size
from vidshear.video.reading.scanning import scan_of
from vidshear.video.reading.truncation import next_part, stated_length
from vidshear.video.treatment import BY_FLAGS, Crop, Treatment

_HIGHEST_USUAL_RATE = 240
_MOST_PACKETS_BEFORE_A_FRAME = 2000
_MOST_TICKS_A_SECOND = 1_000_000
_CONVERSIONS = {
    INTERLACED: "it is deinterlaced to one frame per field, since fields cannot be enlarged together",
    FILM: "its pulldown is removed, so that each picture of the film comes once, at four fifths of the rate",
}
_NOT_CARRIED = {
    "DOVI_RPU_BUFFER": "Dolby Vision is reduced to its base layer, since the encoder cannot carry it",
    "DYNAMIC_HDR_PLUS": "HDR10+ is reduced to HDR10, since the encoder cannot carry it",
    "DYNAMIC_HDR_VIVID": "HDR Vivid is reduced to its base layer, since the encoder cannot carry it",
    "ICC_PROFILE": "the ICC profile is dropped, since the encoder cannot carry it",
}


@dataclass(frozen=True)
class VideoInfo:
    """Describes the frames that a reader yields: planar YUV or grey, whole pictures, and cropped."""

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
    first_time: Fraction  # of the first frame
    scan: Scan
    coded_size: Size
    coded_shape: Fraction  # the first frame's, as `Decoder.shapes` has it
    crop: Crop  # of the coded frames, in all
    bars: Crop  # what was found to be black
    recorded: str | None  # by a camcorder's clock
    headers: Headers = dataclasses.field(hash=False)
    stereo_mode: int  # Matroska's; 0 for none
    sphere: Sphere | None
    is_rate_assumed: bool
    has_captions: bool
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


def describe(demuxer: Demuxer, decoder: Decoder, treatment: Treatment) -> VideoInfo:
    """Only peeks, so that a pipe loses nothing."""
    if treatment.rate and not demuxer.is_numbered:
        raise SettingsError(
            f"{demuxer.name}: --rate is for numbered pictures, and this has its own times; leave it out"
        )
    frame = next(decoder.decode(_first_packets(demuxer, _MOST_PACKETS_BEFORE_A_FRAME)), None)
    if frame is None:
        is_piped_mp4 = demuxer.is_pipe and "mov" in demuxer.formats
        remedy = (
            "an MP4 with its index at the end must be given as a file" if is_piped_mp4 else "copy it again"
        )
        raise InputError(f"{demuxer.name}: no frame of it can be decoded; {remedy}")
    size = frame.width, frame.height
    check_size(size, demuxer.name)
    coded_shape = min(decoder.shapes, default=Fraction(*size))
    side_data = {kind.name: bytes(frame.side_data[kind]) for kind in frame.side_data.keys()}  # noqa: SIM118
    warnings = [text for kind, text in _NOT_CARRIED.items() if kind in side_data]
    if not next(_first_packets(demuxer, 1)).is_keyframe:
        warnings.append("it begins between key frames, so the frames before the first one cannot be decoded")

    if following := next_part(demuxer):
        warnings.append(
            f"it is one part of a title that goes on in {following}; for the whole, join the parts first "
            "with cat, or on Windows with copy /b"
        )

    layout, from_rgb = Layout.nearest(frame.format), is_rgb(frame.format)
    colour, hdr10 = Colour.of(frame, chroma_siting(frame)), Hdr10.of(frame)
    alpha_matters = layout.alpha
    if decoder.declares_alpha and layout == Layout((2, 2)):
        layout = Layout((2, 2), alpha=True)  # any later frame may bring some
    if from_rgb:
        colour = colour.after_rgb()
        if layout.alpha:
            alpha_matters = not is_opaque(planes_of(Converter(layout.name, colour)(frame))[-1], layout.depth)

    first_times = [packet.pts for packet in _first_packets(demuxer, 3)]
    has_times = frame.pts is not None and (len(first_times) == 1 or len(set(first_times)) > 1)
    matrix = struct.unpack_from("9i", side_data["DISPLAYMATRIX"]) if "DISPLAYMATRIX" in side_data else None
    siting = colour.siting_offsets(layout.subsampling)
    coded = PictureFormat(
        size,
        layout.depth,
        layout.subsampling,
        siting,
        layout.alpha,
        colour.range == FULL,
        colour.transfer_name,
    )
    planar, first_time = Converter(layout.name, colour).if_needed, (frame.pts or 0) * demuxer.time_base
    scan = scan_of(
        demuxer, decoder, frame, planar, treatment.deinterlace, _nominal_rate(demuxer, decoder, has_times)
    )
    if scan.kind in _CONVERSIONS:
        warnings.append(_CONVERSIONS[scan.kind])

    headers, stereo_mode, sphere = (
        _headers(demuxer, size),
        stereo_mode_of(side_data, warnings),
        sphere_of(side_data, warnings),
    )
    stated = headers.crop
    warnings += headers.losses
    crop, bars = Crop() if treatment.crop == "none" else stated, Crop()
    if isinstance(treatment.crop, Crop):
        crop = crop.plus(cropping.as_stored(treatment.crop, matrix))
    elif treatment.crop == "auto":
        bars = cropping.black_bars(demuxer, decoder, planar, coded, warnings)
        crop = Crop(*map(max, crop, bars))
    crop = cropping.checked(crop, coded, demuxer.name, warnings)
    return VideoInfo(
        name=demuxer.name,
        codec=decoder.codec_name,
        picture=dataclasses.replace(coded, size=crop.size_of(size)),
        colour=colour,
        hdr10=hdr10,
        sample_aspect=coded_shape / Fraction(*size)
        if stereo_mode and "matroska" in demuxer.formats
        else _sample_aspect(demuxer, size, stated if treatment.crop != "none" else Crop(), coded_shape),
        display_matrix=matrix,
        time_base=_time_base(demuxer.time_base, scan),
        rate=scan.rate,
        length=stated_length(demuxer),
        has_times=has_times,
        first_time=first_time,
        scan=scan,
        coded_size=size,
        coded_shape=coded_shape,
        crop=crop,
        bars=bars,
        recorded=recording_date(decoder.codec_name, memory_of(next(_first_packets(demuxer, 1)))),
        headers=headers,
        stereo_mode=stereo_mode,
        sphere=sphere,
        is_rate_assumed=demuxer.is_numbered and not treatment.rate,
        has_captions="A53_CC" in side_data,
        from_rgb=from_rgb,
        alpha_matters=alpha_matters,
        warnings=tuple(warnings),
    )


def _headers(demuxer: Demuxer, size: Size) -> Headers:
    if demuxer.animation:
        return Headers(plays=demuxer.animation.plays)
    if demuxer.is_pipe or demuxer.is_numbered:
        return Headers()
    return read_headers(demuxer.path, demuxer.formats, demuxer.video.index, size)


def _sample_aspect(demuxer: Demuxer, size: Size, crop: Crop, coded_shape: Fraction) -> Fraction:
    """Matroska's display size is meant for the cropped picture, but muxers leave that of the whole in it."""
    stated = fraction(demuxer.video.sample_aspect_ratio) or Fraction(1)
    is_left_over = any(crop) and abs(stated * Fraction(*crop.size_of(size)) / coded_shape - 1) < 0.003
    return coded_shape / Fraction(*size) if is_left_over and "matroska" in demuxer.formats else stated


def _time_base(coded: Fraction, scan: Scan) -> Fraction:
    """A whole fraction of the input's, fine enough for half a field wherever fields are likely."""
    if scan.mode in BY_FLAGS.values():
        return coded / 2
    if scan.mode == "off" or (scan.kind == PROGRESSIVE and 1 / (scan.frame_rate * coded) >= 8):
        return coded
    exact = math.lcm(coded.denominator, (4 * scan.frame_rate).numerator)
    return Fraction(1, exact) if exact <= _MOST_TICKS_A_SECOND else coded / 4


def is_opaque(alpha: np.ndarray, depth: int) -> bool:
    return bool(alpha.min() >= 255 << (depth - 8))


def _first_packets(demuxer: Demuxer, count: int) -> Iterator[av.Packet]:
    return itertools.islice(demuxer.of_video(demuxer.peek()), count)


def _nominal_rate(demuxer: Demuxer, decoder: Decoder, has_times: bool) -> Fraction:
    stream = demuxer.video
    average, guessed = fraction(stream.average_rate), fraction(stream.guessed_rate)
    # A bare stream's demuxer says 25 whatever the bitstream says.
    is_bare = not has_times or "mpegvideo" in demuxer.formats
    if is_bare and (coded := fraction(decoder.context.framerate)) and coded <= _HIGHEST_USUAL_RATE:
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
