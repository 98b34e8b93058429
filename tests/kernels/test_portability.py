"""The kernels in fresh processes: for another CPU, with index checks, and from the cache."""

import os
import subprocess
import sys
from pathlib import Path

from vidshear.kernels import cache

UPSCALE = """
import numpy, vidshear
from vidshear.kernels import fir
vidshear.upscale_plane(numpy.zeros((20, 20), "uint8"), scale=2, preset="fir")
print(sum(fir._resample.stats.cache_misses.values()))
"""

UNROUNDED = """
import hashlib, numpy, vidshear
plane = numpy.random.default_rng(0).random((60, 60))
for preset in ("fast", "balanced", "best", "paper"):
    print(preset, hashlib.sha256(vidshear.upscale_plane(plane, scale=1.5, preset=preset)).hexdigest())
"""


def run(arguments, **variables):
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_twins_match_on_a_generic_cpu_with_index_checks():
    here = Path(__file__).parent
    tests = [str(here / "test_fir.py"), str(here / "test_tiles.py"), "-k", "uint8"]
    variables = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_BOUNDSCHECK": "1"}
    assert " passed" in run(["-m", "pytest", "-q", "-p", "no:cacheprovider", *tests], **variables)


def test_compiles_once_and_outside_the_package(tmp_path):
    assert [run(["-c", UPSCALE], NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(2)] == ["1", "0"]
    assert list(tmp_path.rglob("*.nbc"))


def test_cached_kernels_give_the_same_bits_as_freshly_compiled_ones(tmp_path):
    fresh, cached = (run(["-c", UNROUNDED], NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert fresh == cached


def test_an_unusable_cache_folder_falls_back_on_one_that_lasts(tmp_path):
    (tmp_path / "file").touch()
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "file"), "XDG_CACHE_HOME": str(tmp_path / "file")}
    assert [run(["-c", UPSCALE], TMPDIR=str(tmp_path), **variables).strip() for _ in range(2)] == ["1", "0"]


def test_a_fallback_folder_that_others_can_write_is_not_trusted(tmp_path):
    planted = tmp_path / "shared"
    planted.mkdir()
    planted.chmod(0o777)
    assert not cache._is_private(planted)
    assert cache._is_private(tmp_path / "new")
