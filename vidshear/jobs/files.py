"""Checks where an output goes, and makes it appear whole or not at all."""

import contextlib
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path

from vidshear.errors import ConflictError, OutputError
from vidshear.jobs.fingerprint import unchanged
from vidshear.storage import PathLike, Place, locate, temporary_name
from vidshear.storage.cleanup import finally_call
from vidshear.storage.local import discard
from vidshear.storage.place import FILE, FOLDER
from vidshear.video.numbered import Numbered, files_of
from vidshear.video.writing.delivery.playlists import media_of


def check_output(path: PathLike, inputs: Iterable[PathLike] = (), *, overwrite: bool = False) -> None:
    """Refuse, before any work, an output that is an input, exists already or cannot be written."""
    check_not_read_only(path := locate(path).normal())
    if any(path.is_same(locate(source)) for source in inputs):
        raise OutputError(f"{path}: the output is the input; choose another name")
    with writing(path):
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if (kind := path.status().kind) != FILE:
                what = "a folder" if kind == FOLDER else "not an ordinary file"
                raise OutputError(f"{path}: the output is {what}; give a file name")
            if not overwrite:
                raise OutputError(f"{path}: the output exists; pass --overwrite to replace it")
        try:
            (folder := destination(path).parent).check_writable()
        except (FileNotFoundError, NotADirectoryError):
            cause = "is not a folder" if folder.exists() else "does not exist"
            raise OutputError(f"{path}: {path.parent} {cause}; write into a folder that exists") from None


def check_not_read_only(path: Place) -> None:
    if path.is_read_only:
        raise OutputError(f"{path}: a web address can only be read; write to a disk, or to s3://")
    if path.query:
        raise OutputError(f"{path}: an output's address takes no query; leave out the part from the ?")


def check_video_output(path: Place, source: Place, *, overwrite: bool) -> None:
    """Either side may be numbered pictures."""
    sources = files_of(source)
    if numbered := Numbered.of(path):
        pictures = files_of(path)
        if {picture.real() for picture in pictures} & {file.real() for file in sources}:
            raise OutputError(f"{path}: the output is the input; choose another name")
        for picture in pictures or [numbered.path(1)]:
            check_output(picture, overwrite=overwrite)
    else:
        check_output(path, sources, overwrite=overwrite)
        if any(file.is_same(each) for file in media_of(path) for each in sources):
            raise OutputError(f"{path}: the input is a part of this ladder; choose another name")


@contextlib.contextmanager
def atomic_output(
    path: PathLike, inputs: Iterable[PathLike] = (), *, overwrite: bool = False
) -> Iterator[Path]:
    """Check `path`, yield a temporary local name with the same suffix, and publish that on success.

    Enter it before the inputs are read: it publishes nothing if they change.
    """
    check_output(path := locate(path), inputs := list(inputs), overwrite=overwrite)
    with writing(path), destination(path).parent.staging() as folder:
        partial = folder / temporary_name(path.suffix)
        with finally_call(lambda: discard(partial)):
            with unchanged(inputs):
                yield partial
            publish(partial, path, overwrite=overwrite)


def publish(partial: Path, path: Place, *, overwrite: bool = True) -> None:
    try:
        destination(path).receive(partial, replace=overwrite)
    except FileExistsError:
        raise ConflictError(
            f"{path}: the output appeared during the run; pass --overwrite to replace it"
        ) from None


@contextlib.contextmanager
def unfinished_files(workspace: Place, label: str) -> Iterator[Path]:
    """A new local folder for what is to go into a workspace or beside it, and is removed afterwards."""
    with contextlib.ExitStack() as stack:
        with writing(workspace):
            # A worker that was taken to be lost may still be doing the same.
            folder = stack.enter_context(workspace.staging()) / temporary_name(f"-{label}.part")
            stack.enter_context(finally_call(lambda: discard(folder)))
            folder.mkdir()
        yield folder


@contextlib.contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """`tempfile` would retry almost for ever where Windows denies access."""
    folder = parent / temporary_name()
    with writing(parent):
        folder.mkdir(0o700)
    with finally_call(lambda: discard(folder)):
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


def make_folder(folder: Place) -> None:
    with writing(folder):
        folder.make_folder()


def destination(path: PathLike) -> Place:
    """An output that is a link is written where the link points."""
    return locate(path).real()
