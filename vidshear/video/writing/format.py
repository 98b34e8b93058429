"""Settles the output's codec, pixel format, size and tags, keeping all that the container can hold."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import av

from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.sizes import Target, check_sides, format_size
from vidshear.video.codecs import CODECS, Container, Encoding
from vidshear.video.colour import BT709, FULL, LIMITED, UNSPECIFIED, Colour, Hdr10
from vidshear.video.pixels import Layout
from vidshear.video.reading.probe import VideoInfo

# A change of shape this small comes from rounding the size, and no eye sees it.
_SHAPE_TOLERANCE = 0.005
_Y4M_LAYOUTS = [
    Layout((4, 1)),
    *(Layout(None, depth) for depth in (8, 9, 10, 12, 16)),
    *(Layout(steps, depth) for steps in ((2, 2), (2, 1), (1, 1)) for depth in (8, 9, 10, 12, 14, 16)),
]
_RATE_CONTROLS = {"b", "qp", "crf"}


@dataclass(frozen=True)
class OutputFormat:
    container: Container
    codec: str
    options: Mapping[str, str]  # for the encoder
    picture: PictureFormat  # of the frames that are handed to the encoder
    picture_colour: Colour
    layout: Layout  # of the coded frames, like `colour`; other than the picture's only if it must be
    colour: Colour
    sample_aspect: Fraction
    display_matrix: tuple[int, ...] | None
    time_base: Fraction
    rate: Fraction
    hdr10: Hdr10 | None = None
    warnings: tuple[str, ...] = ()
    source: VideoInfo | None = None  # for the tags and subtitles that follow its rate and crop

    @property
    def size(self) -> Size:
        return self.picture.size


def choose_format(
    info: VideoInfo, container: Container, encoding: Encoding, target: Target | Size
) -> OutputFormat:
    """A `Target` must enlarge, and is rounded to suit the codec; a plain size is taken as it is."""
    warnings: list[str] = []
    codec, layout = _choose_codec(info, container, encoding, warnings)
    picture_colour = info.colour
    if layout.subsampling:
        picture_colour = info.colour.as_players_assume(info.coded_size)
    colour = _output_colour(info, picture_colour, container, codec, layout, warnings)
    holds_aspect = container.holds_aspect(codec)
    multiple = (1, 1) if CODECS[codec].takes_odd_sizes else layout.subsampling or (1, 1)
    if isinstance(target, Target):
        size = _choose_size(info, target, multiple, holds_aspect, codec, warnings)
    else:
        size = target
    if info.hdr10 and not CODECS[codec].hdr10_keys:
        warnings.append(
            f"the HDR10 metadata is dropped, since {codec} cannot hold it; hevc, h264 and av1 can"
        )
    if info.has_captions and not CODECS[codec].caption_units:
        warnings.append(
            f"the closed captions are dropped, since {codec} cannot carry them; h264 and hevc can"
        )
    matrix = _scaled_matrix(info, size)
    if matrix and container.muxer == "yuv4mpegpipe":
        warnings.append("the rotation or mirroring is dropped, since y4m cannot hold it")
    options = _encoder_options(info, encoding, codec, layout, colour, warnings)
    return OutputFormat(
        container=container,
        codec=codec,
        options=options,
        picture=dataclasses.replace(info.picture, size=size, alpha=layout.alpha),
        picture_colour=picture_colour,
        layout=layout,
        colour=colour,
        sample_aspect=_sample_aspect(info, size) if holds_aspect else Fraction(1),
        display_matrix=matrix,
        time_base=info.time_base,
        rate=info.rate,
        hdr10=info.hdr10 if CODECS[codec].hdr10_keys else None,
        warnings=tuple(warnings),
        source=info,
    )


def _choose_codec(
    info: VideoInfo, container: Container, encoding: Encoding, warnings: list[str]
) -> tuple[str, Layout]:
    source = wanted = Layout.of(info.picture)
    if not info.alpha_matters:
        wanted = dataclasses.replace(wanted, alpha=False)
    if (
        info.from_rgb
        and not encoding.lossless
        and not (encoding.codec and CODECS[encoding.codec].is_for_editing)
    ):
        # Phones and browsers play only 4:2:0, but whatever plays Matroska also plays 4:4:4.
        is_full = container.muxer == "matroska" and not wanted.alpha
        wanted = Layout((1, 1) if is_full else (2, 2), min(wanted.depth, 10), wanted.alpha)
    names = encoding.candidates(container)
    if info.picture.transfer != "sdr" or info.hdr10:
        names.sort(key=lambda name: not CODECS[name].plays_hdr)
    choices = [
        (name, layout) for name in names for layout in _layouts(name) if wanted.alpha or not layout.alpha
    ]
    codec, layout = min(choices, key=lambda choice: _distance(wanted, choice[1]))
    if source.alpha and (with_alpha := dataclasses.replace(layout, alpha=True)) in _layouts(codec):
        layout = with_alpha
    if info.alpha_matters and not layout.alpha:
        warnings.append(f"transparency is dropped, since {codec} cannot hold it; vp9, prores and ffv1 can")
    if not info.from_rgb and str(layout) != str(source):
        warnings.append(f"{source} is converted to {layout}, since {codec} cannot hold it; ffv1 in .mkv can")
    return codec, layout


def _layouts(codec: str) -> list[Layout]:
    if codec == "raw":
        return _Y4M_LAYOUTS
    formats = av.Codec(CODECS[codec].encoder, "w").video_formats or ()
    layouts = [layout for pixel_format in formats if (layout := Layout.named(pixel_format.name))]
    return [layout for layout in layouts if not layout.alpha or layout.chroma_name in CODECS[codec].alpha]


def _distance(wanted: Layout, layout: Layout) -> tuple[float, ...]:
    """What is lost, the worst first, and then what is wasted."""
    shares = [[1 / step for step in steps.subsampling or (8, 8)] for steps in (wanted, layout)]
    chroma_gains = [has - wants for wants, has in zip(*shares, strict=True)]
    return (
        wanted.alpha and not layout.alpha,
        wanted.subsampling is not None and layout.subsampling is None,
        max(0, wanted.depth - layout.depth),
        sum(-gain for gain in chroma_gains if gain < 0),
        sum(gain for gain in chroma_gains if gain > 0),
        max(0, layout.depth - wanted.depth),
    )


def _output_colour(
    info: VideoInfo, colour: Colour, container: Container, codec: str, layout: Layout, warnings: list[str]
) -> Colour:
    if container.muxer == "yuv4mpegpipe":
        if colour.matrix not in (UNSPECIFIED, BT709) or colour.transfer_name != "sdr":
            tags = f"-colorspace {colour.matrix} -color_primaries {colour.primaries}"
            tags += f" -color_trc {colour.transfer}"
            warnings.append(f"the colour tags are dropped, since y4m cannot hold them; give FFmpeg {tags}")
    elif colour != info.colour:
        warnings.append("its untagged colours are tagged BT.601, since players would take HD for BT.709")
    if colour.range == FULL and not CODECS[codec].marks_full_range:
        warnings.append(f"full range is converted to limited, since {codec} cannot mark it")
        colour = dataclasses.replace(colour, range=LIMITED)
    if layout.subsampling != info.picture.subsampling:
        colour = dataclasses.replace(colour, siting="left")
    return colour


def _choose_size(
    info: VideoInfo, target: Target, multiple: Size, holds_aspect: bool, codec: str, warnings: list[str]
) -> Size:
    source = info.picture.size

    def size_in(steps: Size) -> Size:
        return target.size_for(
            source, sample_aspect=info.sample_aspect, multiple=steps, turned=info.is_turned
        )

    # Sizes that vidshear works out are even, as players like them; a scale is rounded only for the chroma.
    across, down = (info.picture.subsampling or (1, 1)) if target.scale else (2, 2)
    usual = max(min(across, 2), multiple[0]), max(min(down, 2), multiple[1])
    size = size_in(multiple if target.is_exact else usual)
    if target.is_exact and size != size_in((1, 1)):
        warnings.append(f"the size is rounded to {format_size(size)}, since {codec} needs it even")
    aspect = _sample_aspect(info, size)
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


def _sample_aspect(info: VideoInfo, size: Size) -> Fraction:
    """The shape of a pixel that keeps the shape of the picture."""
    width, height = info.picture.size
    exact = info.sample_aspect * Fraction(width * size[1], height * size[0])
    near = (tidy for tidy in (info.sample_aspect, Fraction(1)) if abs(exact / tidy - 1) < _SHAPE_TOLERANCE)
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
    info: VideoInfo, encoding: Encoding, name: str, layout: Layout, colour: Colour, warnings: list[str]
) -> dict[str, str]:
    codec = CODECS[name]
    quality: Mapping[str, str] = {}
    if encoding.lossless:
        quality = codec.lossless or {}
    elif codec.crfs and (encoding.crf is not None or not _RATE_CONTROLS & encoding.options.keys()):
        lowest, usual, _ = codec.crfs
        crf = usual if encoding.crf is None else max(encoding.crf, lowest)
        if encoding.crf is not None and encoding.crf < lowest:
            warnings.append(
                f"the CRF is raised to {crf}, the lowest that {name} has; --lossless loses nothing"
            )
        quality = {"crf": f"{crf if codec.takes_fractional_crf else round(crf):g}"}
    tags = {"chroma_sample_location": colour.siting} if colour.siting else {}
    if profile := codec.profiles.get(layout.chroma_name or ""):
        tags["profile"] = profile
    if info.hdr10 and codec.hdr10_keys and codec.parameters:
        tags[codec.parameters] = ":".join(info.hdr10.parameters(codec))
    return merge_options(name, codec.options, quality, tags, encoding.options)


def merge_options(codec: str, *groups: Mapping[str, str]) -> dict[str, str]:
    """Later groups win, and the encoder's own lists of parameters are joined."""
    merged: dict[str, str] = {}
    for group in groups:
        for key, value in group.items():
            joins = key == CODECS[codec].parameters and key in merged
            merged[key] = f"{merged[key]}:{value}" if joins else value
    return merged
