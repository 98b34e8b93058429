import io
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from vidshear.video.writing.uncached import UncachedFile

PIECES = [np.random.default_rng(size).bytes(size) for size in (6, 3_000_001, 5, 1_000_000, 1_500_000, 7)]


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
