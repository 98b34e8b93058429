import ctypes
import io
import mmap
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from vidshear.video.writing.uncached import UncachedFile

PIECES = [np.random.default_rng(size).bytes(size) for size in (6, 3_000_001, 5, 1_000_000, 1_500_000, 7)]


def cached_share(path, size):
    """Of the file's first bytes, without reading them."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), size, prot=mmap.PROT_READ) as mapped:
        start = ctypes.c_void_p(np.frombuffer(mapped, np.uint8).ctypes.data)
        pages = (ctypes.c_ubyte * (size // mmap.PAGESIZE))()
        assert ctypes.CDLL(None).mincore(start, ctypes.c_size_t(size), pages) == 0
    return np.mean(np.array(pages) & 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked")
def test_what_is_on_the_disk_leaves_the_cache(tmp_path):
    size = 1 << 22
    for name, kind in (("usual", io.BufferedWriter), ("uncached", UncachedFile)):
        with kind(io.FileIO(tmp_path / name, "wb")) as file:
            for _ in range(2):
                file.write(bytes(size))
                os.fsync(file.fileno())  # which Linux does in its own time
    usual = cached_share(tmp_path / "usual", size)
    with open(tmp_path / "usual", "rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    if usual - cached_share(tmp_path / "usual", size) < 0.5:
        pytest.skip("this file system keeps all of a file in memory, or none")
    assert cached_share(tmp_path / "uncached", size) < 0.1


def test_what_has_left_the_cache_is_in_the_file(tmp_path):
    with UncachedFile(io.FileIO(tmp_path / "file", "wb")) as file:
        assert [file.write(piece) for piece in PIECES] == [len(piece) for piece in PIECES]
    assert (tmp_path / "file").read_bytes() == b"".join(PIECES)


def test_a_pipe_has_no_cache_and_gets_everything():
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe, ThreadPoolExecutor(1) as thread:
        received = thread.submit(pipe.read)
        with UncachedFile(io.FileIO(writing, "wb")) as file:
            file.writelines(PIECES)
        assert received.result() == b"".join(PIECES)
