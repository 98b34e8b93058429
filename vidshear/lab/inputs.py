"""Experiments read their input more than once, which a pipe does not allow."""

import os

from vidshear.errors import InputError
from vidshear.jobs.files.output import PathLike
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
