"""A file for data that is written once, and is too large to be worth keeping in memory."""

import contextlib
import io
import os
import sys
from typing import Any

_RELEASE_BYTES = 1 << 21


class UncachedFile(io.BufferedWriter):
    """Has Linux store what is written and use the same pages again, where it would fill all free memory."""

    _held = 0

    def write(self, data: Any, /) -> int:
        self._held += (count := super().write(data))
        if sys.platform == "linux" and self._held >= _RELEASE_BYTES:
            self._held = 0
            with contextlib.suppress(OSError):  # a pipe
                os.posix_fadvise(self.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return count
