"""Removes unfinished files, even if the command must exit while its main thread is stuck."""

import contextlib
from collections.abc import Callable, Iterator

_due: list[Callable[[], None]] = []


@contextlib.contextmanager
def finally_call(clean: Callable[[], None]) -> Iterator[None]:
    _due.append(clean)
    try:
        yield
    finally:
        clean()
        _due.remove(clean)


def clean_up_now() -> None:
    for clean in _due[::-1]:
        clean()
