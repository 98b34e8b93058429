"""Does work ahead on another thread, so that no one thread sets the rate on many cores."""

import collections
import itertools
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

T = TypeVar("T")
CALLS_AHEAD = 3


class Ahead:
    """Makes calls in order, on a thread that lasts from the first call until `stop`."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1, "vidshear")
        self._under_way: collections.deque[Future[Any]] = collections.deque()

    def results(self, calls: Iterable[Callable[[], T]]) -> Iterator[T]:
        for call in calls:
            self._under_way.append(self._thread.submit(call))
            if len(self._under_way) > CALLS_AHEAD:
                yield self._next()
        while self._under_way:
            yield self._next()

    def _next(self) -> Any:
        result = self._under_way[0].result()  # it stays listed, in case the wait is interrupted
        self._under_way.popleft()
        return result

    def stop(self) -> None:
        """Returns once no call is running."""
        wait([future for future in reversed(self._under_way) if not future.cancel()])
        self._under_way.clear()
        self._thread.shutdown(wait=False)
        self._thread = ThreadPoolExecutor(1, "vidshear")


def read_ahead(items: Iterator[T]) -> Generator[T, None, None]:
    """The first is made on the calling thread, where Ctrl-C reaches it: it may take long to find."""
    yield from itertools.islice(items, 1)
    ahead = Ahead()
    try:
        for batch in ahead.results(itertools.repeat(lambda: list(itertools.islice(items, 1)))):
            if not batch:
                return
            yield batch[0]
    finally:
        ahead.stop()
