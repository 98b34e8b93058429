"""Memory that a pool shares with its workers. The system frees it with its last user, even after a kill.

`multiprocessing.shared_memory` would need a helper process for that, and room in a container's /dev/shm.
"""

import ctypes
import mmap
import os
import sys
from dataclasses import dataclass, field

_CLOSE_ON_EXEC = 1


@dataclass(frozen=True)
class SharedMemory:
    """Can be sent to a worker that inherited `files`. Windows finds the memory by `name` instead."""

    files: tuple[int, ...] = ()
    name: str = field(default_factory=lambda: f"vidshear-{os.urandom(8).hex()}")
    is_bounded: bool = False  # by the size of /dev/shm

    @classmethod
    def create(cls) -> "SharedMemory":
        """Where the system allows none, `map` raises."""
        if sys.platform != "win32":
            for opener in (_linux_memory, _posix_memory):
                try:
                    return cls((opener(),), is_bounded=opener is _posix_memory)
                except (AttributeError, ImportError, OSError):
                    continue
        return cls()

    def map(self, size: int) -> mmap.mmap:
        """The same bytes in each process that asks for this size. Raises OSError."""
        if sys.platform == "win32":
            return mmap.mmap(-1, size, f"{self.name}-{size}")
        if not self.files:
            raise OSError("the system offers none")
        if os.fstat(self.files[0]).st_size < size:
            os.ftruncate(self.files[0], size)
        if self.is_bounded and sys.platform == "linux":  # or touching a page past its end is a bus error
            os.posix_fallocate(self.files[0], 0, size)
        return mmap.mmap(self.files[0], size)

    def close(self) -> None:
        for file in self.files:
            os.close(file)


def _linux_memory() -> int:
    """Through the C library, since conda's Python lacks `os.memfd_create`."""
    if (file := ctypes.CDLL(None).memfd_create(b"vidshear-frames", _CLOSE_ON_EXEC)) < 0:
        raise OSError("the kernel refuses it")
    return file


def _posix_memory() -> int:
    import _posixshmem

    name = f"/vidshear-{os.urandom(8).hex()}"
    file = _posixshmem.shm_open(name, os.O_CREAT | os.O_EXCL | os.O_RDWR, 0o600)
    try:
        _posixshmem.shm_unlink(name)
        # macOS lets the size be set only once. Pages cost nothing until they are touched.
        os.ftruncate(file, os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE)
    except OSError:
        os.close(file)
        raise
    return file
