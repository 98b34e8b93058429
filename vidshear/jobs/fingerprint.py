"""Tells whether a file is still the same one, mostly without reading a whole film."""

import contextlib
import dataclasses
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from vidshear.errors import InputError
from vidshear.storage import PathLike, Place, locate
from vidshear.video.numbered import Numbered, files_of

_SAMPLED_BYTES = 1 << 18


@dataclass(frozen=True)
class Fingerprint:
    size: int
    modified: int
    samples: str
    sha256: str | None = None
    tag: str = ""  # the store's ETag

    @classmethod
    def of(cls, path: Place, *, whole: bool = False) -> "Fingerprint":
        """Reads only a few pieces, unless `whole`."""
        if Numbered.of(path) and (files := files_of(path)):
            statuses = [file.status() for file in files]
            tags = "".join(status.tag for status in statuses)
            tag = tags and hashlib.sha256(tags.encode()).hexdigest()
            return cls(
                sum(status.size for status in statuses), statuses[0].modified, digest_of(path), tag=tag
            )
        path = path.pinned()
        status, sha256 = path.status(), None
        if whole:
            with path.open() as file:
                sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        return cls(status.size, status.modified, digest_of(path), sha256, status.tag)

    def fits(self, other: "Fingerprint") -> bool:
        """As far as can be told without their checksums."""
        is_untouched = self.tag == other.tag if self.tag and other.tag else self.modified == other.modified
        return is_untouched and self.samples == other.samples

    def found_in(self, path: Place) -> "Fingerprint | None":
        """With that file's time, if it has this content.

        A new time alone tells nothing: a copy has one, and so has a download that fills in its gaps.
        """
        try:
            now = Fingerprint.of(path)
            if self.fits(now):
                return dataclasses.replace(now, sha256=self.sha256)
            if self.sha256 and now.samples == self.samples:
                now = Fingerprint.of(path, whole=True)
                return now if now.sha256 == self.sha256 else None
        except FileNotFoundError:
            pass
        return None

    def with_checksum(self, path: Place) -> "Fingerprint":
        whole = Fingerprint.of(path, whole=True)
        self.confirm(path)
        return whole

    def confirm(self, path: Place) -> "Fingerprint":
        """Of an input, before anything that was made from it gets its name."""
        if not (now := self.found_in(path)):
            raise InputError(f"{path}: it changed during the run; run again once it is complete")
        return now


def fingerprint_of(path: Place) -> Fingerprint | None:
    """None for a pipe, and for what cannot be read: opening that tells why."""
    with contextlib.suppress(OSError):
        if str(path) != "-" and (path.is_file() or Numbered.of(path)):
            return Fingerprint.of(path)
    return None


@contextlib.contextmanager
def unchanged(inputs: Iterable[PathLike]) -> Iterator[None]:
    """Raises at its end if any of them has changed."""
    before = {path: fingerprint_of(path) for path in map(locate, inputs)}
    yield
    for path, fingerprint in before.items():
        if fingerprint:
            fingerprint.confirm(path)


def digest_of(path: PathLike) -> str:
    """Of its size and a few pieces."""
    if Numbered.of(path):
        states = [(file.name, (s := file.status()).size, s.modified) for file in files_of(path)]
        return hashlib.sha256(json.dumps(states).encode()).hexdigest()
    with locate(path).open() as file:
        size = file.seek(0, os.SEEK_END)
        digest = hashlib.sha256(str(size).encode())
        for position in (0, size // 2, max(0, size - _SAMPLED_BYTES)):
            file.seek(position)
            digest.update(file.read(_SAMPLED_BYTES))
    return digest.hexdigest()
