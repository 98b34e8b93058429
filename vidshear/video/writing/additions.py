"""Chooses what is added to an output's headers, and says what of that its container cannot hold."""

import math
import struct
from collections.abc import Mapping
from fractions import Fraction

from av.container import OutputContainer

from vidshear.video.colour import Hdr10
from vidshear.video.demuxing.opening import is_cover
from vidshear.video.headers import boxes, chapters, ebml
from vidshear.video.headers.boxes import box
from vidshear.video.headers.editing import MatroskaAdditions, Mp4Additions
from vidshear.video.headers.projection import stereo_box
from vidshear.video.headers.reading import POSITION, XMP_MARK
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.times import Excerpt
from vidshear.video.tracks.tags import tags_without_a_box
from vidshear.video.writing.format import OutputFormat


def for_mp4(form: OutputFormat, output: OutputContainer, numbers: Mapping[int, int]) -> Mp4Additions:
    """`numbers` gives the output's track for each of the input's. This also chooses the form of the tags."""
    additions, info = Mp4Additions(form.hdr10.boxes() if form.hdr10 else b""), form.source
    unusual = tags_without_a_box(output.metadata, form.container)
    if any(map(is_cover, output.streams)):  # which the muxer's general form of tags would drop
        additions.to_tags = b"".join(_free_tag(key, output.metadata[key]) for key in unusual)
    elif unusual:
        options = output.container_options
        options["movflags"] = options.get("movflags", "") + "+use_metadata_tags"
    # In the general form of tags, the muxer writes no box for the position.
    has_position = form.container.writes_position and "metadata" not in output.container_options["movflags"]
    if info:
        for track, number in numbers.items():
            if language := info.headers.languages.get(track):
                additions.to_media[number] = box(b"elng", bytes(4), language.encode(), b"\0")
            if output.streams[number].type == "data":
                additions.data_tracks[number] = info.headers.data_tracks[track]
        additions.to_user_data = boxes.join(info.headers.user_data)
        additions.to_entry += stereo_box(info.stereo_mode)
        additions.to_entry += info.sphere.box(_ratio(form, info)) if info.sphere else b""
        if info.headers.position and not (has_position and "location" in output.metadata):
            additions.to_user_data += box(POSITION, info.headers.position)
        if info.headers.xmp:
            additions.to_end = box(b"uuid", XMP_MARK, info.headers.xmp)
    return additions


def _free_tag(key: str, value: str) -> bytes:
    """In the form that iTunes has for any name."""
    name = box(b"mean", bytes(4), b"com.apple.iTunes") + box(b"name", bytes(4), key.encode())
    return box(b"----", name, box(b"data", (1).to_bytes(4), bytes(4), value.encode()))  # 1 is UTF-8


def for_matroska(
    form: OutputFormat, numbers: Mapping[int, int], origin: Fraction, excerpt: Excerpt
) -> MatroskaAdditions:
    """`origin` is the input's first time."""
    additions, info = MatroskaAdditions(), form.source
    # Android's player reads these two from the header alone, whatever the bitstream says.
    if form.hdr10:
        additions.to_colour = _hdr10_elements(form.hdr10)
    if form.sample_aspect != 1:
        additions.to_picture = _display_size(form.size[0] * form.sample_aspect, form.size[1])
    if not info:
        return additions
    if form.container.holds_most:
        additions.editions = chapters.moved(info.headers.editions, origin, excerpt)
        if excerpt.is_whole:  # so that the outputs of a batch find each other, as the inputs did
            additions.to_info = {
                kind: ebml.element(kind, its) for kind, its in info.headers.identifiers.items()
            }
    for track, language in info.headers.languages.items():
        if track in numbers:
            additions.to_tracks[numbers[track]] = ebml.element(ebml.LANGUAGE_TAG, language.encode())
    if info.sphere:
        additions.to_picture[ebml.PROJECTION] = info.sphere.element(_ratio(form, info))
    if info.stereo_mode:
        # Programs disagree on whether the display size is one eye's, so the input's reading is kept.
        shown = info.headers.display_size
        whole = info.picture.size[0] * info.sample_aspect, info.picture.size[1]
        share = shown[0] / shown[1] * whole[1] / whole[0] if shown and not any(info.crop) else 1
        width = max(1, round(form.size[0] * form.sample_aspect * share))
        additions.to_picture |= _display_size(Fraction(width), form.size[1])
        additions.to_picture[ebml.STEREO_MODE] = ebml.element(ebml.STEREO_MODE, info.stereo_mode)
    return additions


def _display_size(width: Fraction, height: int) -> dict[int, bytes]:
    """In pixels, the only unit that all players know. Both sides may grow, so that the shape stays exact."""
    shape = width / height
    if shape.denominator <= 2 * height:
        height = math.ceil(height / shape.denominator) * shape.denominator
    numbers = max(1, round(height * shape)), height, 0
    return {kind: ebml.element(kind, number) for kind, number in zip(ebml.DISPLAY_SIZE, numbers, strict=True)}


def _hdr10_elements(hdr10: Hdr10) -> dict[int, bytes]:
    contents: dict[int, bytes | int] = dict(zip(ebml.LIGHT_LEVELS, hdr10.light or (), strict=False))
    if display := hdr10.display:
        # The elements have consecutive numbers, red first. A part that is all zero was never stated.
        values = list(enumerate((*display[4:6], *display[:4], *display[6:]), ebml.MASTERING + 1))
        contents[ebml.MASTERING] = b"".join(
            ebml.element(kind, struct.pack(">d", value))
            for part in (values[:8], values[8:])
            if any(value for _, value in part)
            for kind, value in part
        )
    return {kind: ebml.element(kind, content) for kind, content in contents.items()}


def losses(form: OutputFormat) -> list[str]:
    if not (info := form.source):
        return []
    container = form.container
    is_ebml, has_boxes = container.headers == "ebml", container.headers == "boxes"
    holds_stereo = is_ebml or (has_boxes and stereo_box(info.stereo_mode))
    languages = ", ".join(dict.fromkeys(info.headers.languages.values())) if container.holds_tracks else ""
    makers = ", ".join(list(dict.fromkeys(kind.decode().strip() for kind, _ in info.headers.user_data))[:6])
    is_linked = info.headers.identifiers.keys() & ebml.IDENTIFIERS[1:]
    lost = {
        ("the 3D tag", "mkv"): info.stereo_mode and not holds_stereo,
        ("the 360-degree tag", "mkv"): info.sphere and not container.headers,
        ("the XMP data", "mp4"): info.headers.xmp and not has_boxes,
        (f"the region or script of each language ({languages})", "mkv"): languages
        and not (container.headers or container.playlist),
        (f"the camera's own data ({makers})", "mp4"): makers and not has_boxes,
        ("its link to the file before or after", "mkv"): is_linked and not container.holds_most,
    }
    kinds = chapters.beyond_a_list(info.headers.editions)
    is_flattened = kinds and container.holds_tracks and container.holds_tags and not container.holds_most
    flattened = [f"its {' and '.join(kinds)} become one plain list; .mkv keeps them"] if is_flattened else []
    return flattened + [
        f"{what} is dropped, since it cannot be written to .{container.suffix}; .{remedy} keeps it"
        for (what, remedy), is_lost in lost.items()
        if is_lost
    ]


def _ratio(form: OutputFormat, info: VideoInfo) -> float:
    return form.size[1] / info.picture.size[1]
