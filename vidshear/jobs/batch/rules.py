"""Gives each file of a batch its settings. Light to import."""

import fnmatch
import functools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from vidshear.errors import SettingsError, check_choice, naming
from vidshear.jobs.files.subtitles import folded
from vidshear.jobs.request import Request, make_request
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


class Choice(NamedTuple):
    request: Request
    suffix: str | None  # of the output, if it was chosen


class Rules:
    """`flags` are for all files. Each of `files` has a pattern as `match`, and flags for those that fit."""

    def __init__(self, flags: Mapping[str, Any], files: Iterable[Mapping[str, Any]] = ()) -> None:
        self._flags, self._patterns, self._changes = flags, [], []
        for table in files:
            if not (isinstance(table, Mapping) and isinstance(table.get("match"), str)):
                raise SettingsError(
                    "each of files needs a pattern; give ones like {'match': '*.avi', 'crf': 20}"
                )
            self._patterns.append(table["match"])
            self._changes.append({name: value for name, value in table.items() if name != "match"})
        self._used: set[int] = set()
        self._choices: dict[tuple[int, ...], Choice] = {(): _choice(flags)}
        for number in range(len(self._patterns)):  # so that a fault is found even if no file matches
            self._choices[number,] = self._combined((number,))

    def for_file(self, source: Place) -> Choice:
        numbers = tuple(n for n, pattern in enumerate(self._patterns) if _matches(source, pattern))
        self._used.update(numbers)
        if numbers not in self._choices:
            self._choices[numbers] = self._combined(numbers)
        return self._choices[numbers]

    def unused(self) -> list[str]:
        return [pattern for number, pattern in enumerate(self._patterns) if number not in self._used]

    def _combined(self, numbers: tuple[int, ...]) -> Choice:
        with naming(f"for the files that match {' and '.join(self._patterns[n] for n in numbers)}"):
            return _choice(
                functools.reduce(overridden, (self._changes[n] for n in numbers), dict(self._flags))
            )


def _choice(flags: Mapping[str, Any]) -> Choice:
    request = make_request(**{name: value for name, value in flags.items() if name != "format"})
    if (suffix := flags.get("format")) is not None:
        check_choice("format", suffix, tuple(CONTAINERS))
    request.encoding.candidates(CONTAINERS[suffix or "mkv"])
    return Choice(request, suffix)


def _matches(source: Place, pattern: str) -> bool:
    """Only * and ? are wild, since titles often hold brackets."""
    pattern = folded(pattern).replace("\\", "/").replace("[", "[[]").removeprefix("./")
    if "/" not in pattern:
        return fnmatch.fnmatchcase(folded(source.name), pattern)
    path = "/" + folded(str(source)).replace("\\", "/")
    return fnmatch.fnmatchcase(path, f"*/{pattern}")
