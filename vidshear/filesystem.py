"""What several layers need to know of folders and standard streams."""

import os
import sys
from pathlib import Path


def check_writable(folder: Path) -> None:
    """Raises OSError. It tries once: `tempfile` retries almost for ever where Windows denies access."""
    probe = folder / f".vidshear-{os.urandom(6).hex()}"
    probe.touch(exist_ok=False)
    probe.unlink()


def is_terminal(descriptor: int) -> bool:
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        # There `isatty` also holds for NUL.
        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), ctypes.c_ulong()
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))
    return os.isatty(descriptor)
