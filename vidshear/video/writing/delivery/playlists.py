"""Reads which files an HLS playlist or a DASH manifest of vidshear's names. Light to import.

    master.m3u8
    master_hls/video0.m3u8, video0-init.mp4, video0-00001.m4s, ..., audio0.m3u8, ..., subtitles0.vtt

The folder's name holds only characters that need no quoting in a URL or in a DASH template.
"""

import contextlib
import itertools
import re
import secrets
from collections.abc import Iterator
from xml.etree import ElementTree

from vidshear.storage import Place
from vidshear.video.containers import CONTAINERS, container_for

DASH = "urn:mpeg:dash:schema:mpd:2011"
NUMBER = "$Number%05d$"


def _folder_name(playlist: Place) -> str:
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", playlist.stem)[:100]
    return f"{stem}_{container_for(playlist).playlist}"


def free_folder(playlist: Place) -> str:
    """A new name, so that a ladder that is being replaced stays whole until its playlist is."""
    first, container = _folder_name(playlist), container_for(playlist)
    # Another run may be choosing one too, or another playlist may name one that is gone.
    if not playlist.has_locks or playlist.real().name != f"{first.rpartition('_')[0]}.{container.suffix}":
        return f"{first}{secrets.randbelow(10**12):012}"
    names = itertools.chain([first], (f"{first}{number}" for number in itertools.count(2)))
    return next(name for name in names if not playlist.real().with_name(name).exists())


def is_shared(folder: Place, playlist: Place) -> bool:
    """Whether another playlist beside it names that folder too, as those of 0.3 could."""
    real = playlist.real()
    if not real.has_locks:  # there the names were always random
        return False
    others = (other for _, other in real.parent.listing() if other.suffix.lower() == playlist.suffix.lower())
    alike = (other for other in others if _folder_name(other) == _folder_name(playlist) and other != real)
    return any(name.startswith(f"{folder.name}/") for other in alike for name in _names_in(other))


def is_whole(playlist: Place) -> bool:
    """By one listing of its folder."""
    with contextlib.suppress(OSError):
        if media := media_of(playlist):
            folder = media[0].parent
            listing = folder.listing() if folder.is_folder() else []
            return {name for name, file in listing if file.is_file()} >= {file.name for file in media}
    return False


def hls_segments(text: str) -> list[tuple[str, float]]:
    """The name and the seconds of each, from a media playlist."""
    found = re.findall(r"^#EXTINF:([\d.]+),.*\n(?:#.*\n)*(.+)", text, re.MULTILINE)
    return [(name, float(seconds)) for seconds, name in found]


def dash_segments(template: ElementTree.Element) -> list[tuple[str, float]]:
    """The same from a SegmentTemplate."""
    runs = ([int(s.attrib["d"])] * (1 + int(s.get("r", 0))) for s in template.iter(f"{{{DASH}}}S"))
    lengths = enumerate(itertools.chain.from_iterable(runs), int(template.attrib["startNumber"]))
    pattern, scale = template.attrib["media"], int(template.attrib["timescale"])
    return [(pattern.replace(NUMBER, f"{number:05}"), ticks / scale) for number, ticks in lengths]


def named_by(text: str) -> Iterator[str]:
    """The addresses in a playlist of either kind."""
    if text.startswith("#EXTM3U"):
        yield from re.findall(r'[:,]URI="([^"]+)"$', text, re.MULTILINE)
        yield from re.findall(r"^[^#\n].*", text, re.MULTILINE)
        return
    manifest = ElementTree.fromstring(text)
    yield from (base.text or "" for base in manifest.iter(f"{{{DASH}}}BaseURL"))
    for template in manifest.iter(f"{{{DASH}}}SegmentTemplate"):
        yield template.attrib["initialization"]
        yield from (name for name, _ in dash_segments(template))


def media_of(playlist: Place) -> list[Place]:
    """All that it names in its own folder, whether that is there or not. Other files are never listed."""
    if not any(row.playlist and playlist.suffix.lower() == f".{row.suffix}" for row in CONTAINERS.values()):
        return []
    own, real = rf"{_folder_name(playlist)}\d*/\w[\w.-]*", playlist.real()
    files = [real.parent / name for name in _names_in(real) if re.fullmatch(own, name)]
    for inner in [path for path in files if path.suffix == ".m3u8"]:
        files += [inner.parent / name for name in _names_in(inner) if re.fullmatch(r"\w[\w.-]*", name)]
    return files


def _names_in(playlist: Place) -> list[str]:
    with contextlib.suppress(OSError, ValueError, KeyError, ArithmeticError, ElementTree.ParseError):
        return list(named_by(playlist.read().decode().replace("\r\n", "\n")))
    return []
