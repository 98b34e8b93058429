"""Experiments read their input more than once, which a pipe does not allow."""

import hashlib
import os
import pickle
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from vidshear.errors import InputError
from vidshear.jobs.files import PathLike
from vidshear.storage import locate
from vidshear.video.containers import PIPE


def check_local(path: PathLike) -> None:
    if not (place := locate(path)).is_local:
        raise InputError(f"{place}: this command reads only local files; download it first")


def check_rereadable(path: PathLike) -> None:
    check_local(path)
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder; give a video file")
    if os.fspath(path) == PIPE or (os.path.exists(path) and not os.path.isfile(path)):
        raise InputError(f"{path}: a pipe or device cannot be read twice; save it to a file first")


def checksum(*files: PathLike) -> str:
    digest = hashlib.sha256()
    for place in map(locate, files):
        with place.open() as file:
            while block := file.read(1 << 20):
                digest.update(block)
    return digest.hexdigest()


def spool(path: Path, items: Iterable[object]) -> None:
    """Frames that are too many for memory wait in a file. It must lie in a private scratch folder."""
    with open(path, "wb") as file:
        for item in items:
            pickle.dump(item, file, pickle.HIGHEST_PROTOCOL)


def spooled(path: Path) -> Iterator[Any]:
    with open(path, "rb") as file:
        while file.peek(1):
            yield pickle.load(file)
