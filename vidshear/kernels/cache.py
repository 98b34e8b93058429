"""Where compiled kernels are kept. Importing this does not load Numba."""

import hashlib
import importlib.util
import os
import platform
import sys
import tempfile
from functools import cache
from pathlib import Path

import platformdirs

_NUMBA_SWITCHES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_BOUNDSCHECK")


def _fingerprint() -> str:
    """Changes with any kernel's source: Numba itself only watches the file of the outermost function."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    numba = importlib.util.find_spec("numba")
    installed = os.stat(numba.origin).st_mtime if numba and numba.origin else None
    switches = [os.environ.get(name) for name in _NUMBA_SWITCHES]
    digest.update(repr((__file__, sys.version, platform.machine(), installed, switches)).encode())
    return digest.hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """A writable folder outside the package, which may be read-only."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("vidshear")
    folder = Path(root, f"kernels-{_fingerprint()}")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="vidshear-kernels-"))
    return folder
