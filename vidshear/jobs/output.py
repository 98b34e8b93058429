"""Checks where an output goes, and makes it appear whole or not at all."""

import contextlib
import os
import stat
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from vidshear.errors import OutputError

PathLike = str | os.PathLike[str]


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
        tempfile.TemporaryFile(dir=folder).close()


@contextlib.contextmanager
def atomic_output(
    path: PathLike, inputs: Iterable[PathLike] = (), *, overwrite: bool = False
) -> Iterator[Path]:
    """Check `path`, yield a temporary name with the same suffix beside it, and rename that on success."""
    check_output(path, inputs, overwrite=overwrite)
    partial = destination(path).with_name(f".vidshear-{os.urandom(6).hex()}{Path(path).suffix}")
    try:
        with writing(path):
            yield partial
            publish(partial, path, overwrite=overwrite)
    finally:
        partial.unlink(missing_ok=True)


def publish(partial: Path, path: PathLike, *, overwrite: bool = True) -> None:
    """Give a finished file its name, so that after a power cut the name never holds less than all of it."""
    target = destination(path)
    with open(partial, "r+b") as file:
        os.fsync(file.fileno())
    if not overwrite and target.exists():
        raise OutputError(f"{path}: the output appeared during the run; pass --overwrite to replace it")
    os.replace(partial, target)
    with contextlib.suppress(OSError):  # not every system can sync a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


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
