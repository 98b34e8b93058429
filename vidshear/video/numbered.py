"""Numbered pictures, named as FFmpeg names them: f%04d.png. Light to import."""

import re
from dataclasses import dataclass

from vidshear.errors import InputError
from vidshear.storage import PathLike, Place, locate

_PATTERN = re.compile(r"((?:[^%]|%%)*)%(\d{0,2})d((?:[^%]|%%)*\.\w+)")
_SUFFIXES = ("png", "jpg", "jpeg", "tif", "tiff", "webp", "bmp", "tga", "dpx", "ppm", "pgm", "jp2", "sgi")


@dataclass(frozen=True)
class Numbered:
    folder: Place
    before: str
    digits: int
    after: str

    @classmethod
    def of(cls, path: PathLike) -> "Numbered | None":
        """None for an ordinary name, and where a file has this very name."""
        place = locate(path)
        match = _PATTERN.fullmatch(place.name)
        if not match or place.suffix[1:].lower() not in _SUFFIXES or place.exists():
            return None
        return cls(place.parent, match[1].replace("%%", "%"), int(match[2] or 0), match[3].replace("%%", "%"))

    def path(self, number: int) -> Place:
        return self.folder / f"{self.before}{number:0{self.digits}}{self.after}"

    def files(self) -> dict[int, Place]:
        """Those that are there, by their numbers, in order."""
        try:
            listing = self.folder.listing()
        except OSError:
            return {}
        pattern = re.compile(f"{re.escape(self.before)}([0-9]{{1,9}}){re.escape(self.after)}")
        digits = ((match[1], place) for name, place in listing if (match := pattern.fullmatch(name)))
        found = {int(text): place for text, place in digits if text == f"{int(text):0{self.digits}}"}
        return dict(sorted(found.items()))

    def whole_run(self, name: str) -> list[int]:
        """Refuses numbers with a gap."""
        if not (numbers := list(self.files())):
            raise InputError(f"{name}: no picture is named so, such as {self.path(1)}; check the name")
        for expected, number in enumerate(numbers, numbers[0]):
            if number != expected:
                raise InputError(
                    f"{name}: {self.path(expected)} is missing; fill the gap, or number them anew"
                )
        return numbers


def files_of(path: PathLike) -> list[Place]:
    """Those that a name stands for."""
    numbered = Numbered.of(path)
    return list(numbered.files().values()) if numbered else [locate(path)]


def bytes_of(path: PathLike) -> int:
    return sum(file.status().size for file in files_of(path))
