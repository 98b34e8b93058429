"""What several layers need to know of the standard streams."""

import os
import sys

_STD_ERROR_HANDLE, _PROTECT_FROM_CLOSE = -12, 2


def is_terminal(descriptor: int) -> bool:
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        # There `isatty` also holds for NUL.
        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), ctypes.c_ulong()
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))
    return os.isatty(descriptor)


def redirect_errors(descriptor: int) -> None:
    """Makes it the standard error of this process, and of those that it starts."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        # The codecs use an older C library, whose descriptor 2 begins with the same handle as Python's.
        system, older = ctypes.windll.kernel32, ctypes.cdll.msvcrt
        older.fflush(None)
        if (shared := older._get_osfhandle(2)) == msvcrt.get_osfhandle(2):
            system.SetHandleInformation(shared, _PROTECT_FROM_CLOSE, _PROTECT_FROM_CLOSE)
        os.dup2(descriptor, 2)
        older._dup2(older._open_osfhandle(msvcrt.get_osfhandle(2), 0), 2)
        system.SetStdHandle(_STD_ERROR_HANDLE, msvcrt.get_osfhandle(2))  # which new processes get
    else:
        os.dup2(descriptor, 2)
