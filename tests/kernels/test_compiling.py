"""The commands speak of compiling when they compile, and only then."""

import os
import subprocess

import numpy as np
import pytest

from tests.clips import COMMAND, make_clip
from vidshear.kernels.jit import kernel, vector_kernel


@pytest.mark.parametrize("words", ["{} out.y4m --workers 2 --preset fir", "compare {} -m fir --frames 1"])
def test_the_notice_follows_the_cache(tmp_path, words):
    make_clip(tmp_path / "8.mkv", 4, codec="ffv1")
    make_clip(tmp_path / "10.mkv", 4, codec="ffv1", pix_fmt="yuv420p10le")

    def stored():
        return {path: path.read_bytes() for path in tmp_path.rglob("*.kernel")}

    def notices(name, *flags):
        command, before = [*COMMAND, *words.format(name).split(), "--overwrite", *flags], stored()
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)
        count = done.stderr.count(b"compiling the kernels")
        assert count == (stored() != before)
        return count

    assert notices("8.mkv", "--scale=2") == 1
    assert notices("8.mkv", "--scale=3.1", "--align=corner") == 0  # other settings, the same kernels
    assert notices("10.mkv", "--scale=2") == 1
    for path in stored():
        path.write_bytes(b"damaged")
    assert notices("8.mkv", "--scale=2") == 1


def _first(values):
    return values[0]


def test_a_kernel_that_fails_to_compile_keeps_no_process_waiting():
    first = kernel(_first)
    with pytest.raises(Exception, match="getitem"):
        first(1.0)
    with first._cache._cache_file.lock().acquire(timeout=30):
        pass
    assert first(np.array([7])) == 7


@pytest.mark.parametrize("decorator", [kernel, vector_kernel])
def test_kernels_release_the_gil(decorator):
    assert decorator(_first).targetoptions["nogil"]
