"""The decorator for kernels that Python calls."""

from collections.abc import Callable
from typing import Any

import numba

from vidshear.kernels.cache import cache_folder


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and keep the machine code in `cache_folder()`."""
    # Numba reads the folder when it decorates; the host program's own kernels keep theirs.
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = usual
