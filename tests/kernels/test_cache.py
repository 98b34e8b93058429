"""Caches that nothing has used for a month are removed, and nothing else is."""

import os
import subprocess
import sys
import time

import pytest

from tests.systems import CAN_LINK

START = "from vidshear.kernels.cache import cache_folder; print(cache_folder(), flush=True); input()"
DAY = 24 * 3600
OLD = "kernels-0123456789abcdef"
FILES = ("fir._resample-0a.kernel", "ready-0a", "kernels_0a/fir._resample-9.py311.nbi", "in-use.lock")


def start(root, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(root)} | variables
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)  # Wine needs all three
    return subprocess.Popen([sys.executable, "-c", START], env=environment, text=True, **pipes)


def run_once(root, **variables):
    process = start(root, **variables)
    folder = root / process.communicate("\n")[0].strip()
    assert process.returncode == 0 and folder.is_dir()
    return folder


def aged(folder, files=(), days=31):
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    for path in (*folder.rglob("*"), folder):
        os.utime(path, (time.time() - days * DAY,) * 2)
        if path.lstat().st_atime > time.time() - DAY:
            pytest.skip("a file's time of last reading cannot be set here, as under Wine")
    return folder


def test_only_our_own_abandoned_folders_go(tmp_path):
    abandoned = aged(tmp_path / OLD, FILES)
    kept = [
        aged(tmp_path / "kernels-1111111111111111", FILES, days=29),
        aged(tmp_path / "kernels-2222222222222222", [*FILES, "thesis.txt"]),
        aged(tmp_path / "kernels-of-another-program", FILES),
        read_lately := aged(tmp_path / "kernels-3333333333333333", FILES),
    ]
    os.utime(read_lately / FILES[2], (time.time() - DAY, time.time() - 99 * DAY))
    run_once(tmp_path)
    assert not abandoned.exists()
    assert all((folder / name).exists() for folder in kept for name in FILES)


@pytest.mark.skipif(not CAN_LINK, reason="links cannot be made here")
def test_a_link_is_not_followed(tmp_path):
    elsewhere = aged(tmp_path / "elsewhere", FILES)
    (tmp_path / OLD).symlink_to(elsewhere)
    if os.utime in os.supports_follow_symlinks:
        os.utime(tmp_path / OLD, (0, 0), follow_symlinks=False)
    run_once(tmp_path)
    assert all((tmp_path / OLD / name).exists() for name in FILES)


def test_a_start_counts_as_a_use(tmp_path):
    other = aged(run_once(tmp_path, NUMBA_CPU_NAME="another"))
    run_once(tmp_path, NUMBA_CPU_NAME="another")
    assert run_once(tmp_path) != other and other.exists()


def test_a_folder_stays_while_a_process_that_began_long_ago_holds_it(tmp_path):
    with start(tmp_path, NUMBA_CPU_NAME="another") as process:
        held = aged(tmp_path / process.stdout.readline().strip())
        run_once(tmp_path)
        assert held.exists()
        process.communicate("\n")
    run_once(tmp_path)
    assert not held.exists()
