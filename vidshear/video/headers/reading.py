"""Reads a Matroska, MP4 or GIF file's headers. What makes no sense counts as absent."""

import contextlib
import itertools
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import BinaryIO

from vidshear.pipeline.picture import Size
from vidshear.storage import Place
from vidshear.video.headers import boxes, chapters, ebml
from vidshear.video.input_options import NO_CROP, Crop
from vidshear.video.times import Excerpt

XMP_MARK = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
POSITION = b"\xa9xyz"
_MALFORMED = (StopIteration, IndexError, ValueError, struct.error, ZeroDivisionError)
_LONGEST_XMP, _LONGEST_HEADER = 64 << 20, 4 << 20
_PIXEL_CROPS = (0x54BB, 0x54AA, 0x54CC, 0x54DD)  # in the order of `Crop`
_OF_THE_OLD_CODING = (b"hint", b"odsm", b"sdsm")  # tracks that tell a server how to send the others
# Boxes of a file's structure, and those that become tags or chapters. The rest are a maker's own.
_USUAL_BOXES = re.compile(
    rb"[fs]typ|mdat|moof|mfra|sidx|ssix|prft|emsg|pdin|wide|junk|pnot|PICT|meta|mvhd|iods|mvex|pssh|ctab|cmov"
    rb"|\xa9.*|chpl|loci|name|titl|auth|perf|gnre|dscp|albm|cprt|yrrc|hnti|hinf|kind|tsel|tagc|WLOC|SelO|AllF",
    re.DOTALL,
)


@dataclass
class Headers:
    crop: Crop = NO_CROP  # Matroska's pixel crop, or QuickTime's clean aperture
    display_size: Size | None = None  # Matroska's, where it is in pixels
    languages: dict[int, str] = field(default_factory=dict)  # by track, where a region or script is named
    xmp: bytes = b""
    position: bytes = b""  # the box in which phones keep it
    user_data: list[tuple[bytes, bytes]] = field(default_factory=list)  # a maker's own boxes there
    data_tracks: dict[int, boxes.DataTrack] = field(default_factory=dict)  # MP4's, by track
    hint_tracks: set[int] = field(default_factory=set)
    editions: bytes = b""  # Matroska's chapters, where they are more than a plain list
    identifiers: dict[int, bytes] = field(default_factory=dict)  # by which Matroska's files are linked
    plays: int = 0  # how often an animation is shown; 0 for ever
    losses: list[str] = field(default_factory=list)  # a warning for each thing that no output keeps


def read_headers(path: Place, formats: set[str], video: int, size: Size) -> Headers:
    """`video` is the main video track's number."""
    found = Headers()
    with path.open() as file:
        whole = range(path.status().size)
        for kind, steps in _STEPS.items():
            for step in steps if kind in formats else ():
                with contextlib.suppress(*_MALFORMED):
                    step(file, whole, video, size, found)
    if min(found.crop) < 0 or min(found.crop.size_of(size)) <= 0:
        found.crop = NO_CROP
    return found


def _note_language(found: Headers, track: int, tag: bytes) -> None:
    if re.fullmatch(rb"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})+", tag := tag.rstrip(b"\0")):
        found.languages[track] = tag.decode()


def _matroska_tracks(file: BinaryIO, whole: range, video: int, _: Size, found: Headers) -> None:
    tracks = list(ebml.elements(file, ebml.section(file, whole, ebml.TRACKS), ebml.TRACK))
    for number, track in enumerate(tracks):
        _note_language(found, number, ebml.value(file, track, ebml.LANGUAGE_TAG))
    picture = next(ebml.elements(file, tracks[video], ebml.VIDEO))
    found.crop = Crop(*(ebml.number(file, picture, kind) for kind in _PIXEL_CROPS))
    width, height, unit = (ebml.number(file, picture, kind) for kind in ebml.DISPLAY_SIZE)
    found.display_size = (width, height) if width and height and not unit else None


def _matroska_chapters(file: BinaryIO, whole: range, _video: int, _size: Size, found: Headers) -> None:
    info = ebml.section(file, whole, ebml.INFO)
    found.identifiers = {kind: value for kind in ebml.IDENTIFIERS if (value := ebml.value(file, info, kind))}
    editions = boxes.read(file, ebml.section(file, whole, ebml.CHAPTERS)[:_LONGEST_HEADER])
    if chapters.beyond_a_list(editions):
        found.editions = chapters.moved(
            editions, Fraction(0), Excerpt()
        )  # which also shows that they are whole


def _mp4_tracks(file: BinaryIO, whole: range, video: int, size: Size, found: Headers) -> None:
    tracks = list(boxes.children(file, boxes.child(file, whole, b"moov"), b"trak"))
    for number, track in enumerate(tracks):
        for tag in boxes.children(file, boxes.child(file, track, b"mdia"), b"elng"):
            _note_language(found, number, boxes.read(file, tag[4:64]))
    entry = boxes.way_to_the_entry(file, tracks[video])[-1]
    aperture = boxes.child(file, entry[boxes.ENTRY_FIELDS :], b"clap")
    numbers = struct.unpack(">8i", boxes.read(file, aperture[:32]))
    width, height, across, down = (a / b for a, b in zip(numbers[::2], numbers[1::2], strict=True))
    top, left = round((size[1] - height) / 2 + down), round((size[0] - width) / 2 + across)
    found.crop = Crop(top, size[1] - top - round(height), left, size[0] - left - round(width))


def _mp4_data_tracks(file: BinaryIO, whole: range, _video: int, _size: Size, found: Headers) -> None:
    for number, track in enumerate(boxes.children(file, boxes.child(file, whole, b"moov"), b"trak")):
        _, media, information, _, entries, _ = boxes.way_to_the_entry(file, track)
        handler = boxes.read(file, boxes.child(file, media, b"hdlr")[:1024])
        if handler[8:12] in _OF_THE_OLD_CODING:
            found.hint_tracks.add(number)
        # FFmpeg does not tell which of several entries describes a packet.
        elif (
            handler[8:12] not in (b"vide", b"soun", b"text", b"tmcd")
            and boxes.read(file, entries[4:8]) == b"\0\0\0\1"
        ):
            headers = [(kind, part) for kind, part in boxes.walk(file, information) if kind.endswith(b"hd")]
            header = boxes.join((kind, boxes.read(file, part[:1024])) for kind, part in headers[:1])
            links = (
                link
                for part in boxes.children(file, track, b"tref")
                for link in boxes.children(file, part, b"cdsc")
            )
            found.data_tracks[number] = boxes.DataTrack(
                handler, header, boxes.read(file, entries[:_LONGEST_HEADER]), any(links)
            )


def _mp4_user_data(file: BinaryIO, whole: range, _video: int, _size: Size, found: Headers) -> None:
    own = []
    movie = boxes.child(file, whole, b"moov")
    user_data = [part for part in boxes.children(file, movie, b"udta") if len(part) <= _LONGEST_HEADER]
    for kind, content in _loose_boxes(file, whole):
        if kind == b"uuid" and boxes.read(file, content[:16]) == XMP_MARK:
            found.xmp = boxes.read(file, content[16:_LONGEST_XMP])
        elif kind == b"XMP_":
            found.xmp = found.xmp or boxes.read(file, content[:_LONGEST_XMP])
        elif kind == POSITION and len(content) <= 48:
            found.position = boxes.read(file, content)
        elif kind in (b"free", b"skip"):
            own += ["gps"] * _hides_gps(file, content)
        elif content and re.fullmatch(rb"[\w@][\w ]{3}", kind) and not _USUAL_BOXES.fullmatch(kind):
            # Elsewhere they may point to places in the file, or describe its coding.
            if any(content.start in part for part in user_data):
                found.user_data.append((kind, boxes.read(file, content)))
            else:
                own.append(kind.decode().strip())
    if own:
        names = ", ".join(list(dict.fromkeys(own))[:6])
        what = "GPS data and other boxes" if any("gps" in name.lower() for name in own) else "boxes"
        found.losses.append(
            f"the camera's own {what} ({names}) are dropped, since only its maker knows their form; "
            "keep the input for them"
        )


def _loose_boxes(file: BinaryIO, whole: range) -> Iterator[tuple[bytes, range]]:
    """Those at the top, in the movie, and in any user data."""
    holders = [whole]
    for holder in holders:
        for kind, content in boxes.walk(file, holder):
            if kind in (b"moov", b"udta"):
                holders.append(content)
            elif kind == b"trak":
                holders += boxes.children(file, content, b"udta")
            else:
                yield kind, content


def _hides_gps(file: BinaryIO, padding: range) -> bool:
    """Dashcams put a record, or boxes of their own, where other programs expect nothing."""
    inner = (kind for kind, _ in itertools.islice(boxes.walk(file, padding), 32))
    return any(b"gps" in part.lower() for part in (boxes.read(file, padding[:32]), *inner))


def _avif_alpha(file: BinaryIO, whole: range, _video: int, _size: Size, found: Headers) -> None:
    tracks = boxes.children(file, boxes.child(file, whole, b"moov"), b"trak")
    links = (link for track in tracks for link in boxes.children(file, track, b"tref"))
    alphas = (alpha for link in links for alpha in boxes.children(file, link, b"auxl"))
    if is_animated_avif(boxes.read(file, whole[:12])) and any(alphas):
        found.losses.append("it becomes opaque, since AVIF keeps an animation's alpha in a track of its own")


def is_animated_avif(head: bytes) -> bool:
    return head[4:12] == b"ftypavis"


def _gif_loops(file: BinaryIO, _whole: range, _video: int, _size: Size, found: Headers) -> None:
    """A GIF counts the repeats, and without a count is shown once."""
    head = file.read(1 << 20)
    match = re.search(rb"\x21\xff\x0b(?:NETSCAPE2\.0|ANIMEXTS1\.0)\x03\x01(..)", head, re.DOTALL)
    found.plays = (repeats := int.from_bytes(match[1], "little")) and repeats + 1 if match else 1


_STEPS = {
    "matroska": (_matroska_tracks, _matroska_chapters),
    "mov": (_mp4_tracks, _mp4_data_tracks, _mp4_user_data, _avif_alpha),
    "gif": (_gif_loops,),
}
