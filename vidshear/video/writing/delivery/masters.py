"""Joins the playlists of a ladder's tracks into one, with the bandwidths that their files have."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from vidshear.video.times import exact_rate
from vidshear.video.writing.delivery.pieces import Piece
from vidshear.video.writing.delivery.playlists import DASH, dash_segments, hls_segments

_VIDEO_RANGES = {"sdr": "SDR", "pq": "PQ", "hlg": "HLG"}
_CAPTION_GROUP = "captions"


class _Purpose(NamedTuple):
    """Of a track that is not simply the film's sound or words."""

    flags: set[str]  # FFmpeg's dispositions, of which any one marks it
    characteristics: str  # in HLS
    role: str  # in DASH
    audience: str = ""  # in TV-Anytime's list, which DVB's players read


_ACCESS = "public.accessibility"
_COMMENTARY = _Purpose({"comment"}, "public.auxiliary-content", "commentary")
_DESCRIPTION = _Purpose({"visual_impaired", "descriptions"}, f"{_ACCESS}.describes-video", "description", "1")
_CLEAR_SPEECH = _Purpose(
    {"hearing_impaired"}, f"{_ACCESS}.enhances-speech-intelligibility", "enhanced-audio-intelligibility", "2"
)
_SDH = _Purpose(
    {"hearing_impaired", "captions"},
    f"{_ACCESS}.transcribes-spoken-dialog,{_ACCESS}.describes-music-and-sound",
    "caption",
    "2",
)
_PURPOSES = {
    "audio": (_COMMENTARY, _DESCRIPTION, _CLEAR_SPEECH),
    "subtitle": (_COMMENTARY, _DESCRIPTION, _SDH),
}


class _Measured(NamedTuple):
    peak: int  # bits a second
    mean: int
    seconds: float
    longest: float  # of its segments


def master_of(pieces: Sequence[Piece], folder: str) -> str:
    """`folder` is the name that the pieces' folder will have."""
    videos, audios, subtitles = (
        [piece for piece in pieces if piece.kind == kind and (piece.has_packets or kind == "subtitle")]
        for kind in ("video", "audio", "subtitle")
    )
    return (_hls if videos[0].form.container.playlist == "hls" else _dash)(videos, audios, subtitles, folder)


def _measured(piece: Piece, segments: list[tuple[str, float]]) -> _Measured:
    """As in RFC 8216, a segment of less than half the target duration counts only with its neighbours."""
    bits = [8 * (piece.folder / name).stat().st_size for name, _ in segments]
    seconds = [max(length, 1e-3) for _, length in segments]
    longest, mean = max(seconds), sum(bits) / sum(seconds)
    target, peak = max(1, round(longest)), mean
    for first in range(len(bits)):
        size = length = 0.0
        for last in range(first, len(bits)):
            size, length = size + bits[last], length + seconds[last]
            if length > 1.5 * target and last > first:
                break
            if length >= min(target / 2, longest):
                peak = max(peak, size / length)
    return _Measured(math.ceil(peak), math.ceil(mean), sum(seconds), longest)


def _names(pieces: Sequence[Piece]) -> Iterator[str]:
    """For a player's menu, where no two may be alike."""
    taken: set[str] = set()
    for piece in pieces:
        # HLS has no escapes, and takes {$name} for a variable.
        name = piece.title.replace('"', "'").replace("{$", "{\u2060$") or _language(piece) or piece.kind
        choices = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
        taken.add(name := next(choice for choice in choices if choice not in taken))
        yield name


def _purposes(piece: Piece) -> list[_Purpose]:
    return [purpose for purpose in _PURPOSES[piece.kind] if purpose.flags & piece.flags]


def _default(pieces: Sequence[Piece]) -> Piece | None:
    """Subtitles are shown only if the input says so. MP4 marks its first audio track, whatever that is."""
    if pieces[0].kind == "audio":
        return min(pieces, key=lambda piece: (bool(_purposes(piece)), "default" not in piece.flags))
    return next((piece for piece in pieces if "default" in piece.flags), None)


def _language(piece: Piece) -> str | None:
    return piece.language if re.fullmatch(r"(?!und$)[a-z]{2,3}(-[A-Za-z0-9]{1,8})*", piece.language) else None


def _hls_media(kind: str, group: list[Piece], folder: str) -> Iterator[str]:
    def traits(piece: Piece) -> list[str]:
        """What a player chooses by."""
        marks = ",".join(purpose.characteristics for purpose in _purposes(piece))
        forced = ["FORCED=YES"] * (kind == "SUBTITLES" and "forced" in piece.flags)
        return forced + [f'CHARACTERISTICS="{marks}"'] * bool(marks)

    default = _default(group)
    for piece, name in zip(group, _names(group), strict=True):
        # Of tracks that a player cannot tell apart, it may choose only one unasked.
        rivals = (each for each in (default, *group) if each and _language(each) == _language(piece))
        is_first = piece is next(each for each in rivals if traits(each) == traits(piece))
        is_automatic = piece is default or (is_first and _COMMENTARY not in _purposes(piece))
        facts = [f"TYPE={kind}", f'GROUP-ID="{kind.lower()}"', f'NAME="{name}"']
        facts += [f'LANGUAGE="{piece.language}"'] * bool(_language(piece))
        facts += [f"DEFAULT={'YES' if piece is default else 'NO'}"]
        facts += [f"AUTOSELECT={'YES' if is_automatic else 'NO'}", *traits(piece)]
        facts += [f'CHANNELS="{piece.channels}"'] * bool(piece.channels)
        yield f'#EXT-X-MEDIA:{",".join(facts)},URI="{folder}/{piece.name}.m3u8"'


def _caption_channels(videos: list[Piece]) -> list[str]:
    return sorted({channel for piece in videos for channel in piece.survey.caption_channels})


def _hls(videos: list[Piece], audios: list[Piece], subtitles: list[Piece], folder: str) -> str:
    found = {
        each: _measured(each, hls_segments(each.index.read_text("utf-8"))) for each in (*videos, *audios)
    }
    for piece in subtitles:  # of a whole video, subtitles may be one segment
        seconds = found[videos[0]].seconds
        head = f"#EXTM3U\n#EXT-X-VERSION:3\n#EXT-X-TARGETDURATION:{math.ceil(seconds)}\n"
        body = f"#EXT-X-PLAYLIST-TYPE:VOD\n#EXTINF:{seconds:f},\n{piece.index.name}\n#EXT-X-ENDLIST\n"
        piece.index.with_suffix(".m3u8").write_text(head + body, "utf-8", newline="\n")
        found[piece] = _measured(piece, [(piece.index.name, seconds)])
    lines = ["#EXTM3U", "#EXT-X-VERSION:7", "#EXT-X-INDEPENDENT-SEGMENTS"]
    groups = {kind: group for kind, group in (("AUDIO", audios), ("SUBTITLES", subtitles)) if group}
    for kind, group in groups.items():
        lines += _hls_media(kind, group, folder)
    for channel in (captions := _caption_channels(videos)):
        facts = [f'GROUP-ID="{_CAPTION_GROUP}"', f'NAME="{channel}"', f'INSTREAM-ID="{channel}"']
        lines.append(f"#EXT-X-MEDIA:TYPE=CLOSED-CAPTIONS,{','.join(facts)}")
    audio_codecs = dict.fromkeys(piece.codec for piece in audios)
    for piece in videos:
        form, played = piece.form, [[piece], *groups.values()]
        facts = [
            f"BANDWIDTH={sum(max(found[each].peak for each in group) for group in played)}",
            f"AVERAGE-BANDWIDTH={sum(max(found[each].mean for each in group) for group in played)}",
            f"RESOLUTION={round(form.size[0] * form.sample_aspect)}x{form.size[1]}",
            f"FRAME-RATE={float(piece.survey.highest_rate(form.rate)):.3f}",
            f'CODECS="{",".join([piece.codec, *audio_codecs])}"',
            f"VIDEO-RANGE={_VIDEO_RANGES[form.colour.transfer_name]}",
            *(f'{kind}="{kind.lower()}"' for kind in groups),
            f'CLOSED-CAPTIONS="{_CAPTION_GROUP}"' if captions else "CLOSED-CAPTIONS=NONE",
        ]
        lines += [f"#EXT-X-STREAM-INF:{','.join(facts)}", f"{folder}/{piece.index.name}"]
    return "\n".join(lines) + "\n"


def _describe(parent: Element, tag: str, scheme: str, value: object) -> None:
    """The schema wants them in this order: SupplementalProperty, Label, Accessibility, Role."""
    SubElement(parent, tag, schemeIdUri=f"urn:{scheme}", value=str(value))


def _describe_video(parent: Element, videos: list[Piece]) -> None:
    if (colour := videos[0].form.colour).transfer_name != "sdr":
        codes = colour.primaries, colour.transfer, colour.matrix
        names = "ColourPrimaries", "TransferCharacteristics", "MatrixCoefficients"
        for name, code in zip(names, codes, strict=True):
            # If they were essential, a player that does not know them would have no video left.
            _describe(parent, "SupplementalProperty", f"mpeg:mpegB:cicp:{name}", code)
    channels = _caption_channels(videos)
    standards = {
        608: [f"{name}=und" for name in channels if name.startswith("CC")],
        708: [f"{name.removeprefix('SERVICE')}=lang:und" for name in channels if name.startswith("SERVICE")],
    }
    for number, services in standards.items():
        if services:
            _describe(parent, "Accessibility", f"scte:dash:cc:cea-{number}:2015", ";".join(services))


def _describe_track(parent: Element, piece: Piece, name: str, is_default: bool) -> None:
    SubElement(parent, "Label").text = name
    purposes = _purposes(piece)
    for audience in (purpose.audience for purpose in purposes if purpose.audience):
        _describe(parent, "Accessibility", "tva:metadata:cs:AudioPurposeCS:2007", audience)
    role = "main" if is_default else "alternate"
    if piece.kind == "subtitle":
        role = "forced-subtitle" if "forced" in piece.flags else "subtitle"
    roles = [purpose.role for purpose in purposes]
    # A player that reads only one role must find the telling one.
    for each in [role, *roles] if role == "main" else [*roles, role]:
        _describe(parent, "Role", "mpeg:dash:role:2011", each)


def _dash(videos: list[Piece], audios: list[Piece], subtitles: list[Piece], folder: str) -> str:
    root = Element("MPD", xmlns=DASH, profiles="urn:mpeg:dash:profile:isoff-live:2011", type="static")
    period = SubElement(root, "Period", id="0", start="PT0S")
    found: list[_Measured] = []

    def add_set(kind: str, **facts: str) -> Element:
        return SubElement(period, "AdaptationSet", facts, id=str(len(period)), contentType=kind)

    def add_media(parent: Element, piece: Piece) -> Element:
        """Takes the place of the piece's own manifest."""
        # Before this element, FFmpeg writes the input's tags without escaping them.
        own = piece.index.read_bytes().rpartition(b"<Representation ")[2].partition(b"</AdaptationSet>")[0]
        representation = ElementTree.fromstring(f'<Representation xmlns="{DASH}" {own.decode()}')
        [template] = representation.iter(f"{{{DASH}}}SegmentTemplate")
        found.append(_measured(piece, dash_segments(template)))
        representation.attrib |= {"id": piece.name, "codecs": piece.codec, "bandwidth": str(found[-1].peak)}
        template.attrib |= {key: f"{folder}/{template.get(key)}" for key in ("initialization", "media")}
        for element in representation.iter():
            element.tag = element.tag.removeprefix(f"{{{DASH}}}")
        parent.append(representation)
        piece.index.unlink()
        return representation

    pictures = add_set("video", segmentAlignment="true", startWithSAP="1")
    _describe_video(pictures, videos)
    for piece in videos:
        facts = {"frameRate": str(exact_rate(piece.form.rate, 2e-3)), "scanType": "progressive"}
        facts["sar"] = "{}:{}".format(*piece.form.sample_aspect.as_integer_ratio())
        add_media(pictures, piece).attrib |= facts
    for kind, group in (("audio", audios), ("text", subtitles)):
        for piece, name in zip(group, _names(group), strict=True):
            parent = add_set(kind, lang=_language(piece) or "und")
            _describe_track(parent, piece, name, piece is _default(group))
            if kind == "audio":
                add_media(parent, piece)
                continue
            bandwidth = str(_measured(piece, [(piece.index.name, found[0].seconds)]).peak)
            parent.set("mimeType", "text/vtt")
            text = SubElement(parent, "Representation", id=piece.name, bandwidth=bandwidth)
            SubElement(text, "BaseURL").text = f"{folder}/{piece.index.name}"
    longest = f"PT{math.ceil(1000 * max(each.longest for each in found)) / 1000:.3f}S"
    root.attrib |= {"maxSegmentDuration": longest, "minBufferTime": longest}
    # dash.js pauses and seeks back if any track plays on past the stated end.
    end = max(
        float(piece.start) + each.seconds for piece, each in zip((*videos, *audios), found, strict=True)
    )
    root.set("mediaPresentationDuration", f"PT{math.ceil(1000 * end) / 1000:.3f}S")
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
