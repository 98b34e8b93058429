"""A file or a folder in one of fsspec's stores. Light to import."""

import contextlib
import dataclasses
import errno
import filecmp
import functools
import io
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path, PurePath
from typing import Any, BinaryIO
from urllib.parse import unquote

from vidshear.errors import InputError, OutputError, RefusedError
from vidshear.storage import s3
from vidshear.storage.addresses import OBJECT_STORES, Address
from vidshear.storage.local import LocalPlace, discard
from vidshear.storage.place import FILE, FOLDER, Place, Status, name_taken, temporary_name
from vidshear.storage.ranges import BlockFile, Blocks
from vidshear.storage.requests import key_of, request
from vidshear.storage.uploads import upload

_KEPT_INPUTS = 4
_LISTING_BYTES, _PIECE_BYTES = 100 << 20, 16 << 20
# Each store has its own names for them.
_TIMES = ("LastModified", "Last-Modified", "last_modified", "mtime", "updated")
_TAGS = ("ETag", "etag")


@dataclass(frozen=True)
class RemotePlace(Place):
    address: Address
    known: Status | None = field(default=None, compare=False)

    def __str__(self) -> str:
        return str(self.address)

    def _at(self, path: str, known: Status | None = None) -> "RemotePlace":
        return type(self)(dataclasses.replace(self.address, path=path, query=""), known)

    def __truediv__(self, name: str | PurePath) -> Place:
        return self._at(f"{self.address.path}/{name if isinstance(name, str) else name.as_posix()}")

    @property
    def parent(self) -> Place:
        return self._at(self.address.path.rsplit("/", 1)[0])

    @property
    def name(self) -> str:
        return self.address.path.rpartition("/")[2]

    @property
    def query(self) -> str:
        return self.address.query

    @property
    def holds_secret(self) -> bool:
        return bool(self.address.login or self.address.query)

    @property
    def _key(self) -> str:
        return key_of(self.address)

    @property
    def _has_folders(self) -> bool:
        return self.address.scheme not in OBJECT_STORES

    def _request(self, method: str | Callable[..., Any], *arguments: object, **keywords: Any) -> Any:
        return request(self.address, method, self._key, *arguments, **keywords)

    def is_same(self, other: Place) -> bool:
        if not isinstance(other, RemotePlace):
            return False
        if self.address.is_web == other.address.is_web:
            return self.address.canonical == other.address.canonical
        # A bucket's file also has web addresses, such as a signed one. They end in its key.
        web, stored = (self, other) if self.address.is_web else (other, self)
        if not unquote(web.address.canonical).endswith(f"/{stored.address.canonical.split('/', 3)[-1]}"):
            return False
        with contextlib.suppress(OSError):
            return bool((status := stored.status()).tag) and status.tag == web.status().tag
        return False

    def pinned(self) -> Place:
        try:
            return dataclasses.replace(self, known=self.status())
        except OSError:
            return self

    def status(self) -> Status:
        return self.known or self.fresh_status()

    def fresh_status(self) -> Status:
        return _status_of(self._request("info"))

    def listing(self) -> list[tuple[str, Place]]:
        start, found = f"{self._key.strip('/')}/".lstrip("/"), []
        for info in self._request("ls", detail=True, size=_LISTING_BYTES):
            path, status = info["name"].lstrip("/"), _status_of(info)
            if not path.startswith(start):  # a file lists itself
                raise NotADirectoryError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))
            # Some tools mark a folder by an empty file without a name.
            if (name := path.removeprefix(start).rstrip("/")) or status.kind == FOLDER:
                found.append((name, self._at(f"{self.address.path}/{name}", status)))
        return sorted(found, key=lambda pair: pair[0])

    def open(self) -> io.BufferedReader:
        return io.BufferedReader(BlockFile(_kept_blocks(self, self.status())))

    def _blocks(self, status: Status) -> Blocks:
        def fetch(start: int, end: int) -> bytes:
            self._download(status, data := io.BytesIO(), start, end)
            return data.getvalue()

        return Blocks(status.size, fetch)

    def _download(self, status: Status, file: BinaryIO, start: int, end: int) -> None:
        """Fills an empty file with a range of the version that had this status, and of no other."""
        with contextlib.suppress(FileNotFoundError):
            while start + file.tell() < end:
                if not status.is_same_version(self._extend(status, file, start, end) or self.fresh_status()):
                    break
            else:
                return
        raise InputError(f"{self}: it changed during the run; run again once it is complete")

    def _extend(self, status: Status, file: BinaryIO, start: int, end: int) -> Status | None:
        """Adds some more of the range to what `file` holds of it. Gives any status that came with it."""
        first = start + file.tell()
        size = min(end - first, _PIECE_BYTES)
        if self.address.scheme == "s3":
            data, info = self._request(s3.read_range, first, first + size, size=size)
        else:
            data, info = self._request("cat_file", start=first, end=first + size, size=size), None
        if not data:  # it has become shorter
            raise FileNotFoundError
        file.write(data)
        return info and _status_of(info)

    @contextlib.contextmanager
    def fetched(self) -> Iterator[Path]:
        def fetch(status: Status, path: Path) -> None:
            if status.kind == FOLDER:
                raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR))
            with _temporary_disk(), open(path, "wb") as file:
                self._download(status, file, 0, status.size)

        status = self.status()
        with self.staging() as folder:
            try:
                fetch(status, folder / "copy")
            except InputError:  # another run may replace or remove a record or a segment at any time
                fetch(self.fresh_status(), folder / "copy")
            yield folder / "copy"

    def make_folder(self) -> None:
        if self._has_folders:
            self._request("makedirs", exist_ok=True)

    def check_writable(self) -> None:
        with self.staging() as folder:
            (folder / "probe").touch()
            (probe := self / temporary_name()).receive(folder / "probe")
        with contextlib.suppress(RefusedError):  # the right to write is enough
            probe.remove()

    def locked(self) -> contextlib.AbstractContextManager[None]:
        self.make_folder()
        return contextlib.nullcontext()

    @contextlib.contextmanager
    def staging(self) -> Iterator[Path]:
        """Locked, so that a later run can tell what a killed one left."""
        temporary = Path(tempfile.gettempdir())
        for lock in temporary.glob("vidshear-staging-*/lock"):
            with contextlib.suppress(OSError):
                if (lock.parent / "files").is_dir() and not lock.parent.is_symlink():
                    with LocalPlace(str(lock.parent)).locked():
                        discard(lock.parent / "files")
        folder = Path(tempfile.mkdtemp(prefix="vidshear-staging-"))
        with LocalPlace(str(folder)).locked():
            (folder / "files").mkdir()
            try:
                yield folder / "files"
            finally:
                discard(folder / "files")

    def receive(self, finished: Path, *, replace: bool = True) -> None:
        if self.query:
            raise OutputError(f"{self}: an output's address takes no query; leave out the part from the ?")
        if not replace and self._at(self.address.path).exists():  # not every store can check it by itself
            raise name_taken()
        if not finished.is_dir():
            return self._receive_file(finished, replace)
        self.make_folder()
        for path in list(finished.iterdir()):
            self._at(f"{self.address.path}/{path.name}")._receive_file(path, replace)

    def _receive_file(self, finished: Path, replace: bool) -> None:
        try:
            upload(self.address, finished, replace)
        except (FileExistsError, FileNotFoundError) as error:
            # If the answer to its last step was lost, the second try meets what the first one did.
            if not self._at(self.address.path)._holds(finished):
                if isinstance(error, FileExistsError) or self._has_folders:
                    raise
                raise RefusedError(f"{self.parent}: no such bucket; make it, or check the name") from None
        discard(finished)

    def _holds(self, path: Path) -> bool:
        with contextlib.suppress(FileNotFoundError):
            if self.status()[:2] == (FILE, path.stat().st_size):
                with self.fetched() as copy:
                    return filecmp.cmp(copy, path, shallow=False)
        return False

    def remove(self) -> None:
        if not (self._has_folders and self.is_folder()):
            self._request("rm_file")
        elif not self.listing():
            self._request("rmdir")


class WebPlace(RemotePlace):
    """One file. Nothing beside it is ever asked for."""

    is_read_only = True

    @property
    def name(self) -> str:
        return unquote(super().name)

    def fresh_status(self) -> Status:
        if (info := self._request("info"))["size"] is None:
            raise RefusedError(f"{self}: its server does not tell its size; download it first")
        return _status_of(info)

    def listing(self) -> list[tuple[str, Place]]:
        raise NotADirectoryError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))

    def _blocks(self, status: Status) -> Blocks:
        blocks = super()._blocks(status)
        if not self._request("info")["has_ranges"]:
            with _temporary_disk():
                blocks.fill(lambda file: self._download(status, file, 0, status.size))
        return blocks

    def _extend(self, status: Status, file: BinaryIO, start: int, end: int) -> Status | None:
        info = self._request("extend", file, start, end, status.size, size=end - start, progress=file.tell)
        return info and _status_of(info)


@functools.lru_cache(_KEPT_INPUTS)
def _kept_blocks(place: RemotePlace, status: Status) -> Blocks:
    return place._blocks(status)


def forget_inputs() -> None:
    """Frees the disk of the ranges that no reader has open."""
    _kept_blocks.cache_clear()


@contextlib.contextmanager
def _temporary_disk() -> Iterator[None]:
    """Its errors must not pass for a damaged file."""
    try:
        yield
    except OSError as error:
        raise OutputError.from_system(tempfile.gettempdir(), error) from error


def _status_of(info: Mapping[str, Any]) -> Status:
    time, tag = (next(filter(None, map(info.get, names)), "") for names in (_TIMES, _TAGS))
    kind = FOLDER if info["type"] == "directory" else FILE
    # A listing may leave out the quotes, and a server that compresses marks the same tag.
    tag = str(tag).removeprefix("W/").strip('"').removesuffix("-gzip")
    return Status(kind, int(info.get("size") or 0), round(_seconds(time) * 1e6) * 1000, tag)


def _seconds(time: datetime | float | str) -> float:
    from email.utils import parsedate_to_datetime

    if not isinstance(time, str):
        return time.timestamp() if isinstance(time, datetime) else time
    for parse in (datetime.fromisoformat, parsedate_to_datetime):
        with contextlib.suppress(ValueError):
            return parse(time).timestamp()
    return 0
