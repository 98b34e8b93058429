"""What vidshear can do with a file or a folder, wherever it lies."""

import abc
import errno
import io
import os
from contextlib import AbstractContextManager
from pathlib import Path, PurePath
from typing import ClassVar, NamedTuple

PathLike = str | os.PathLike[str]
FILE, FOLDER, OTHER = "file", "folder", "other"


class Status(NamedTuple):
    kind: str
    size: int
    modified: int  # in nanoseconds; 0 if the store does not tell
    tag: str = ""  # changes with the content, if the store has one

    def is_same_version(self, other: "Status") -> bool:
        """A listing may tell the time more exactly than a look at the file, so a tag counts first."""
        if self.tag and other.tag:
            return (self.size, self.tag) == (other.size, other.tag)
        return self.size == other.size and (
            self.modified == other.modified or 0 in (self.modified, other.modified)
        )


class Place(abc.ABC):
    """As text it holds no secret, so keep the place itself to open it later.

    universal-pathlib cannot stand in: its text and its suffix hold a signature, and s3a:// differs from s3://.

    Its methods raise OSError as a disk would. A store that refuses or is silent raises a StorageError, which
    must never pass for a missing or damaged file.
    """

    is_local: ClassVar[bool] = False  # whether FFmpeg can open it by its name
    has_locks: ClassVar[bool] = False
    is_read_only: ClassVar[bool] = False

    @abc.abstractmethod
    def __str__(self) -> str: ...

    def __fspath__(self) -> str:
        return str(self)

    @abc.abstractmethod
    def __truediv__(self, name: str | PurePath) -> "Place": ...

    @property
    @abc.abstractmethod
    def parent(self) -> "Place": ...

    @property
    @abc.abstractmethod
    def name(self) -> str: ...

    @property
    def stem(self) -> str:
        return self.name.removesuffix(self.suffix)

    @property
    def suffix(self) -> str:
        return PurePath(self.name).suffix

    @property
    def query(self) -> str:
        """Of an address, with its "?". It may hold a signature, so store only a digest of it."""
        return ""

    @property
    def holds_secret(self) -> bool:
        """Whether its address has a login, or a query that may be signed."""
        return False

    def with_name(self, name: str) -> "Place":
        return self.parent / name

    def normal(self) -> "Place":
        """Without needless dots and slashes."""
        return self

    def real(self) -> "Place":
        """Absolute, and where any links lead."""
        return self

    def paths_from(self, folder: "Place") -> list[str]:
        """Ways to it that may be stored. The first is absolute."""
        return [str(self)]

    def is_same(self, other: "Place") -> bool:
        """Whether writing to one may change the other."""
        return self == other

    def pinned(self) -> "Place":
        """For a reader: the same file, without a request for each look at its status."""
        return self

    @abc.abstractmethod
    def status(self) -> Status: ...

    def fresh_status(self) -> Status:
        """As it is now, even if the place is pinned."""
        return self.status()

    def kind(self) -> str | None:
        try:
            return self.status().kind
        except (OSError, ValueError):
            return None

    def exists(self) -> bool:
        return self.kind() is not None

    def is_file(self) -> bool:
        return self.kind() == FILE

    def is_folder(self) -> bool:
        return self.kind() == FOLDER

    def is_link(self) -> bool:
        return False

    @abc.abstractmethod
    def listing(self) -> list[tuple[str, "Place"]]:
        """The names in a folder, in order, each with its pinned place. See `is_plain`."""

    @abc.abstractmethod
    def open(self) -> io.BufferedReader:
        """To read parts of it."""

    @abc.abstractmethod
    def fetched(self) -> AbstractContextManager[Path]:
        """All of it as a local file, to read only."""

    def read(self) -> bytes:
        with self.fetched() as path:
            return path.read_bytes()

    @abc.abstractmethod
    def make_folder(self) -> None: ...

    @abc.abstractmethod
    def check_writable(self) -> None:
        """Of a folder."""

    @abc.abstractmethod
    def locked(self) -> AbstractContextManager[object]:
        """Makes a folder and, if it `has_locks`, holds it. Raises BlockingIOError if another run does."""

    @abc.abstractmethod
    def staging(self) -> AbstractContextManager[Path]:
        """The local folder in which to write what this folder is to receive."""

    @abc.abstractmethod
    def receive(self, finished: Path, *, replace: bool = True) -> None:
        """Moves a file here, so that it appears whole or not at all. Or a folder of files, to a free name.

        Without `replace`, a name that is taken raises FileExistsError. After a failure the file stays.
        """

    @abc.abstractmethod
    def remove(self) -> None:
        """A file, or a folder that is empty."""


def temporary_name(suffix: str = "") -> str:
    """A hidden one that nothing else has."""
    return f".vidshear-{os.urandom(6).hex()}{suffix}"


def name_taken() -> FileExistsError:
    return FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))


def is_plain(name: str) -> bool:
    """A store may list a name that would lead out of a folder on a disk."""
    return name not in ("", "..") and "\0" not in name and PurePath(name).name == name
