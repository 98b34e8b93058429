"""Tells whoever listens that a kernel is being compiled. Importing this does not load Numba."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from contextvars import ContextVar

_listener: ContextVar[Callable[[], None] | None] = ContextVar("listener", default=None)


@contextlib.contextmanager
def on_compiling(listener: Callable[[], None]) -> Iterator[None]:
    """Calls `listener` before each kernel that this thread compiles, and not for one that it loads."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce_compiling() -> None:
    if listener := _listener.get():
        listener()


class CompilingNotice:
    """A listener that counts the kernels, and tells the user of the first. Any thread may call it."""

    def __init__(self, notice: Callable[[str], None]) -> None:
        self.count, self._notice, self._lock = 0, notice, threading.Lock()

    def __call__(self) -> None:
        with self._lock:
            self.count += 1
            if self.count == 1:
                self._notice("compiling the kernels that these settings need; later runs will reuse them")
