"""A file or a folder in one of fsspec's stores. Light to import."""

import contextlib
import dataclasses
import errno
import functools
import io
import os
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import unquote

from vidshear.errors import InputError, OutputError, RefusedError
from vidshear.storage.addresses import Address
from vidshear.storage.local import LocalPlace, discard
from vidshear.storage.place import FILE, FOLDER, Place, Status, name_taken, temporary_name
from vidshear.storage.ranges import BlockFile, Blocks
from vidshear.storage.requests import OBJECT_STORES, request, store_class

_KEPT_INPUTS = 4
_LISTING_BYTES = 100 << 20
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
        """What the store calls it."""
        return store_class(self.address)._strip_protocol(self.address.with_secrets)

    @property
    def _has_folders(self) -> bool:
        return self.address.scheme not in OBJECT_STORES

    def _request(self, method: str, *arguments: object, **keywords: Any) -> Any:
        return request(self.address, method, self._key, *arguments, **keywords)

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

    def _blocks(self, size: int) -> Blocks:
        return Blocks(size, self._range)

    def _range(self, start: int, end: int) -> bytes:
        with contextlib.suppress(FileNotFoundError):
            if len(data := self._request("cat_file", start=start, end=end, size=end - start)) == end - start:
                return data
        raise InputError(f"{self}: it changed during the run; run again once it is complete")

    @contextlib.contextmanager
    def fetched(self) -> Iterator[Path]:
        size = self.status().size
        with self.staging() as folder:
            try:
                self._request("get_file", str(folder / "copy"), size=size)
            except FileNotFoundError:
                raise
            except OSError as error:  # the disk's, which must not pass for a damaged file
                raise OutputError.from_system(tempfile.gettempdir(), error) from error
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
        if finished.is_dir():
            self.make_folder()
            for path in list(finished.iterdir()):
                (self / path.name).receive(path, replace=replace)
            return
        if not replace and dataclasses.replace(self, known=None).exists():
            raise name_taken()
        # The store takes the media type from the local name.
        finished = finished.rename(f"{finished}{self.suffix}")
        try:
            self._upload(str(finished), finished.stat().st_size)
        finally:
            discard(finished)

    def _upload(self, path: str, size: int) -> None:
        if not self._has_folders:
            try:
                request(self.address, "put_file", path, self._key, size=size)
            except FileNotFoundError:
                raise RefusedError(f"{self.parent}: no such bucket; make it, or check the name") from None
            return
        partial = self._at(f"{self.address.path.rpartition('/')[0]}/{temporary_name()}")
        try:
            request(self.address, "put_file", path, partial._key, size=size)
            request(self.address, "mv", partial._key, self._key, size=size)
        except (OSError, RefusedError):
            with contextlib.suppress(OSError, RefusedError):
                partial.remove()
            raise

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

    def _blocks(self, size: int) -> Blocks:
        blocks = super()._blocks(size)
        if not self._request("info")["has_ranges"]:
            blocks.fill(lambda file: self._request("get_file", file, size=size))
        return blocks


@functools.lru_cache(_KEPT_INPUTS)
def _kept_blocks(place: RemotePlace, status: Status) -> Blocks:
    return place._blocks(status.size)


def forget_inputs() -> None:
    """Frees the disk of the ranges that no reader has open."""
    _kept_blocks.cache_clear()


def _status_of(info: Mapping[str, Any]) -> Status:
    time, tag = (next(filter(None, map(info.get, names)), "") for names in (_TIMES, _TAGS))
    kind = FOLDER if info["type"] == "directory" else FILE
    # A listing may leave out the quotes, and a server that compresses marks the same tag as weak.
    tag = str(tag).removeprefix("W/").strip('"')
    return Status(kind, int(info.get("size") or 0), round(_seconds(time) * 1e6) * 1000, tag)


def _seconds(time: datetime | float | str) -> float:
    from email.utils import parsedate_to_datetime

    if not isinstance(time, str):
        return time.timestamp() if isinstance(time, datetime) else time
    for parse in (datetime.fromisoformat, parsedate_to_datetime):
        with contextlib.suppress(ValueError):
            return parse(time).timestamp()
    return 0
