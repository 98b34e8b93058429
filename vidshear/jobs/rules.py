"""Gives each file of a batch its options. Light to import."""

import fnmatch
import functools
from collections.abc import Iterable, Mapping
from typing import Any

from vidshear.errors import SettingsError, naming
from vidshear.jobs.subtitles import folded
from vidshear.options import Options
from vidshear.storage import Place
from vidshear.video.containers import CONTAINERS

# Each row has several ways to say one thing.
_ALTERNATIVES = (
    ({"size"}, {"scale"}),
    ({"crf"}, {"lossless"}, {"bitrate", "two_pass"}),
    ({"workers"}, {"scheduler"}),
)


def displaced_by(flags: Mapping[str, Any]) -> set[str]:
    """The flags that give way to these: a size replaces a scale as well as another size."""
    given = {name for name, value in flags.items() if value is not None and value is not False}
    rows = (row for row in _ALTERNATIVES if any(way & given for way in row))
    return {*flags, *(name for row in rows for way in row if not way & given for name in way)}


def overridden(flags: Mapping[str, Any], by: Mapping[str, Any]) -> dict[str, Any]:
    gone = displaced_by(by)
    return {name: value for name, value in flags.items() if name not in gone} | dict(by)


class Rules:
    """`flags` are for all files. Each of `files` has a pattern as `match`, and flags for those that fit."""

    def __init__(self, flags: Mapping[str, Any], files: Iterable[Mapping[str, Any]] = ()) -> None:
        self._flags, self._patterns, self._changes = flags, [], []
        for table in files:
            if not (isinstance(table, Mapping) and isinstance(table.get("match"), str)):
                raise SettingsError(
                    "each of files needs a pattern; give ones like {'match': '*.avi', 'crf': 20}"
                )
            if whole := table.keys() & {"workers", "scheduler"}:
                raise TypeError(f"got an unexpected keyword argument {min(whole)!r} for some files")
            self._patterns.append(table["match"])
            self._changes.append({name: value for name, value in table.items() if name != "match"})
        self._used: set[int] = set()
        self._options: dict[tuple[int, ...], Options] = {(): _checked(flags)}
        for number in range(len(self._patterns)):  # so that a fault is found even if no file matches
            self._options[number,] = self._combined((number,))

    @property
    def for_all(self) -> Options:
        return self._options[()]

    def for_file(self, source: Place) -> Options:
        numbers = tuple(n for n, pattern in enumerate(self._patterns) if _matches(source, pattern))
        self._used.update(numbers)
        if numbers not in self._options:
            self._options[numbers] = self._combined(numbers)
        return self._options[numbers]

    def unused(self) -> list[str]:
        return [pattern for number, pattern in enumerate(self._patterns) if number not in self._used]

    def _combined(self, numbers: tuple[int, ...]) -> Options:
        with naming(f"for the files that match {' and '.join(self._patterns[n] for n in numbers)}"):
            return _checked(
                functools.reduce(overridden, (self._changes[n] for n in numbers), dict(self._flags))
            )


def _checked(flags: Mapping[str, Any]) -> Options:
    options = Options(flags)
    options.encoding.candidates(CONTAINERS[options.format or "mkv"])
    return options


def _matches(source: Place, pattern: str) -> bool:
    """Only * and ? are wild, since titles often hold brackets."""
    pattern = folded(pattern).replace("\\", "/").replace("[", "[[]").removeprefix("./")
    if "/" not in pattern:
        return fnmatch.fnmatchcase(folded(source.name), pattern)
    path = "/" + folded(str(source)).replace("\\", "/")
    return fnmatch.fnmatchcase(path, f"*/{pattern}")
