"""Decorators that compile kernels."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core.caching import FunctionCache

from vidshear.kernels.cache import cache_folder

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _QuickCache(FunctionCache):
    """Skips loading the compiler's libraries, which is most of a worker's start and needless on a hit."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except (AttributeError, OSError, TypeError):  # a busy file, or a Numba that works otherwise
            return super().load_overload(signature, context)


@contextlib.contextmanager
def _our_cache_folder() -> Iterator[None]:
    """Numba reads the folder when it decorates; the host program's own kernels keep theirs."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and keep the machine code in `cache_folder()`."""
    with _our_cache_folder():
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)


def vector_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing, and so needs none of Numba's runtime."""
    with _our_cache_folder():
        dispatcher = numba.njit(cache=True, nogil=True, _nrt=False, **_OPTIONS)(function)
        dispatcher._cache = _QuickCache(function)
    return dispatcher


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a vector kernel, which Python cannot call.

    Inlined, or a process that has just compiled it would run another copy than the cached kernel holds,
    and the two may round differently.
    """
    return numba.njit(no_cpython_wrapper=True, forceinline=True, _nrt=False, **_OPTIONS)(function)
