"""Experiments read their input more than once, which a pipe does not allow."""

import os

from vidshear.errors import InputError
from vidshear.jobs.files.output import PathLike
from vidshear.video.containers import PIPE


def check_rereadable(path: PathLike) -> None:
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder; give a video file")
    if os.fspath(path) == PIPE or (os.path.exists(path) and not os.path.isfile(path)):
        raise InputError(f"{path}: a pipe or device cannot be read twice; save it to a file first")
