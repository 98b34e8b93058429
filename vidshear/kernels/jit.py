"""Decorators that compile kernels."""

import contextlib
import hashlib
import pickle
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

from vidshear.kernels.cache import cache_folder
from vidshear.kernels.compiling import announce_compiling
from vidshear.storage import temporary_name

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_LONGEST_WAIT = 120  # seconds for another process to compile a kernel; it may have been suspended


class _Entries:
    """A kernel's machine code, in one checksummed file for each signature and CPU.

    Numba's own store has an index that processes overwrite without a lock, and trusts half-written files.
    Here a damaged entry is a miss, and so is compiled and written again.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"

    def _path(self, key: Any) -> Path:
        return cache_folder() / f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.kernel"

    def lock(self) -> contextlib.AbstractContextManager[Any]:
        from filelock import FileLock  # slow to import, and needless on a hit

        return FileLock(cache_folder() / f"{self._name}.lock", timeout=_LONGEST_WAIT)

    def load(self, key: Any) -> Any:
        with contextlib.suppress(OSError):
            stored = self._path(key).read_bytes()
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                stored_key, code = pickle.loads(stored[32:])
                return code if stored_key == key else None
        return None

    def save(self, key: Any, code: Any) -> None:
        """A full disk only costs the next run its compiling."""
        path, content = self._path(key), serialize.dumps((key, code))
        partial = path.with_name(temporary_name())
        with contextlib.suppress(OSError):
            try:
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)


class _Cache(FunctionCache):
    """Of the processes that miss a kernel at once, one compiles it, and the others wait and load it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        with _our_cache_folder():
            super().__init__(function)
        self._cache_file = _Entries(function)
        self._turn = contextlib.ExitStack()

    def serve(self, dispatcher: Any) -> Callable[..., Any]:
        load_or_compile = dispatcher.compile

        def in_turn(signature: Any) -> Any:
            with global_compiler_lock, self._turn:  # the turn ends even if compiling fails
                return load_or_compile(signature)

        dispatcher._cache, dispatcher.compile = self, in_turn
        return dispatcher

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba compiles if this gives None."""
        if (code := self._load(signature, context)) is None:
            # Without a lock, as on some network disks, the work is only done twice.
            with contextlib.suppress(OSError, NotImplementedError):
                self._turn.enter_context(self._cache_file.lock())
            if (code := self._load(signature, context)) is None:
                announce_compiling()
        return code

    def _load(self, signature: Any, context: Any) -> Any:
        return super().load_overload(signature, context)


class _QuickCache(_Cache):
    """Skips loading the compiler's libraries, which is most of a worker's start and needless on a hit."""

    def _load(self, signature: Any, context: Any) -> Any:
        try:
            return self._load_overload(signature, context)
        except (AttributeError, TypeError):  # a Numba that works otherwise
            return super()._load(signature, context)


@contextlib.contextmanager
def _our_cache_folder() -> Iterator[None]:
    """Numba insists on a writable folder; the host program's own kernels keep theirs."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache_folder())
    try:
        yield
    finally:
        numba.config.CACHE_DIR = usual


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, release the GIL, and keep the machine code in `cache_folder()`."""
    return _Cache(function).serve(numba.njit(nogil=True, **_OPTIONS)(function))


def vector_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that allocates nothing, and so needs none of Numba's runtime."""
    return _QuickCache(function).serve(numba.njit(nogil=True, _nrt=False, **_OPTIONS)(function))


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a vector kernel, which Python cannot call.

    Inlined, or a process that has just compiled it would run another copy than the cached kernel holds,
    and the two may round differently.
    """
    return numba.njit(no_cpython_wrapper=True, forceinline=True, _nrt=False, **_OPTIONS)(function)
