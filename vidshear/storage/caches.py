"""Removes the folders of a cache that nothing has used for a month."""

import contextlib
import os
import re
import shutil
import sys
import time
from pathlib import Path

if sys.platform != "win32":
    import fcntl

IN_USE = "in-use.lock"  # any lock on this file protects its folder
_UNUSED_SECONDS = 30 * 24 * 3600


def hold(folder: Path) -> None:
    """Marks the folder as in use until this process ends, however it ends. Others may hold it too."""
    descriptor = os.open(folder / IN_USE, os.O_RDWR | os.O_CREAT, 0o666)
    if sys.platform != "win32":
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)


def remove_abandoned(root: Path, our_folder: str = ".*", our_file: str = ".*") -> None:
    """Only a folder whose name, and all of whose files' names, match these patterns."""
    for folder in root.iterdir():
        with contextlib.suppress(OSError):
            if re.fullmatch(our_folder, folder.name) and _is_abandoned(folder, our_file):
                _check_not_held(folder)
                shutil.rmtree(folder)


def _is_abandoned(folder: Path, our_file: str) -> bool:
    """A run may only have read its files."""
    status, long_ago = folder.lstat(), time.time() - _UNUSED_SECONDS
    if status.st_mtime > long_ago or folder.is_symlink() or not folder.is_dir():
        return False
    if hasattr(os, "getuid") and status.st_uid != os.getuid():
        return False
    files = {path.name: path.lstat() for path in folder.rglob("*") if not path.is_dir()}
    return all(
        re.fullmatch(our_file, name) and max(file.st_atime, file.st_mtime) < long_ago
        for name, file in files.items()
    )


def _check_not_held(folder: Path) -> None:
    """Raises OSError if a process holds the folder, or if the disk cannot tell."""
    if sys.platform == "win32":
        (folder / IN_USE).unlink(missing_ok=True)  # refused while it is open
        return
    with contextlib.suppress(FileNotFoundError), open(folder / IN_USE, "r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
