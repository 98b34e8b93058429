"""Settles the output's codec, pixel format, size and tags, keeping all that the container can hold."""

import dataclasses
import functools
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import av

from vidshear.errors import SettingsError
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.sizes import Target, check_sides, format_size
from vidshear.video.codecs import Encoding, codec_for, flattened
from vidshear.video.colour import (
    BT470BG,
    BT709,
    BT2020,
    FULL,
    LIMITED,
    SMPTE170M,
    UNSPECIFIED,
    Colour,
    Hdr10,
    is_standard_definition,
)
from vidshear.video.containers import Container
from vidshear.video.delivery import TrackChoice
from vidshear.video.light import Space
from vidshear.video.pixels import Layout
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.writing.choice import Choice, changes, choose, imposed_choice
from vidshear.video.writing.delivery.keyframes import KeyGrid
from vidshear.video.writing.delivery.rates import Rates, level_options
from vidshear.video.writing.fitting import Fit, with_bars
from vidshear.video.writing.pacing import Pace

# A change of shape this small comes from rounding the size, and cannot be seen.
_SHAPE_TOLERANCE = 0.005

_PLAYLIST_KEYFRAMES = Fraction(2)  # seconds
_HIGHEST_GIF_RATE = Fraction(50)
_RATE_CONTROLS = {"b", "qp", "crf"}
_BIT_RATES = (100_000, 800_000_000)  # the highest is that of H.264's highest level


@dataclass(frozen=True)
class Imposed:
    """What an interrupted run decided for one rendition. What is None is worked out, by the `fit`."""

    fit: Fit = field(default_factory=Fit)
    codec: str | None = None  # and with it the pixel format
    pixel_format: str | None = None
    size: Size | None = None
    options: Mapping[str, str] | None = None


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
    fit: Fit = field(default_factory=Fit)
    pace: Pace | None = None  # without one, each frame keeps its time

    @property
    def size(self) -> Size:
        return self.picture.size

    @property
    def enlarged_size(self) -> Size:
        """Before the frames are turned."""
        return _swapped(self.size, bool(self.fit.upright and self.source and self.source.is_turned))

    def with_rates(self, **changes: Any) -> "OutputFormat":
        return dataclasses.replace(self, rates=dataclasses.replace(self.rates, **changes))


def choose_format(
    info: VideoInfo,
    container: Container,
    encoding: Encoding,
    target: Target | Size,
    start: Fraction = Fraction(0),
    imposed: Imposed | None = None,
    rates: Collection[Fraction] = (),
) -> OutputFormat:
    """A `Target` is rounded to suit the codec; a plain size is taken as it is. `start` is the excerpt's.

    The caller must treat the frames by any imposed `fit`. `rates` are all renditions' constant ones.
    """
    imposed = imposed or Imposed()
    fit, (warnings, notes) = imposed.fit, _told_of(imposed.fit, info, encoding)
    is_from_hdr, info = fit.sdr and encoding.sdr, fit.applied_to(info)
    if imposed.codec and imposed.pixel_format:
        choice = imposed_choice(imposed.codec, imposed.pixel_format)
    else:
        choice = choose(info, container, encoding, is_from_hdr=is_from_hdr)
    (codec, pixel_format, layout), facts = choice, codec_for(choice.codec)
    holds_aspect = container.marks_aspect or (container.holds_tracks and facts.marks_aspect)
    is_swapped = fit.upright and info.is_turned
    if imposed.size:
        size = _swapped(imposed.size, is_swapped)
    elif isinstance(target, Target):
        multiple = _swapped((1, 1) if facts.takes_odd_sizes else layout.subsampling or (1, 1), is_swapped)
        size = _choose_size(info, target, multiple, holds_aspect, fit.least_size, notes)
    else:
        size = target
    aspect = kept_aspect(info.sample_aspect, info.picture.size, size) if holds_aspect else Fraction(1)
    matrix = None if fit.upright else _scaled_matrix(info, size)
    lost, kept = changes(info, container, encoding, choice, size)
    warnings, notes = warnings + lost + _dropped(info, container, codec, matrix), notes + kept
    size = _swapped(size, is_swapped)
    _check_not_tiny(size, codec)

    picture_colour = info.colour.as_players_assume(info.coded_size) if layout.subsampling else info.colour
    if fit.tags_hd and layout.subsampling and container.marks_colour and is_standard_definition(size):
        picture_colour = picture_colour.as_high_definition()
    if container.is_pictures or choice.is_rgb or facts.needs_full_range:
        picture_colour, colour = _converted_colours(picture_colour, container, choice, warnings)
    else:
        colour = _output_colour(info, picture_colour, container, codec, layout, warnings, notes)
    notes += ["RGB as YUV"] * (info.from_rgb and not (container.is_pictures or choice.is_rgb))

    pace = Pace.of(info, Fraction(fit.rate), start) if fit.rate else None
    rate = pace.rate if pace else info.rate
    options = _encoder_options(info, encoding, choice, size, rate, colour, warnings)
    if fit.holds_level and facts.ignores_level and not encoding.max_bitrate:
        options = _within_level(options, encoding, layout, size, rate) | options
    keyframes, grid = encoding.keyframes, None
    if not keyframes and (container.playlist or (pace and encoding.key_interval)):
        # Renditions and segments must agree, so even `g` becomes a time.
        keyframes = (
            encoding.key_interval / max([rate, *rates]) if encoding.key_interval else _PLAYLIST_KEYFRAMES
        )
    if keyframes:
        options = merge_options(codec, options, facts.forced_keys or {})
        grid = KeyGrid.paced(pace, keyframes, [rate, *rates]) if pace else KeyGrid.of(info, keyframes, start)
    return OutputFormat(
        container=container,
        codec=codec,
        options=options,
        picture=dataclasses.replace(info.picture, size=size, alpha=layout.alpha and info.picture.alpha),
        picture_colour=picture_colour,
        layout=layout,
        pixel_format=pixel_format,
        colour=colour,
        sample_aspect=1 / aspect if is_swapped else aspect,
        display_matrix=matrix,
        time_base=pace.time_base if pace else info.time_base,
        rate=rate,
        hdr10=info.hdr10 if container.headers else None,
        warnings=tuple(warnings),
        notes=tuple(notes),
        source=info,
        rates=Rates(encoding.bitrate, encoding.max_bitrate, encoding.two_pass),
        key_grid=grid,
        mux_options=container.options_with(encoding.mux_options),
        tracks=encoding.tracks,
        fit=fit,
        pace=pace,
    )


def format_for(
    info: VideoInfo,
    container: Container,
    encoding: Encoding,
    target: Target,
    start: Fraction,
    imposed: Imposed | None = None,
    rates: Collection[Fraction] = (),
    *,
    to_bt709: bool = False,
    grain: float = 0,
) -> OutputFormat:
    """For frames that are fitted, and then upscaled with that matrix and grain, at the output's depth."""
    warnings = []
    imposed = imposed or Imposed(_fit_for(info, container, encoding, target))
    if imposed.codec:  # releases that stored no options had one effort for all presets
        encoding = dataclasses.replace(encoding, preset=None)
    if to_bt709 and info.picture.subsampling and not imposed.fit.sdr:
        if info.picture.sd_shares:
            colour = dataclasses.replace(info.colour.as_players_assume(info.coded_size), matrix=BT709)
            info = dataclasses.replace(info, colour=colour)
        elif info.colour.matrix not in (UNSPECIFIED, BT709):
            warnings.append("--matrix converts only standard-definition colour, so this stays as it is")
    form = choose_format(info, container, encoding, target, start, imposed, rates)
    for_grain = codec_for(form.codec).grain(grain) if grain and not encoding.lossless else {}
    deep = dataclasses.replace(form.picture, depth=max(form.layout.depth, form.picture.depth))
    return dataclasses.replace(
        form,
        picture=deep if Layout.of(deep).name in av.video.format.names else form.picture,
        options=merge_options(form.codec, for_grain, form.options)
        if imposed.options is None
        else imposed.options,
        warnings=(*form.warnings, *warnings),
    )


def _fit_for(info: VideoInfo, container: Container, encoding: Encoding, target: Target) -> Fit:
    is_hdr, depth = info.picture.transfer != "sdr", choose(info, container, encoding).layout.depth
    is_shown_untagged = container.is_pictures and not container.marks_colour
    rate = encoding.fps
    if container.has_one_rate:
        rate = rate or info.busiest_rate or info.rate
    elif container.has_palette and (rate or info.rate) > _HIGHEST_GIF_RATE and (rate or info.codec != "gif"):
        rate = _HIGHEST_GIF_RATE
    sizes = [
        with_bars(info.crop.scaled(info.coded_size, size).size_of(size), s) for size, s in info.later_sizes
    ]
    is_sized = bool(target.width or target.height or target.lines)
    return Fit(
        upright=info.display_matrix is not None and not container.headers,
        sdr=(is_hdr and (encoding.sdr or depth == 8 < info.picture.depth))
        or (is_shown_untagged and not Space.of(info.colour).is_plain),
        background=float(container.is_pictures),
        clears_rims=True,
        follows_changes=True,
        rate=str(rate) if rate else None,
        least_size=(max(w for w, _ in sizes), max(h for _, h in sizes)) if sizes and not is_sized else None,
        tags_hd=True,
        holds_level=True,
    )


def _told_of(fit: Fit, info: VideoInfo, encoding: Encoding) -> tuple[list[str], list[str]]:
    """The warnings and the notes."""
    warnings, notes = [], ["turned upright"] * fit.upright
    if fit.sdr and encoding.sdr:
        notes.append("converted to SDR")
    elif fit.sdr:
        kind = "wide colours are" if info.picture.transfer == "sdr" else "HDR is"
        warnings.append(f"its {kind} converted to BT.709, since this output cannot show more; hevc can")
    if fit.rate and (rate := Fraction(fit.rate)) != info.rate:
        notes.append(f"{float(rate):.5g} frames a second")
        if rate < (encoding.fps or info.rate):
            warnings.append("some frames are dropped, since a GIF cannot show more than 50 a second")
    return warnings, notes


def _dropped(info: VideoInfo, container: Container, codec: str, matrix: tuple[int, ...] | None) -> list[str]:
    facts, suffix, found = codec_for(codec), container.suffix, []
    if info.is_rate_assumed and not container.is_numbered:
        found.append(f"the pictures are shown at {info.rate} a second; --rate sets another")
    if info.hdr10 and not (container.headers or (container.holds_tracks and facts.hdr10_keys)):
        found.append(f"the HDR10 metadata is dropped, since .{suffix} cannot hold it; .mkv can")
    if info.has_captions and not facts.caption_units:
        found.append(f"the closed captions are dropped, since {codec} cannot carry them; h264 and hevc can")
    if matrix and not (container.headers or container.playlist):
        found.append(f"the rotation or mirroring is dropped, since {suffix} cannot hold it")
    return found


def _swapped(size: Size, is_swapped: bool) -> Size:
    return (size[1], size[0]) if is_swapped else (size[0], size[1])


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
    info: VideoInfo,
    colour: Colour,
    container: Container,
    codec: str,
    layout: Layout,
    warnings: list[str],
    notes: list[str],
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
        notes.append(f"tagged {'BT.601' if colour.matrix in (BT470BG, SMPTE170M) else 'as HD'}")
    if colour.range == FULL and not codec_for(codec).marks_full_range:
        notes.append("limited range")
        colour = dataclasses.replace(colour, range=LIMITED)
    if codec_for(codec).needs_bt601 and colour.matrix not in (UNSPECIFIED, BT470BG, SMPTE170M):
        notes.append("converted to BT.601")
        colour = dataclasses.replace(colour, matrix=BT470BG)
    if layout.subsampling != info.picture.subsampling:
        colour = dataclasses.replace(colour, siting="left")
    return colour


def _choose_size(
    info: VideoInfo, target: Target, multiple: Size, holds_aspect: bool, least: Size | None, notes: list[str]
) -> Size:
    source, shape = info.picture.size, info.sample_aspect
    size_in = functools.partial(target.size_for, source, sample_aspect=shape, turned=info.is_turned)
    size = size_in(multiple=(steps := size_steps(target, info.picture.subsampling, multiple)))
    if target.is_exact and size != size_in(multiple=(1, 1)):
        notes.append("size rounded to even")
    if least and (growth := max(Fraction(least[0], size[0]), Fraction(least[1], size[1]))) > 1:
        width, height = (
            step * max(round(side * growth / step), math.ceil(need / step))
            for side, need, step in zip(size, least, steps, strict=True)
        )
        check_sides(size := (width, height), "its largest picture")
        notes.append("sized for its largest frames")
    aspect = kept_aspect(shape, source, size)
    if holds_aspect or abs(aspect - 1) < _SHAPE_TOLERANCE * 2:
        return size
    width, height = 2 * round(size[0] * aspect / 2), size[1]
    if width < source[0]:
        width, height = size[0], 2 * round(size[1] / aspect / 2)
    check_sides((width, height), "the target with square pixels")
    notes.append("square pixels")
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
    info: VideoInfo,
    encoding: Encoding,
    choice: Choice,
    size: Size,
    rate: Fraction,
    colour: Colour,
    warnings: list[str],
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
        quality = {**quality, "b": str(_bit_rate(crf_or_usual, size, rate))}
    tags = {"chroma_sample_location": colour.siting} if colour.siting else {}
    if profile := codec.profiles.get(layout.chroma_name or ""):
        tags["profile"] = profile
    if info.hdr10 and codec.hdr10_keys and codec.parameters:
        tags[codec.parameters] = ":".join(info.hdr10.parameters(codec))
    return merge_options(name, codec.options, encoding.effort(codec), quality, tags, encoding.options)


def _within_level(
    options: Mapping[str, str], encoding: Encoding, layout: Layout, size: Size, rate: Fraction
) -> dict[str, str]:
    """For a mean rate or a cap, x264 chooses a level that fits. A fixed quantiser cannot be capped."""
    given = flattened(options)
    crf, stated = given.get("crf", ""), given.get("level", given.get("level-idc"))
    is_crf = bool(re.fullmatch(r"[1-9][0-9]?(\.[0-9]*)?", crf))
    if any(re.fullmatch("qp|maxrate|bufsize|vbv.*", key) for key in given) or not (
        is_crf or (stated and encoding.bitrate)
    ):
        return {}
    factor = 3 if layout.depth > 8 or layout.subsampling not in ((2, 2), None) else 1
    return level_options(size, rate, float(crf) if is_crf else 18, stated, factor)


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
