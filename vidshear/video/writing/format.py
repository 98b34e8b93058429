"""Settles the output's codec, pixel format, size and tags, keeping all that the container can hold."""

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import av

from vidshear.errors import SettingsError
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.sizes import Target, check_sides, format_size
from vidshear.video.codecs import Encoding, codec_for, flattened
from vidshear.video.colour import BT470BG, BT709, BT2020, FULL, LIMITED, SMPTE170M, UNSPECIFIED, Colour, Hdr10
from vidshear.video.containers import Container
from vidshear.video.delivery import TrackChoice
from vidshear.video.pixels import Layout
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.writing.choice import Choice, choose
from vidshear.video.writing.delivery.keyframes import KeyGrid
from vidshear.video.writing.delivery.rates import Rates

# A change of shape this small comes from rounding the size, and cannot be seen.
_SHAPE_TOLERANCE = 0.005

_PLAYLIST_KEYFRAMES = Fraction(2)  # seconds
_RATE_CONTROLS = {"b", "qp", "crf"}
_BIT_RATES = (100_000, 800_000_000)  # the highest is that of H.264's highest level


@dataclass(frozen=True)
class OutputFormat:
    container: Container
    codec: str
    options: Mapping[str, str]  # for the encoder
    picture: PictureFormat  # of the frames that are handed to the encoder
    picture_colour: Colour
    layout: Layout  # of the coded frames, like `colour`; other than the picture's only if it must be
    pixel_format: str  # the encoder's, which holds as much as `layout`
    colour: Colour
    sample_aspect: Fraction
    display_matrix: tuple[int, ...] | None
    time_base: Fraction
    rate: Fraction
    hdr10: Hdr10 | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()  # of changes that lose nothing
    source: VideoInfo | None = None  # for the tags and subtitles that follow its rate and crop
    rates: Rates = field(default_factory=Rates)
    key_grid: KeyGrid | None = None  # without one, the encoder places the key frames
    mux_options: Mapping[str, str] = field(default_factory=dict)
    tracks: TrackChoice = field(default_factory=TrackChoice)

    @property
    def size(self) -> Size:
        return self.picture.size

    def with_rates(self, **changes: Any) -> "OutputFormat":
        return dataclasses.replace(self, rates=dataclasses.replace(self.rates, **changes))


def choose_format(
    info: VideoInfo,
    container: Container,
    encoding: Encoding,
    target: Target | Size,
    start: Fraction = Fraction(0),
) -> OutputFormat:
    """A `Target` is rounded to suit the codec; a plain size is taken as it is. `start` is the excerpt's."""
    warnings: list[str] = []
    choice = choose(info, container, encoding, warnings)
    (codec, pixel_format, layout), facts = choice, codec_for(choice.codec)
    picture_colour = info.colour.as_players_assume(info.coded_size) if layout.subsampling else info.colour
    if container.is_pictures or choice.is_rgb or facts.needs_full_range:
        picture_colour, colour = _converted_colours(picture_colour, container, choice, warnings)
    else:
        colour = _output_colour(info, picture_colour, container, codec, layout, warnings)
    if info.from_rgb and not (container.is_pictures or choice.is_rgb):
        warnings.append("RGB is converted to YUV and tagged to match, since video codecs work in YUV")
    if info.is_rate_assumed and not container.is_numbered:
        warnings.append(f"the pictures are shown at {info.rate} a second; --rate sets another")
    holds_aspect = container.marks_aspect or (container.holds_tracks and facts.marks_aspect)
    multiple = (1, 1) if facts.takes_odd_sizes else layout.subsampling or (1, 1)
    if isinstance(target, Target):
        size = _choose_size(info, target, multiple, holds_aspect, codec, warnings)
    else:
        size = target
    _check_not_tiny(size, codec)
    if info.hdr10 and not (container.headers or (container.holds_tracks and facts.hdr10_keys)):
        warnings.append(f"the HDR10 metadata is dropped, since .{container.suffix} cannot hold it; .mkv can")
    if info.has_captions and not facts.caption_units:
        warnings.append(
            f"the closed captions are dropped, since {codec} cannot carry them; h264 and hevc can"
        )
    matrix = _scaled_matrix(info, size)
    if matrix and not (container.headers or container.playlist):
        warnings.append(f"the rotation or mirroring is dropped, since {container.suffix} cannot hold it")
    options = _encoder_options(info, encoding, choice, size, colour, warnings)
    keyframes = encoding.keyframes
    if container.playlist and not keyframes:  # renditions must agree, so even `g` becomes a time
        keyframes = encoding.key_interval / info.rate if encoding.key_interval else _PLAYLIST_KEYFRAMES
    if keyframes:
        options = merge_options(codec, options, facts.forced_keys or {})
    aspect = kept_aspect(info.sample_aspect, info.picture.size, size) if holds_aspect else Fraction(1)
    return OutputFormat(
        container=container,
        codec=codec,
        options=options,
        picture=dataclasses.replace(info.picture, size=size, alpha=layout.alpha and info.picture.alpha),
        picture_colour=picture_colour,
        layout=layout,
        pixel_format=pixel_format,
        colour=colour,
        sample_aspect=aspect,
        display_matrix=matrix,
        time_base=info.time_base,
        rate=info.rate,
        hdr10=info.hdr10 if container.headers else None,
        warnings=tuple(warnings),
        source=info,
        rates=Rates(encoding.bitrate, encoding.max_bitrate, encoding.two_pass),
        key_grid=KeyGrid.of(info, keyframes, start) if keyframes else None,
        mux_options=container.options_with(encoding.mux_options),
        tracks=encoding.tracks,
    )


def format_for(
    settings: Settings,
    info: VideoInfo,
    container: Container,
    encoding: Encoding,
    target: Target,
    start: Fraction,
) -> OutputFormat:
    """For frames as these settings make them: in their matrix, and rounded at the output's depth."""
    warnings = []
    if settings.matrix == "bt709" and info.picture.subsampling:
        if info.picture.sd_shares:
            colour = dataclasses.replace(info.colour.as_players_assume(info.coded_size), matrix=BT709)
            info = dataclasses.replace(info, colour=colour)
        elif info.colour.matrix not in (UNSPECIFIED, BT709):
            warnings.append("--matrix converts only standard-definition colour, so this stays as it is")
    target = dataclasses.replace(target, snaps_shape=not settings.keeps_odd_shape)
    form = choose_format(info, container, encoding, target, start)
    grain = codec_for(form.codec).grain(settings.grain) if settings.grain and not encoding.lossless else {}
    deep = dataclasses.replace(form.picture, depth=max(form.layout.depth, form.picture.depth))
    return dataclasses.replace(
        form,
        picture=deep if Layout.of(deep).name in av.video.format.names else form.picture,
        options=merge_options(form.codec, grain, form.options),
        warnings=(*form.warnings, *warnings),
    )


def _converted_colours(
    given: Colour, container: Container, choice: Choice, warnings: list[str]
) -> tuple[Colour, Colour]:
    """The frames' and the output's, where that is RGB, or full-range BT.601 as in JPEG."""
    matrix = BT709 if given.matrix == UNSPECIFIED else given.matrix
    colour = given = dataclasses.replace(given, matrix=matrix, range=given.range or LIMITED)
    if container.is_pictures:
        is_wide = given.transfer_name != "sdr" or given.primaries == BT2020
        if is_wide and not container.marks_colour:
            warnings.append(
                f"its HDR or wide colours will look dull, since .{container.suffix} cannot mark them"
            )
        if not is_wide:  # viewers would apply a camera's curve, which no player does
            colour = dataclasses.replace(given, primaries=UNSPECIFIED, transfer=UNSPECIFIED)
    if container.has_palette:
        return given, dataclasses.replace(colour, siting=None)
    as_in_jpeg = dataclasses.replace(colour, range=FULL, matrix=BT470BG, siting="center")
    return given, colour.as_rgb() if choice.is_rgb else as_in_jpeg


def _output_colour(
    info: VideoInfo, colour: Colour, container: Container, codec: str, layout: Layout, warnings: list[str]
) -> Colour:
    if not container.marks_colour:
        matrix = (info.colour if container.is_headerless else colour).matrix  # raw video is never tagged
        if matrix not in (UNSPECIFIED, BT709) or colour.transfer_name != "sdr":
            tags = f"-colorspace {colour.matrix} -color_primaries {colour.primaries}"
            tags += f" -color_trc {colour.transfer}"
            warnings.append(
                f"the colour tags are dropped, since {container.suffix} cannot hold them; give FFmpeg {tags}"
            )
    elif colour != info.colour:
        warnings.append("its untagged colours are tagged BT.601, since players would take HD for BT.709")
    if colour.range == FULL and not codec_for(codec).marks_full_range:
        warnings.append(f"full range is converted to limited, since {codec} cannot mark it")
        colour = dataclasses.replace(colour, range=LIMITED)
    if codec_for(codec).needs_bt601 and colour.matrix not in (UNSPECIFIED, BT470BG, SMPTE170M):
        warnings.append(f"its colours are converted to BT.601, since {codec} knows no other")
        colour = dataclasses.replace(colour, matrix=BT470BG)
    if layout.subsampling != info.picture.subsampling:
        colour = dataclasses.replace(colour, siting="left")
    return colour


def _choose_size(
    info: VideoInfo, target: Target, multiple: Size, holds_aspect: bool, codec: str, warnings: list[str]
) -> Size:
    source, shape = info.picture.size, info.sample_aspect
    size_in = functools.partial(target.size_for, source, sample_aspect=shape, turned=info.is_turned)
    size = size_in(multiple=size_steps(target, info.picture.subsampling, multiple))
    if target.is_exact and size != size_in(multiple=(1, 1)):
        warnings.append(f"the size is rounded to {format_size(size)}, since {codec} needs it even")
    aspect = kept_aspect(shape, source, size)
    if holds_aspect or abs(aspect - 1) < _SHAPE_TOLERANCE * 2:
        return size
    width, height = 2 * round(size[0] * aspect / 2), size[1]
    if width < source[0]:
        width, height = size[0], 2 * round(size[1] / aspect / 2)
    check_sides((width, height), "the target with square pixels")
    warnings.append(
        f"the size is {format_size((width, height))} with square pixels, since {codec} in this container "
        "cannot mark their shape; h264 and hevc can"
    )
    return width, height


def _check_not_tiny(size: Size, codec: str) -> None:
    smallest = codec_for(codec).smallest_sizes
    if not any(size[0] >= width and size[1] >= height for width, height in smallest):
        raise SettingsError(
            f"{format_size(size)} is too small for the {codec} encoder; "
            f"make it at least {format_size(smallest[0])}, or choose the codec h264 or vp9"
        )


def size_steps(target: Target, subsampling: Size | None, multiple: Size) -> Size:
    """Sizes that vidshear works out are even, as players like them. A scale is rounded only for chroma."""
    across, down = (subsampling or (1, 1)) if target.scale else (2, 2)
    return multiple if target.is_exact else (max(min(across, 2), multiple[0]), max(min(down, 2), multiple[1]))


def kept_aspect(aspect: Fraction, source_size: Size, size: Size) -> Fraction:
    """The shape of a pixel that keeps the shape of the picture."""
    width, height = source_size
    exact = aspect * Fraction(width * size[1], height * size[0])
    near = (tidy for tidy in (aspect, Fraction(1)) if abs(exact / tidy - 1) < _SHAPE_TOLERANCE)
    return next(near, exact.limit_denominator(1000))


def _scaled_matrix(info: VideoInfo, size: Size) -> tuple[int, ...] | None:
    if info.display_matrix is None:
        return None
    ratios = [new / old for new, old in zip(size, info.picture.size, strict=True)]
    across, down = ratios[::-1] if info.is_turned else ratios
    *turn, shift_x, shift_y, last = info.display_matrix
    # The shift is in pixels, as a 16.16 number.
    shifts = (max(-(2**31), min(round(shift), 2**31 - 1)) for shift in (shift_x * across, shift_y * down))
    return (*turn, *shifts, last)


def _encoder_options(
    info: VideoInfo, encoding: Encoding, choice: Choice, size: Size, colour: Colour, warnings: list[str]
) -> dict[str, str]:
    name, layout, codec = choice.codec, choice.layout, codec_for(choice.codec)
    quality: Mapping[str, str] = {}
    controls = _RATE_CONTROLS | codec.quality(0).keys()
    if encoding.lossless:
        quality = codec.lossless or {}
    elif encoding.bitrate:
        quality = codec.rate_options
    elif codec.crfs and (encoding.crf is not None or not controls & encoding.options.keys()):
        lowest, usual, _ = codec.crfs
        crf = usual if encoding.crf is None else max(encoding.crf, lowest)
        if encoding.crf is not None and encoding.crf < lowest:
            warnings.append(
                f"the CRF is raised to {crf}, the lowest that {name} has; --lossless loses nothing"
            )
        quality = codec.quality(crf if codec.takes_fractional_crf else round(crf))
        if encoding.max_bitrate:  # which needs room to raise the quantiser
            quality = {key: value for key, value in quality.items() if key != "qmax"}
    if encoding.crf is not None:
        warnings += _ignored_beside_crf(encoding.options, codec.caps_by_mean and "crf" in quality)
    if codec.needs_bit_rate and codec.crfs and not encoding.bitrate:
        crf_or_usual = codec.crfs[1] if encoding.crf is None else encoding.crf
        quality = {**quality, "b": str(_bit_rate(crf_or_usual, size, info.rate))}
    tags = {"chroma_sample_location": colour.siting} if colour.siting else {}
    if profile := codec.profiles.get(layout.chroma_name or ""):
        tags["profile"] = profile
    if info.hdr10 and codec.hdr10_keys and codec.parameters:
        tags[codec.parameters] = ":".join(info.hdr10.parameters(codec))
    return merge_options(name, codec.options, quality, tags, encoding.options)


def _ignored_beside_crf(options: Mapping[str, str], is_capped_by_b: bool) -> list[str]:
    given = flattened(options)
    found = [f"--crf and -x {key} both set the quality; give one" for key in ("crf", "qp") if key in given]
    if given.get("b", "0") != "0" and not is_capped_by_b:
        found.append("-x b is ignored beside --crf; give --bitrate alone, or --max-bitrate beside --crf")
    return found


def _bit_rate(crf: float, size: Size, rate: Fraction) -> int:
    """A rule of thumb: 0.1 bits a pixel at CRF 23, halved by each 6 more."""
    lowest, highest = _BIT_RATES
    return min(max(round(0.1 * 2 ** ((23 - crf) / 6) * size[0] * size[1] * rate), lowest), highest)


def merge_options(codec: str, *groups: Mapping[str, str]) -> dict[str, str]:
    """Later groups win, and the encoder's own lists of parameters are joined."""
    merged: dict[str, str] = {}
    for group in groups:
        for key, value in group.items():
            joins = key == codec_for(codec).parameters and key in merged
            merged[key] = f"{merged[key]}:{value}" if joins else value
    return merged
