"""Undoes the real-time priority that an encoder takes when it opens.

Under root, SVT-AV1 gives the highest to its own threads and to the caller's, from which every later thread
and process inherits it. They then starve the rest of the machine, and VP8's spinning threads each other.
"""

import contextlib
import os
import sys
from collections.abc import Iterator


@contextlib.contextmanager
def keeping_priority() -> Iterator[None]:
    """The calling thread, and those that are started in the block, end it with the caller's priority."""
    if sys.platform != "linux":
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    earlier = _threads()
    try:
        yield
    finally:
        for thread in (0, *(_threads() - earlier)):  # 0 is the caller
            with contextlib.suppress(OSError):  # it has ended
                if os.sched_getscheduler(thread) == os.SCHED_FIFO:
                    os.sched_setscheduler(thread, policy, priority)


def _threads() -> set[int]:
    with contextlib.suppress(OSError):  # a chroot may lack /proc
        return set(map(int, os.listdir("/proc/self/task")))
    return set()
