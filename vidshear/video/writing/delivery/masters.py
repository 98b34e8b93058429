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
        name = piece.title.replace('"', "'") or (piece.kind if piece.language == "und" else piece.language)
        choices = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
        taken.add(name := next(choice for choice in choices if choice not in taken))
        yield name


def _default(pieces: Sequence[Piece]) -> Piece | None:
    """Subtitles are shown only if the input says so."""
    marked = (piece for piece in pieces if "default" in piece.flags)
    return next(marked, pieces[0] if pieces and pieces[0].kind == "audio" else None)


def _language(piece: Piece) -> str | None:
    return piece.language if re.fullmatch(r"(?!und$)[a-z]{2,3}(-\w+)*", piece.language, re.ASCII) else None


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
        for piece, name in zip(group, _names(group), strict=True):
            facts = [f"TYPE={kind}", f'GROUP-ID="{kind.lower()}"', f'NAME="{name}"']
            facts += [f'LANGUAGE="{piece.language}"'] * bool(_language(piece))
            facts += [f"DEFAULT={'YES' if piece is _default(group) else 'NO'}", "AUTOSELECT=YES"]
            facts += ["FORCED=YES"] * (kind == "SUBTITLES" and "forced" in piece.flags)
            facts += [f'CHANNELS="{piece.channels}"'] * bool(piece.channels)
            lines.append(f'#EXT-X-MEDIA:{",".join(facts)},URI="{folder}/{piece.name}.m3u8"')
    audio_codecs = dict.fromkeys(piece.codec for piece in audios)
    for piece in videos:
        form, played = piece.form, [[piece], *groups.values()]
        facts = [
            f"BANDWIDTH={sum(max(found[each].peak for each in group) for group in played)}",
            f"AVERAGE-BANDWIDTH={sum(max(found[each].mean for each in group) for group in played)}",
            f"RESOLUTION={round(form.size[0] * form.sample_aspect)}x{form.size[1]}",
            f"FRAME-RATE={float(form.rate):.3f}",
            f'CODECS="{",".join([piece.codec, *audio_codecs])}"',
            f"VIDEO-RANGE={_VIDEO_RANGES[form.picture.transfer]}",
            *(f'{kind}="{kind.lower()}"' for kind in groups),
        ]
        lines += [f"#EXT-X-STREAM-INF:{','.join(facts)}", f"{folder}/{piece.index.name}"]
    return "\n".join(lines) + "\n"


def _dash(videos: list[Piece], audios: list[Piece], subtitles: list[Piece], folder: str) -> str:
    root = Element("MPD", xmlns=DASH, profiles="urn:mpeg:dash:profile:isoff-live:2011", type="static")
    period = SubElement(root, "Period", id="0", start="PT0S")
    found: list[_Measured] = []

    def add_set(kind: str, **facts: str) -> Element:
        return SubElement(period, "AdaptationSet", facts, id=str(len(period)), contentType=kind)

    def add_media(parent: Element, piece: Piece) -> Element:
        """Takes the place of the piece's own manifest."""
        manifest = ElementTree.parse(piece.index)
        [representation], [template] = (
            manifest.findall(f".//{{{DASH}}}{tag}") for tag in ("Representation", "SegmentTemplate")
        )
        found.append(_measured(piece, dash_segments(template)))
        representation.attrib |= {"id": piece.name, "bandwidth": str(found[-1].peak)}
        template.attrib |= {key: f"{folder}/{template.get(key)}" for key in ("initialization", "media")}
        for element in representation.iter():
            element.tag = element.tag.removeprefix(f"{{{DASH}}}")
        parent.append(representation)
        piece.index.unlink()
        return representation

    pictures = add_set("video", segmentAlignment="true", startWithSAP="1")
    for piece in videos:
        facts = {"frameRate": str(exact_rate(piece.form.rate, 2e-3)), "scanType": "progressive"}
        add_media(pictures, piece).attrib |= facts
    for kind, group in (("audio", audios), ("text", subtitles)):
        for piece, name in zip(group, _names(group), strict=True):
            parent = add_set(kind, lang=_language(piece) or "und")
            role = "main" if piece is _default(group) else "alternate"
            if kind == "text":
                role = "forced-subtitle" if "forced" in piece.flags else "subtitle"
            SubElement(parent, "Role", schemeIdUri="urn:mpeg:dash:role:2011", value=role)
            SubElement(parent, "Label").text = name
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
