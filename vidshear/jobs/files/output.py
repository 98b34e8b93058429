"""Checks where an output goes, and makes it appear whole or not at all."""

import contextlib
import os
import shutil
import stat
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from vidshear.errors import OutputError
from vidshear.filesystem import check_writable
from vidshear.jobs.files.cleanup import finally_call
from vidshear.video.numbered import Numbered, files_of
from vidshear.video.writing.delivery.playlists import media_of

PathLike = str | os.PathLike[str]
_RETRY_SECONDS = (0.02, 0.08, 0.3, 0.6) if sys.platform == "win32" else ()


def check_output(path: PathLike, inputs: Iterable[PathLike] = (), *, overwrite: bool = False) -> None:
    """Refuse, before any work, an output that is an input, exists already or cannot be written."""
    path = Path(path)
    if any(is_same_file(path, source) for source in inputs):
        raise OutputError(f"{path}: the output is the input; choose another name")
    folder = destination(path).parent
    if not os.path.isdir(folder):
        cause = "is not a folder" if os.path.exists(folder) else "does not exist"
        raise OutputError(f"{path}: {path.parent} {cause}; write into a folder that exists")
    with writing(path):
        with contextlib.suppress(FileNotFoundError):
            mode = path.stat().st_mode
            if not stat.S_ISREG(mode):
                kind = "a folder" if stat.S_ISDIR(mode) else "not an ordinary file"
                raise OutputError(f"{path}: the output is {kind}; give a file name")
            if not overwrite:
                raise OutputError(f"{path}: the output exists; pass --overwrite to replace it")
        check_writable(folder)


def check_video_output(path: PathLike, inputs: Iterable[PathLike], *, overwrite: bool) -> None:
    """Either side may be numbered pictures."""
    sources = [file for source in inputs for file in files_of(source)]
    if numbered := Numbered.of(path):
        pictures = files_of(path)
        if set(map(os.path.realpath, pictures)) & set(map(os.path.realpath, sources)):
            raise OutputError(f"{path}: the output is the input; choose another name")
        for picture in pictures or [numbered.path(1)]:
            check_output(picture, overwrite=overwrite)
    else:
        check_output(path, sources, overwrite=overwrite)
        if any(is_same_file(file, source) for file in media_of(Path(path)) for source in sources):
            raise OutputError(f"{path}: the input is a part of this ladder; choose another name")


@contextlib.contextmanager
def atomic_output(
    path: PathLike, inputs: Iterable[PathLike] = (), *, overwrite: bool = False
) -> Iterator[Path]:
    """Check `path`, yield a temporary name with the same suffix beside it, and rename that on success."""
    check_output(path, inputs, overwrite=overwrite)
    partial = destination(path).with_name(f".vidshear-{os.urandom(6).hex()}{Path(path).suffix}")
    with finally_call(lambda: remove(partial)), writing(path):
        yield partial
        publish(partial, path, overwrite=overwrite)


def publish(partial: Path, path: PathLike, *, overwrite: bool = True) -> None:
    """Give a finished file its name, so that after a power cut the name never holds less than all of it."""
    target = destination(path)
    sync_file(partial)
    if not overwrite and target.exists():
        raise OutputError(f"{path}: the output appeared during the run; pass --overwrite to replace it")
    try:
        _patiently(lambda: os.replace(partial, target))
    except PermissionError as error:
        if sys.platform == "win32" and target.exists():
            raise OutputError(
                f"{path}: cannot replace it, since it is in use or read-only; "
                "close the program that has it open, and run again"
            ) from error
        raise
    with contextlib.suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            _sync(folder)
        finally:
            os.close(folder)


def sync_file(path: Path) -> None:
    with open(path, "r+b") as file:
        _sync(file.fileno())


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


def remove(path: Path) -> None:
    """For cleaning up, so it never raises: that would hide the failure that led here."""
    with contextlib.suppress(OSError):
        _patiently(path.unlink)


def remove_unfinished(path: Path) -> None:
    """Also a folder, with all that it holds."""
    shutil.rmtree(path, ignore_errors=True)
    remove(path)


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """`tempfile` would retry almost for ever where Windows denies access."""
    folder = parent / f".vidshear-{os.urandom(6).hex()}"
    with writing(parent):
        folder.mkdir(0o700)
    with finally_call(lambda: shutil.rmtree(folder, ignore_errors=True)):
        try:
            yield folder
        except BaseException as error:
            # The traceback keeps unfinished generators alive, and Windows cannot delete their open files.
            traceback.clear_frames(error.__traceback__)
            raise


@contextlib.contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's errors into an OutputError that names `path`."""
    try:
        yield
    except OSError as error:
        raise OutputError.from_system(path, error) from error


def make_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def destination(path: PathLike) -> Path:
    """An output that is a link is written where the link points."""
    return Path(os.path.realpath(path))


def is_same_file(first: PathLike, second: PathLike) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return False
