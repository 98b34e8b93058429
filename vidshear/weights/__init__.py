"""The trained files, each named by the hash of its content. Light to import.

`manifest.json` says which file is current for each role, and where each came from. The others are kept for
the layered streams of earlier releases.
"""

import contextlib
import functools
import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from vidshear.errors import InputError

FOLDER = Path(__file__).parent
# Pairs of a role, such as "fuse-2x", and the name of the file that plays it.
WeightSet = tuple[tuple[str, str], ...]


def name_of(text: str) -> str:
    return hashlib.sha256(text.strip().encode()).hexdigest()[:16]


@functools.cache
def manifest() -> dict[str, Any]:
    return json.loads((FOLDER / "manifest.json").read_text("utf-8"))


def current(preset: str, source_class: str) -> WeightSet:
    return row_of(manifest()["current"], preset, source_class)


def row_of(table: Mapping[str, Mapping[str, str]], preset: str, source_class: str) -> WeightSet:
    """A preset's own row holds what serves all its source classes."""
    return tuple(sorted({**table.get(preset, {}), **table.get(f"{preset} {source_class}", {})}.items()))


def missing(weights: WeightSet) -> list[str]:
    """The names that this installation lacks."""
    return [name for _, name in weights if name not in manifest()["files"]]


def read(name: str) -> str:
    path = FOLDER / f"{name}.json"
    text = path.read_text("utf-8", "replace") if name in manifest()["files"] and path.is_file() else ""
    if name_of(text) != name:
        raise InputError(f"{path}: these weights are missing or damaged; reinstall vidshear")
    return text


@contextlib.contextmanager
def parsed(text: str, name: str, versions: tuple[int, ...]) -> Iterator[dict[str, Any]]:
    """A file's fields. Any fault in them is reported as damage."""
    try:
        if (fields := json.loads(text))["version"] not in versions:
            raise InputError(f"{name}: weights format {fields['version']} is unknown; upgrade vidshear")
        yield fields
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name}: the weights are damaged ({error}); reinstall vidshear") from error
