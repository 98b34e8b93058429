"""Where compiled kernels are kept. Importing this does not load Numba."""

import contextlib
import hashlib
import importlib.util
import itertools
import os
import platform
import re
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import platformdirs

from vidshear.storage import locate
from vidshear.storage.caches import hold, remove_abandoned

_NUMBA_SWITCHES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_BOUNDSCHECK")
# What any release has written. NUMBA_CACHE_DIR may name a folder that holds other things.
_OUR_FOLDER = r"kernels-[0-9a-f]{16}"
_OUR_FILE = r".+\.(kernel|lock|nbi|nbc)(\.tmp\..+)?|.+\.[0-9a-f]{8}|ready-\w+|\.vidshear-\w+"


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


@cache
def cache_folder() -> Path:
    """A writable folder outside the package, which may be read-only."""
    name = f"kernels-{_fingerprint()}"
    for root in _roots():
        with contextlib.suppress(OSError):
            Path(root, name).mkdir(parents=True, exist_ok=True)
            locate(Path(root, name)).check_writable()
            with contextlib.suppress(OSError):
                hold(Path(root, name))
                # Each update of vidshear, Numba or Python leaves a folder behind.
                remove_abandoned(Path(root), _OUR_FOLDER, _OUR_FILE)
            return Path(root, name)
    return Path(tempfile.mkdtemp(prefix="vidshear-kernels-"))
