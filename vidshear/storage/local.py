"""A file or a folder on this machine's disks."""

import contextlib
import errno
import io
import os
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath

from vidshear.errors import OutputError
from vidshear.storage.place import FILE, FOLDER, OTHER, Place, Status, name_taken, temporary_name

_RETRY_SECONDS = (0.02, 0.08, 0.3, 0.6) if sys.platform == "win32" else ()
_KINDS = {stat.S_IFREG: FILE, stat.S_IFDIR: FOLDER}


@dataclass(frozen=True)
class LocalPlace(Place):
    text: str  # as the user typed it

    is_local = has_locks = True

    def __str__(self) -> str:
        return self.text

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """A worker has another current folder."""
        return LocalPlace, (str(Path(self).absolute()),)

    def __truediv__(self, name: str | PurePath) -> Place:
        return LocalPlace(str(Path(self, name)))

    @property
    def parent(self) -> Place:
        return LocalPlace(str(Path(self).parent))

    @property
    def name(self) -> str:
        return Path(self).name

    def normal(self) -> Place:
        path = Path(self)
        return LocalPlace(str(path.absolute() if str(path) == "-" else path))  # which would be a pipe

    def real(self) -> Place:
        return LocalPlace(os.path.realpath(self))

    def paths_from(self, folder: Place) -> list[str]:
        paths = [os.path.realpath(self)]
        with contextlib.suppress(ValueError):  # on Windows none leads to another drive
            paths += [os.path.relpath(paths[0], folder.real())] if folder.is_local else []
        return [Path(path).as_posix() for path in paths]

    def is_same(self, other: Place) -> bool:
        try:
            return os.path.samefile(self, other)
        except OSError:
            return False

    def status(self) -> Status:
        found = os.stat(self)
        return Status(_KINDS.get(stat.S_IFMT(found.st_mode), OTHER), found.st_size, found.st_mtime_ns)

    def exists(self) -> bool:
        return os.path.lexists(self)

    def is_link(self) -> bool:
        return os.path.islink(self)

    def listing(self) -> list[tuple[str, Place]]:
        folder = "" if self.text == "." else self.text
        return [(name, LocalPlace(os.path.join(folder, name))) for name in sorted(os.listdir(self))]

    def open(self) -> io.BufferedReader:
        return open(self, "rb")

    def fetched(self) -> contextlib.AbstractContextManager[Path]:
        return contextlib.nullcontext(Path(self))

    def make_folder(self) -> None:
        Path(self).mkdir(parents=True, exist_ok=True)

    def check_writable(self) -> None:
        """It tries once: `tempfile` retries almost for ever where Windows denies access."""
        (probe := Path(self, temporary_name())).touch(exist_ok=False)
        probe.unlink()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Afterwards the folder is removed if it is empty."""
        import filelock

        Path(self).mkdir(exist_ok=True)
        lock = filelock.FileLock(Path(self, "lock"), blocking=False, thread_local=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise BlockingIOError(errno.EAGAIN, "it is locked") from None
        try:
            yield
        finally:
            # Windows deletes only a lock that nobody holds. Elsewhere only its holder safely can.
            if sys.platform == "win32":
                lock.release()
            discard(Path(self, "lock"))
            lock.release()
            with contextlib.suppress(OSError):
                os.rmdir(self)

    def staging(self) -> contextlib.AbstractContextManager[Path]:
        return contextlib.nullcontext(Path(self))

    def receive(self, finished: Path, *, replace: bool = True) -> None:
        """After a power cut, too, the name never holds less than all of it."""
        for path in finished.iterdir() if finished.is_dir() else [finished]:
            with open(path, "r+b") as file:
                _sync(file.fileno())
        try:
            _patiently(lambda: (os.replace if replace else _rename_to_free_name)(finished, self))
        except PermissionError as error:
            if sys.platform == "win32" and self.exists():
                raise OutputError(
                    f"{self}: cannot replace it, since it is in use or read-only; "
                    "close the program that has it open, and run again"
                ) from error
            raise
        with contextlib.suppress(OSError):  # not every system can sync a folder
            folder = os.open(self.parent, os.O_RDONLY)
            try:
                _sync(folder)
            finally:
                os.close(folder)

    def remove(self) -> None:
        _patiently(Path(self).rmdir if self.is_folder() else Path(self).unlink)


def discard(path: Path) -> None:
    """Also a folder, with all that it holds. It never raises: that would hide the failure that led here."""
    shutil.rmtree(path, ignore_errors=True)
    with contextlib.suppress(OSError):
        _patiently(path.unlink)


def _rename_to_free_name(path: Path, target: Place) -> None:
    """A rename would replace a file that has just appeared. A link never does."""
    try:
        os.link(path, target)
    except OSError:  # a folder, FAT and many network disks take no link
        if not target.exists():
            return os.rename(path, target)
        if not target.is_same(LocalPlace(str(path))):  # NFS repeats a request whose answer is lost
            raise name_taken() from None
    discard(path)


def _sync(descriptor: int) -> None:
    if sys.platform == "darwin":
        import fcntl

        # There `fsync` stops at the drive's cache. Network disks refuse the full one.
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _patiently(change: Callable[[], None]) -> None:
    """Windows cannot rename or delete an open file, and virus scanners open each new one for a moment."""
    for seconds in _RETRY_SECONDS:
        try:
            return change()
        except PermissionError:
            time.sleep(seconds)
    change()
