"""The kernels in fresh processes: for another CPU, with index checks, and from the cache."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.systems import posix_only
from vidshear.kernels import cache

UPSCALE = """
import numpy, vidshear
from vidshear.kernels import fir
vidshear.upscale_plane(numpy.zeros((20, 20), "uint8"), scale=2, preset="fir")
print(sum(fir._resample.stats.cache_misses.values()))
"""

UNROUNDED = """
import gc, hashlib, numba, numpy, vidshear
plane = numpy.random.default_rng(0).random((60, 60))
for preset in ("fast", "balanced", "best", "paper"):
    print(preset, hashlib.sha256(vidshear.upscale_plane(plane, scale=1.5, preset=preset)).hexdigest())
print(hashlib.sha256(numpy.array(list(vidshear.upscale_frames([plane, plane.T], scale=2)))).hexdigest())
kernels = [found for found in gc.get_objects() if isinstance(found, numba.core.registry.CPUDispatcher)]
ours = [kernel.stats for kernel in kernels if kernel.stats.cache_path]
print(sum(len(stats.cache_hits) for stats in ours), sum(len(stats.cache_misses) for stats in ours))
"""


def run(arguments, **variables):
    done = subprocess.run(
        [sys.executable, *arguments], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("kernels", ["fir", "tiles", "motion", "fusion"])
def test_twins_match_on_a_generic_cpu_with_index_checks(kernels):
    """At 8 bits and at 10."""
    path = Path(__file__).with_name(f"test_{kernels}.py")
    variables = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_BOUNDSCHECK": "1"}
    flags = ["-q", "-rp", "-p", "no:cacheprovider", "-k", "uint8 or uint16"]
    passed = [
        line for line in run(["-m", "pytest", *flags, path], **variables).splitlines() if "PASSED" in line
    ]
    assert all(any(kind in line for line in passed) for kind in ("uint8", "uint16"))


def test_compiles_once_and_outside_the_package(tmp_path):
    assert [run(["-c", UPSCALE], NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(2)] == ["1", "0"]
    assert list(tmp_path.rglob("*.kernel"))


def test_cached_kernels_give_the_same_bits_as_freshly_compiled_ones(tmp_path):
    fresh, cached = (run(["-c", UNROUNDED], NUMBA_CACHE_DIR=str(tmp_path)).split() for _ in range(2))
    assert fresh[:-2] == cached[:-2]
    compiled = fresh[-1]
    assert int(compiled) > 5 and (fresh[-2:], cached[-2:]) == (["0", compiled], [compiled, "0"])


def test_a_cache_hit_does_not_load_the_compiler(tmp_path):
    """This rests on private parts of Numba."""
    script = UPSCALE + "import sys; print('numba.np.linalg' in sys.modules)"
    runs = [run(["-c", script], NUMBA_CACHE_DIR=str(tmp_path)).split() for _ in range(2)]
    assert runs == [["1", "True"], ["0", "False"]]


def test_a_damaged_cache_heals(tmp_path):
    run(["-c", UPSCALE], NUMBA_CACHE_DIR=str(tmp_path))
    [entry] = tmp_path.rglob("*.kernel")
    for damaged in (b"", entry.read_bytes()[:-99] + bytes(99)):
        entry.write_bytes(damaged)
        assert [run(["-c", UPSCALE], NUMBA_CACHE_DIR=str(tmp_path)).strip() for _ in range(2)] == ["1", "0"]


def test_signatures_compiled_at_once_each_keep_their_own_code(tmp_path):
    check = (
        "\nassert (vidshear.upscale_plane(numpy.full((20, 20), 9, '{0}'), scale=2, preset='fir') == 9).all()"
    )
    scripts = [(UPSCALE.replace("uint8", "{0}") + check).format(kind) for kind in ("uint8", "uint16")]
    with ThreadPoolExecutor() as threads:
        for misses in ("1", "0"):
            runs = threads.map(lambda script: run(["-c", script], NUMBA_CACHE_DIR=str(tmp_path)), scripts)
            assert [output.strip() for output in runs] == [misses] * 2


def test_a_kernel_that_several_processes_miss_at_once_is_compiled_by_one(tmp_path):
    with ThreadPoolExecutor(3) as threads:
        runs = threads.map(lambda _: run(["-c", UPSCALE], NUMBA_CACHE_DIR=str(tmp_path)).strip(), range(3))
        assert sorted(runs) == ["0", "0", "1"]


def test_another_cpu_has_another_cache_folder(monkeypatch):
    ours = cache._fingerprint()
    assert all(cache._processor()[:1])
    monkeypatch.setattr(cache, "_processor", lambda: ["another"])
    assert cache._fingerprint() != ours


@posix_only("XDG_CACHE_HOME")
def test_an_unusable_cache_folder_falls_back_on_one_that_lasts(tmp_path):
    (tmp_path / "file").touch()
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "file"), "XDG_CACHE_HOME": str(tmp_path / "file")}
    assert [run(["-c", UPSCALE], TMPDIR=str(tmp_path), **variables).strip() for _ in range(2)] == ["1", "0"]


@posix_only("permission bits")
def test_a_fallback_folder_that_others_can_write_is_not_trusted(tmp_path):
    planted = tmp_path / "shared"
    planted.mkdir()
    planted.chmod(0o777)
    assert not cache._is_private(planted)
    assert cache._is_private(tmp_path / "new")
