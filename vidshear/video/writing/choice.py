"""Chooses the codec and the pixel format: those that keep the picture as it is, if players can show them."""

import dataclasses
import math
from typing import NamedTuple

import av

from vidshear.errors import SettingsError
from vidshear.pipeline.picture import Size
from vidshear.video.codecs import CODECS, Encoding, codec_for
from vidshear.video.containers import Container
from vidshear.video.pixels import Layout, is_rgb
from vidshear.video.reading.probe import VideoInfo

_Y4M_LAYOUTS = [
    Layout((4, 1)),
    *(Layout(None, depth) for depth in (8, 9, 10, 12, 16)),
    *(Layout(steps, depth) for steps in ((2, 2), (2, 1), (1, 1)) for depth in (8, 9, 10, 12, 14, 16)),
]
# Whoever has an unusual chroma format in one of these has a player for it.
_DELIVERY_CODECS = ("h264", "hevc", "vp9", "av1")


class Choice(NamedTuple):
    codec: str
    pixel_format: str
    layout: Layout  # the planar one that holds as much

    @property
    def is_rgb(self) -> bool:
        return is_rgb(av.VideoFormat(self.pixel_format))


def choose(info: VideoInfo, container: Container, encoding: Encoding, *, is_from_hdr: bool = False) -> Choice:
    source, names = Layout.of(info.picture), encoding.candidates(container)
    wanted = _wanted(info, container, encoding, is_from_hdr)
    if info.picture.transfer != "sdr" or info.hdr10:
        names.sort(key=lambda name: not codec_for(name).plays_hdr)
    if encoding.pixel_format:
        choices = _holding(encoding.pixel_format, names)
    else:
        choices = [choice for name in names for choice in _usual_choices(name)]
    if not choices:
        raise SettingsError(f"{names[0]} takes only frames in its hardware's memory; choose another codec")

    def rank(choice: Choice) -> tuple[object, ...]:
        is_high_10 = choice.codec == "h264" and choice.layout == Layout((2, 2), 10)
        is_familiar = info.codec == "h264" and source.depth == 10
        return (
            _distance(wanted, choice.layout),
            is_high_10 and not is_familiar,
            choice.is_rgb != (info.from_rgb or container.is_pictures),
        )

    best = min(choices, key=rank)
    if source.alpha:
        with_alpha = best.codec, dataclasses.replace(best.layout, alpha=True), best.is_rgb
        best = next((each for each in choices if (each.codec, each.layout, each.is_rgb) == with_alpha), best)
    return best


def imposed_choice(codec: str, pixel_format: str) -> Choice:
    return _holding(pixel_format, [codec])[0]


def changes(
    info: VideoInfo, container: Container, encoding: Encoding, choice: Choice, size: Size
) -> tuple[list[str], list[str]]:
    """The warnings and the notes. Chroma loses nothing if the enlarged picture has as many samples of it."""
    source, layout, warnings, notes = Layout.of(info.picture), choice.layout, [], []
    if info.alpha_matters and not layout.alpha:
        holder = encoding.pixel_format or choice.codec
        warnings.append(f"transparency is dropped, since {holder} cannot hold it; vp9, prores and ffv1 can")
    if not (info.from_rgb or encoding.pixel_format or container.is_pictures) and str(layout) != str(source):
        new = dataclasses.replace(info.picture, size=size, subsampling=layout.subsampling, alpha=False)
        counts = (math.prod(each.plane_sizes[1]) if each.subsampling else 0 for each in (new, info.picture))
        keeps_chroma = next(counts) >= next(counts)
        if keeps_chroma and (layout.depth >= source.depth or encoding.sdr):
            notes.append(f"{source} as {layout}")
        else:
            cause = _cause(source, _wanted(info, container, encoding, False), choice.codec)
            warnings.append(f"{source} is converted to {layout}, since {cause}")
    return warnings, notes


def _cause(source: Layout, wanted: Layout, codec: str) -> str:
    if str(wanted) != str(source):
        return "few televisions, phones and browsers play it; --pixel-format keeps it"
    listed = (each for each in _choices(codec) if str(each.layout) == str(source) and not each.is_rgb)
    if codec_for(codec).safe_formats and (other := next(listed, None)):
        return f"not all hardware codes it; if yours does, --pixel-format {other.pixel_format} keeps it"
    return f"{codec} cannot hold it; ffv1 in .mkv can"


def _wanted(info: VideoInfo, container: Container, encoding: Encoding, is_from_hdr: bool) -> Layout:
    wanted = dataclasses.replace(Layout.of(info.picture), alpha=info.alpha_matters)
    if container.is_pictures and wanted.subsampling and "mjpeg" not in container.codecs:
        return dataclasses.replace(wanted, subsampling=(1, 1))
    is_for_editing = encoding.codec and codec_for(encoding.codec).is_for_editing
    if encoding.lossless or container.is_pictures or is_for_editing:
        return wanted
    if is_from_hdr:  # it is converted so that it plays everywhere
        return Layout((2, 2), 8, wanted.alpha)
    is_unusual = container.is_for_delivery and not encoding.codec and info.codec not in _DELIVERY_CODECS
    if info.from_rgb or container.playlist or is_unusual:  # phones and browsers play only 4:2:0
        return Layout((2, 2), min(wanted.depth, 10), wanted.alpha)
    return wanted


def _choices(codec: str) -> list[Choice]:
    if codec == "raw":
        return [Choice(codec, layout.name, layout) for layout in _Y4M_LAYOUTS]
    facts = codec_for(codec)
    formats = [*map(av.VideoFormat, facts.pixel_formats)] or av.Codec(facts.encoder, "w").video_formats
    return [
        Choice(codec, each.name, Layout.nearest(each))
        for each in formats or ()
        if each.components
        and not (each.has_palette or each.is_bit_stream or each.name.startswith(("yuvj", "bayer")))
    ]


def _usual_choices(codec: str) -> list[Choice]:
    """Planar ones first. The table's encoders all have those."""
    facts = codec_for(codec)
    choices = [
        each
        for each in _choices(codec)
        if (each.pixel_format == each.layout.name or codec not in CODECS)
        and (not each.layout.alpha or each.layout.chroma_name in facts.alpha)
        and (each.pixel_format in facts.safe_formats or not facts.safe_formats)
    ]
    is_shallow = {each: av.VideoFormat(each.pixel_format).components[0].bits < 8 for each in choices}
    return sorted(choices, key=lambda each: (is_shallow[each], each.pixel_format != each.layout.name))


def _holding(typed: str, codecs: list[str]) -> list[Choice]:
    every = [choice for codec in codecs for choice in _choices(codec)]
    if found := [choice for choice in every if choice.pixel_format in (typed, f"{typed}le")]:
        return found
    usual = ", ".join(choice.pixel_format for choice in _usual_choices(codecs[0])[:8])
    raise SettingsError(f"{' or '.join(codecs)} has no pixel format {typed!r}; choose one such as {usual}")


def _distance(wanted: Layout, layout: Layout) -> tuple[float, ...]:
    """What is lost, the worst first, and then what is wasted."""
    shares = [[1 / step for step in steps.subsampling or (8, 8)] for steps in (wanted, layout)]
    chroma_gains = [has - wants for wants, has in zip(*shares, strict=True)]
    return (
        wanted.alpha != layout.alpha,
        wanted.subsampling is not None and layout.subsampling is None,
        max(0, wanted.depth - layout.depth),
        sum(-gain for gain in chroma_gains if gain < 0),
        sum(gain for gain in chroma_gains if gain > 0),
        max(0, layout.depth - wanted.depth),
    )
