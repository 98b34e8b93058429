"""The facts about a video that the output must keep, read from its first frame."""

import math
import re
import struct
from dataclasses import dataclass, field, replace
from fractions import Fraction

import av
import numpy as np

from vidshear.errors import InputError, SettingsError
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.video.colour import FULL, Colour, Hdr10
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.demuxing.opening import check_size
from vidshear.video.demuxing.raw import check_depth
from vidshear.video.demuxing.truncation import next_part, stated_length
from vidshear.video.fields.cadence import BY_FLAGS, FILM, INTERLACED, PROGRESSIVE, Scan
from vidshear.video.filters import Converter, chroma_siting
from vidshear.video.headers.camcorders import recording_date
from vidshear.video.headers.projection import Sphere, sphere_of, stereo_mode_of
from vidshear.video.headers.reading import Headers, read_headers
from vidshear.video.input_options import Crop, InputOptions
from vidshear.video.log import captured_details
from vidshear.video.pixels import Layout, is_rgb, planes_of, side_data_of
from vidshear.video.pyav import fraction, listing_of, memory_of
from vidshear.video.reading import cropping
from vidshear.video.reading.decoder import Decoder
from vidshear.video.reading.rates import has_field_packets, nominal_rate, states_no_rate
from vidshear.video.reading.scanning import scan_of

_MOST_PACKETS_BEFORE_A_FRAME = 2000
_MOST_TICKS_A_SECOND = 1_000_000
_DOLBY_MATRIX = 15  # IPT-C2
_SAME_SHAPE = 0.03
_CONVERSIONS = {
    INTERLACED: "deinterlaced",
    FILM: "pulldown removed",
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
    input_options: InputOptions  # with which it was opened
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
    has_shuffled_times: bool  # AVI stores none for frames that are decoded out of order
    first_time: Fraction  # of the first frame
    scan: Scan
    coded_size: Size
    coded_shape: Fraction  # the first frame's, as `Decoder.shapes` has it
    crop: Crop  # of the coded frames, in all
    bars: Crop  # what was found to be black
    recorded: str | None  # by a camcorder's clock
    headers: Headers = field(hash=False)
    stereo_mode: int  # Matroska's; 0 for none
    sphere: Sphere | None
    is_rate_assumed: bool
    has_captions: bool
    from_rgb: bool
    alpha_matters: bool  # RGB formats and browsers' recordings often have one that is all opaque
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()  # of changes that lose nothing
    # These two are known only after a survey.
    later_sizes: tuple[tuple[Size, Fraction], ...] = ()  # as coded, each with its `Frame.stretch`
    busiest_rate: Fraction | None = None  # if frames come faster than `rate` for a while

    @property
    def is_turned(self) -> bool:
        """Whether players rotate it by a quarter turn."""
        return self.display_matrix is not None and abs(self.display_matrix[1]) > abs(self.display_matrix[0])

    @property
    def step(self) -> int:
        """A nominal frame in ticks."""
        return max(1, round(1 / (self.rate * self.time_base)))

    def stretch_of(self, shape: Fraction) -> Fraction:
        """As in `Frame`, for a coded frame of that shape."""
        return shape / self.coded_shape if abs(shape / self.coded_shape - 1) > _SAME_SHAPE else Fraction(1)

    def ticks(self, seconds: Fraction | float) -> int:
        return round(Fraction(seconds) / self.time_base)


def describe(demuxer: Demuxer, decoder: Decoder, input_options: InputOptions) -> VideoInfo:
    """Only peeks, so that a pipe loses nothing."""
    frame = next(decoder.decode(demuxer.first_packets(_MOST_PACKETS_BEFORE_A_FRAME)), None)
    if frame is None:
        remedy = "copy it again"
        if demuxer.is_pipe and "mov" in demuxer.formats:
            remedy = "an MP4 with its index at the end must be given as a file"
        raise InputError(f"{demuxer.name}: no frame of it can be decoded; {remedy}")
    size = frame.width, frame.height
    check_size(size, demuxer.name)
    coded_shape = min(decoder.shapes, default=Fraction(*size))
    found = side_data_of(frame)
    side_data = {kind.name: bytes(found[kind]) for kind in found.keys()}  # noqa: SIM118
    _check_dolby_vision(demuxer, decoder, frame, side_data.get("DOVI_METADATA", b""))
    warnings = [text for kind, text in _NOT_CARRIED.items() if kind in side_data]
    warnings += filter(None, [demuxer.program.warning])
    first_packet = next(demuxer.first_packets(1))
    if not first_packet.is_keyframe:
        warnings.append("it begins between key frames, so the frames before the first one cannot be decoded")
    if following := next_part(demuxer):
        warnings.append(
            f"it is one part of a title that goes on in {following}; for the whole, join the parts first "
            "with cat, or on Windows with copy /b"
        )

    kinds = [frame, *decoder.decode(demuxer.sequence.one_of_each_kind())] if demuxer.sequence else [frame]
    layout, richest = _holding_all(kinds)
    from_rgb = is_rgb(richest.format)
    colour, hdr10 = Colour.of(richest, chroma_siting(richest)), Hdr10.of(frame)
    alpha_matters = layout.alpha
    if decoder.declares_alpha and layout == Layout((2, 2)):
        layout = Layout((2, 2), alpha=True)  # any later frame may bring some
    if from_rgb:
        colour = colour.after_rgb()
        if layout.alpha:
            alphas = (planes_of(Converter(layout.name, colour)(each))[-1] for each in kinds)
            alpha_matters = not all(is_opaque(alpha, layout.depth) for alpha in alphas)

    first_times = [packet.pts for packet in demuxer.first_packets(3)]
    has_times = frame.pts is not None and (len(first_times) == 1 or len(set(first_times)) > 1)
    if demuxer.raw and frame.format.name == layout.name:
        check_depth(planes_of(frame)[0], layout.depth, demuxer.name, warnings)
    if input_options.rate and demuxer.raw and demuxer.raw.rate != input_options.rate:
        raise SettingsError(f"{demuxer.name}: --rate and --raw give two rates; leave out one")
    takes_rate = demuxer.raw or demuxer.is_numbered or demuxer.is_bare or not has_times
    if input_options.rate and not takes_rate:
        raise SettingsError(
            f"{demuxer.name}: --rate is for numbered pictures and bare streams, and this has its own times; "
            "leave it out"
        )
    matrix = struct.unpack_from("9i", side_data["DISPLAYMATRIX"]) if "DISPLAYMATRIX" in side_data else None
    siting = colour.siting_offsets(layout.subsampling)
    is_full, transfer = colour.range == FULL, colour.transfer_name
    coded = PictureFormat(
        size,
        layout.depth,
        layout.subsampling,
        siting,
        layout.alpha,
        is_full,
        transfer,
        colour.sd_shares(size),
    )
    planar, first_time = Converter(layout.name, colour).if_needed, (frame.pts or 0) * demuxer.time_base

    def find_scan() -> Scan:
        in_fields = has_field_packets(demuxer, decoder, frame)
        rate = input_options.rate or nominal_rate(demuxer, decoder, has_times, in_fields)
        found = scan_of(demuxer, decoder, frame, planar, input_options.deinterlace, rate)
        return replace(found, has_field_packets=in_fields, top_field_leads=decoder.top_field_leads)

    scan = Scan(**input_options.scan) if input_options.scan else find_scan()

    headers = _headers(demuxer, size)
    stereo_mode, sphere = stereo_mode_of(side_data, warnings), sphere_of(side_data, warnings)
    warnings += headers.losses
    crop = stated = Crop() if input_options.crop == "none" else headers.crop
    bars = Crop()
    if isinstance(input_options.crop, Crop):
        crop = crop.plus(cropping.as_stored(input_options.crop, matrix))
    elif input_options.crop == "auto":
        bars = Crop(*(input_options.bars or cropping.black_bars(demuxer, decoder, planar, coded, warnings)))
        crop = Crop(*map(max, crop, bars))
    crop = cropping.checked(crop, coded, demuxer.name, warnings)
    return VideoInfo(
        name=demuxer.name,
        input_options=input_options,
        codec=decoder.codec_name,
        picture=replace(coded, size=crop.size_of(size)),
        colour=colour,
        hdr10=hdr10,
        sample_aspect=_sample_aspect(demuxer, size, stated, coded_shape, stereo_mode),
        display_matrix=matrix,
        time_base=_time_base(demuxer.time_base, scan),
        rate=scan.rate,
        length=stated_length(demuxer),
        has_times=has_times,
        has_shuffled_times="avi" in demuxer.formats and bool(decoder.context.has_b_frames),
        first_time=first_time,
        scan=scan,
        coded_size=size,
        coded_shape=coded_shape,
        crop=crop,
        bars=bars,
        recorded=recording_date(decoder.codec_name, memory_of(first_packet)),
        headers=headers,
        stereo_mode=stereo_mode,
        sphere=sphere,
        is_rate_assumed=not input_options.rate and _lacks_rate(demuxer, decoder),
        has_captions="A53_CC" in side_data,
        from_rgb=from_rgb,
        alpha_matters=alpha_matters,
        warnings=tuple(warnings),
        notes=(_CONVERSIONS[scan.kind],) if scan.kind in _CONVERSIONS else (),
    )


def _check_dolby_vision(demuxer: Demuxer, decoder: Decoder, frame: av.VideoFrame, metadata: bytes) -> None:
    """Profile 5, and its like in AV1, shows in the container's record, its RPU's header or its matrix."""
    if decoder.codec_name not in ("hevc", "av1"):
        return
    with captured_details():
        is_stated = re.search(r"DOVI configuration record: .* profile: 5,", listing_of(demuxer.container))
    header = metadata[struct.unpack_from("N", metadata)[0] :] if metadata else bytes(11)
    rpu_profile, is_full_range = header[4], header[10]
    if is_stated or (rpu_profile == 0 and is_full_range) or frame.colorspace == _DOLBY_MATRIX:
        raise InputError(
            f"{demuxer.name}: it is Dolby Vision profile 5, whose colours would come out green and purple; "
            "use an HDR10 copy, or convert it first with FFmpeg's libplacebo filter"
        )


def _lacks_rate(demuxer: Demuxer, decoder: Decoder) -> bool:
    if demuxer.raw:
        return demuxer.raw.rate is None
    return demuxer.is_numbered or (demuxer.is_bare and states_no_rate(demuxer, decoder))


def _holding_all(frames: list[av.VideoFrame]) -> tuple[Layout, av.VideoFrame]:
    """The layout that loses nothing of any, and the frame with the finest chroma."""
    layouts = [Layout.nearest(frame.format) for frame in frames]
    finest = min(layouts, key=lambda layout: math.prod(layout.subsampling or (8, 8)))
    depth, alpha = max(each.depth for each in layouts), any(each.alpha for each in layouts)
    whole = Layout(finest.subsampling, depth, alpha)
    return whole if whole.name in av.video.format.names else finest, frames[layouts.index(finest)]


def _headers(demuxer: Demuxer, size: Size) -> Headers:
    if demuxer.animation:
        return Headers(plays=demuxer.animation.plays)
    if demuxer.is_pipe or demuxer.is_numbered:
        return Headers()
    return read_headers(demuxer.path, demuxer.formats, demuxer.video.index, size)


def _sample_aspect(demuxer: Demuxer, size: Size, crop: Crop, coded_shape: Fraction, stereo: int) -> Fraction:
    """Matroska's display size is meant for the cropped picture, but muxers leave that of the whole in it."""
    stated = fraction(demuxer.video.sample_aspect_ratio) or Fraction(1)
    is_left_over = any(crop) and abs(stated * Fraction(*crop.size_of(size)) / coded_shape - 1) < 0.003
    return (
        coded_shape / Fraction(*size)
        if (stereo or is_left_over) and "matroska" in demuxer.formats
        else stated
    )


def _time_base(coded: Fraction, scan: Scan) -> Fraction:
    """A whole fraction of the input's, fine enough for half a field wherever fields are likely."""
    if scan.mode in BY_FLAGS:
        return coded / 2
    if scan.mode == "off" or (scan.kind == PROGRESSIVE and 1 / (scan.frame_rate * coded) >= 8):
        return coded
    exact = math.lcm(coded.denominator, (4 * scan.frame_rate).numerator)
    return Fraction(1, exact) if exact <= _MOST_TICKS_A_SECOND else coded / 4


def is_opaque(alpha: np.ndarray, depth: int) -> bool:
    return bool(alpha.min() >= 255 << (depth - 8))
