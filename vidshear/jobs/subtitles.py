"""Finds the subtitle files that belong to a film, and copies them."""

import collections
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from vidshear.errors import RefusedError
from vidshear.jobs.files import atomic_output, make_folder
from vidshear.storage.place import Place, is_plain

_SUFFIXES = (
    ".srt",
    ".ass",
    ".ssa",
    ".vtt",
    ".idx",
    ".sub",
    ".sup",
    ".smi",
    ".sami",
    ".ttml",
    ".dfxp",
    ".scc",
)
_FOLDERS = ("sub", "subs", "subtitles")


def folded(name: str) -> str:
    """The same for any case, and for accents that are composed or, as on a Mac, decomposed."""
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", name).casefold())


def subtitles_in(folder: Place, film_suffix: str) -> dict[str, list[Path]]:
    """Their paths from `folder`, by the `folded` stem of their film.

    Those in a Subs folder that are named for no file are under "", and go with any film.
    """
    names = _names_in(folder)
    stems = {folded(Path(name).stem) for name in names if not _is_subtitle(name)}
    films = {folded(Path(name).stem) for name in names if Path(name).suffix.lower() == film_suffix}
    found = collections.defaultdict(list)
    for path, label in _candidates(folder, names):
        parts = folded(label).split(".")
        prefixes = [".".join(parts[:count]) for count in range(len(parts), 0, -1)]
        # The longest, since film.2.srt is for film.2.mp4 rather than film.mp4.
        if owner := next((prefix for prefix in prefixes if prefix in films), None):
            found[owner].append(path)
        elif len(path.parts) == 2 and stems.isdisjoint(prefixes):
            found[""].append(path)
    return dict(found)


def _candidates(folder: Place, names: list[str]) -> Iterator[tuple[Path, str]]:
    """Each with the name that says whose it is: film.en.srt, Subs/film.en.srt or Subs/film/English.srt."""
    for name in names:
        if _is_subtitle(name):
            yield Path(name), Path(name).stem
        elif name.lower() in _FOLDERS:
            for inner in _names_in(folder / name):
                if _is_subtitle(inner):
                    yield Path(name, inner), Path(inner).stem
                    continue
                for innermost in filter(_is_subtitle, _names_in(folder / name / inner)):
                    yield Path(name, inner, innermost), inner


def _is_subtitle(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES) and not name.startswith("._")


def _names_in(folder: Place) -> list[str]:
    try:
        listing = [(name, place) for name, place in folder.listing() if is_plain(name)]
    except (OSError, RefusedError):
        return []
    return [name for name, place in listing if not _is_subtitle(name) or place.is_file()]


def for_ladder(film: Place, paths: list[Path]) -> Iterator[tuple[Place, str]]:
    """Each with the part of its name after the film's. A .sub goes with its .idx."""
    for path in paths:
        if not (
            path.suffix.lower() == ".sub"
            and any(p.stem == path.stem and p.suffix.lower() == ".idx" for p in paths)
        ):
            parts, own = path.stem.split("."), film.stem.count(".") + 1
            is_named_so = folded(".".join(parts[:own])) == folded(film.stem)
            yield film.parent / path, ".".join(parts[own:] if is_named_so else parts)


def is_copy(source: Place, output: Place) -> bool:
    try:
        return output.is_file() and source.read() == output.read()
    except (OSError, RefusedError):
        return False


def copy(source: Place, output: Place, *, overwrite: bool) -> None:
    data = source.read()
    make_folder(output.parent)
    with atomic_output(output, [source], overwrite=overwrite) as partial:
        partial.write_bytes(data)
