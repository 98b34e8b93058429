"""Numbered pictures, named as FFmpeg names them: f%04d.png. Light to import."""

import os
import re
from dataclasses import dataclass

from vidshear.errors import InputError

_PATTERN = re.compile(r"((?:[^%]|%%)*)%(\d{0,2})d((?:[^%]|%%)*\.\w+)")
_SUFFIXES = ("png", "jpg", "jpeg", "tif", "tiff", "webp", "bmp", "tga", "dpx", "ppm", "pgm", "jp2", "sgi")


@dataclass(frozen=True)
class Numbered:
    folder: str
    before: str
    digits: int
    after: str

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "Numbered | None":
        """None for an ordinary name, and where a file has this very name."""
        folder, name = os.path.split(os.fspath(path))
        match = _PATTERN.fullmatch(name)
        if not match or name.rpartition(".")[2].lower() not in _SUFFIXES or os.path.lexists(path):
            return None
        return cls(folder, match[1].replace("%%", "%"), int(match[2] or 0), match[3].replace("%%", "%"))

    def path(self, number: int) -> str:
        return os.path.join(self.folder, f"{self.before}{number:0{self.digits}}{self.after}")

    def numbers(self) -> list[int]:
        """Of the files that are there, in order."""
        try:
            names = os.listdir(self.folder or ".")
        except OSError:
            return []
        pattern = re.compile(f"{re.escape(self.before)}([0-9]{{1,9}}){re.escape(self.after)}")
        digits = (match[1] for name in names if (match := pattern.fullmatch(name)))
        return sorted(int(text) for text in digits if text == f"{int(text):0{self.digits}}")

    def whole_run(self, name: str) -> list[int]:
        """Refuses numbers with a gap."""
        if not (numbers := self.numbers()):
            raise InputError(f"{name}: no picture is named so, such as {self.path(1)}; check the name")
        for expected, number in enumerate(numbers, numbers[0]):
            if number != expected:
                raise InputError(
                    f"{name}: {self.path(expected)} is missing; fill the gap, or number them anew"
                )
        return numbers


def files_of(path: str | os.PathLike[str]) -> list[str]:
    """Those that a name stands for."""
    numbered = Numbered.of(path)
    return [numbered.path(number) for number in numbered.numbers()] if numbered else [os.fspath(path)]


def bytes_of(path: str | os.PathLike[str]) -> int:
    return sum(map(os.path.getsize, files_of(path)))
