"""Where compiled kernels are kept. Importing this does not load Numba."""

import contextlib
import hashlib
import importlib.util
import itertools
import os
import platform
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import platformdirs

from vidshear.storage import locate

if sys.platform != "win32":
    import fcntl

_NUMBA_SWITCHES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_BOUNDSCHECK")
_UNUSED_SECONDS = 30 * 24 * 3600
# What any release has written. NUMBA_CACHE_DIR may name a folder that holds other things.
_OUR_FOLDER = re.compile(r"kernels-[0-9a-f]{16}")
_OUR_FILE = re.compile(r".+\.(kernel|lock|nbi|nbc)(\.tmp\..+)?|.+\.[0-9a-f]{8}|ready-\w+|\.vidshear-\w+")
_IN_USE = "in-use.lock"


def _processor() -> list[str]:
    """A home folder may be shared by machines with different CPUs."""
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as file:
        first = itertools.takewhile(str.strip, file)
        return [line for line in first if re.match("model name|flags|Features|CPU part", line)]
    return [platform.machine(), os.environ.get("PROCESSOR_IDENTIFIER", "")]


def _fingerprint() -> str:
    """Changes with any kernel's source: Numba itself only watches the file of the outermost function."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    numba = importlib.util.find_spec("numba")
    installed = os.stat(numba.origin).st_mtime if numba and numba.origin else None
    switches = [os.environ.get(name) for name in _NUMBA_SWITCHES]
    digest.update(repr((__file__, sys.version, _processor(), installed, switches)).encode())
    return digest.hexdigest()[:16]


def _is_private(folder: Path) -> bool:
    """Cached code is run, so a folder in the shared temporary space must be this user's alone."""
    try:
        folder.mkdir(0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return False
    return not hasattr(os, "getuid") or (status.st_uid == os.getuid() and not status.st_mode & 0o022)


def _roots() -> Iterator[str | Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield chosen
    yield platformdirs.user_cache_dir("vidshear")
    # Service accounts and containers often have no writable home.
    temporary = Path(tempfile.gettempdir(), f"vidshear-{os.getuid() if hasattr(os, 'getuid') else 'cache'}")
    if _is_private(temporary):
        yield temporary


def _hold(folder: Path) -> None:
    """Marks the folder as in use until this process ends, however it ends."""
    descriptor = os.open(folder / _IN_USE, os.O_RDWR | os.O_CREAT, 0o666)
    if sys.platform != "win32":
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)


def _check_not_held(folder: Path) -> None:
    """Raises OSError if a process holds the folder, or if the disk cannot tell."""
    if sys.platform == "win32":
        (folder / _IN_USE).unlink(missing_ok=True)  # refused while it is open
        return
    with contextlib.suppress(FileNotFoundError), open(folder / _IN_USE, "r+b") as file:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_abandoned(folder: Path) -> bool:
    """`check_writable` renews a folder's time at each start. The first release only reads its files."""
    status, long_ago = folder.lstat(), time.time() - _UNUSED_SECONDS
    if status.st_mtime > long_ago or folder.is_symlink() or not folder.is_dir():
        return False
    if hasattr(os, "getuid") and status.st_uid != os.getuid():
        return False
    files = {path.name: path.lstat() for path in folder.rglob("*") if not path.is_dir()}
    return all(
        _OUR_FILE.fullmatch(name) and max(file.st_atime, file.st_mtime) < long_ago
        for name, file in files.items()
    )


def _remove_abandoned(root: Path) -> None:
    """Each update of vidshear, Numba or Python leaves a folder behind."""
    for folder in root.iterdir():
        with contextlib.suppress(OSError):
            if _OUR_FOLDER.fullmatch(folder.name) and _is_abandoned(folder):
                _check_not_held(folder)
                shutil.rmtree(folder)


@cache
def cache_folder() -> Path:
    """A writable folder outside the package, which may be read-only."""
    name = f"kernels-{_fingerprint()}"
    for root in _roots():
        with contextlib.suppress(OSError):
            Path(root, name).mkdir(parents=True, exist_ok=True)
            locate(Path(root, name)).check_writable()
            with contextlib.suppress(OSError):
                _hold(Path(root, name))
                _remove_abandoned(Path(root))
            return Path(root, name)
    return Path(tempfile.mkdtemp(prefix="vidshear-kernels-"))
