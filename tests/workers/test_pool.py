"""Worker processes: their number, their results and their ends."""

import contextlib
import os
import shutil
import subprocess
import sys
import time

import psutil
import pytest

import vidshear
from tests.clips import decode, make_clip, upscale, wait_until
from tests.systems import IS_WINDOWS, file_size_limit, have_ended, posix_only, workers_of
from vidshear.errors import InputError, SettingsError, WorkerError
from vidshear.jobs import backends
from vidshear.workers import shared_memory
from vidshear.workers.limits import usable_cpus, usable_memory
from vidshear.workers.pool import ProcessPool, worker_count


def test_the_result_does_not_depend_on_the_workers(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 30)
    upscale(source, tmp_path / "one.mp4")
    calls, before = [], workers_of()
    result = vidshear.upscale_video(
        source,
        tmp_path / "three.mp4",
        size=(128, 96),
        preset="fir",
        workers=3,
        progress=lambda *c: calls.append(c),
    )
    assert decode(tmp_path / "one.mp4").digests == decode(tmp_path / "three.mp4").digests
    assert (result.frames, result.source_size, result.size) == (30, (64, 48), (128, 96))
    assert calls == sorted(calls) and (calls[0], calls[-1]) == ((0, 30), (30, 30))
    assert workers_of() == before


def test_without_shared_memory_the_work_is_done_in_process(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 3)
    upscale(source, tmp_path / "usual.mp4")
    with file_size_limit(50_000):
        vidshear.upscale_video(source, tmp_path / "out.mp4", scale=2, preset="fir", workers=1)
    assert decode(tmp_path / "out.mp4").digests == decode(tmp_path / "usual.mp4").digests


def test_a_script_needs_no_main_guard_and_loads_no_compiler(tmp_path):
    make_clip(tmp_path / "in.mp4", 3)
    (tmp_path / "script.py").write_text(
        "import sys, vidshear\n"
        "result = vidshear.upscale_video('in.mp4', 'out.mp4', scale=1.5, preset='fast', workers=1)\n"
        "print(result.frames, {'numba', 'scipy', 'rich', 'distributed'} & set(sys.modules))\n"
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("3 set()\n", "")


def test_a_worker_s_libraries_start_no_threads():
    with ProcessPool(1, ("vidshear.workers.slots", "scipy.linalg")) as pool:
        assert psutil.Process(pool.submit(os.getpid).result()).num_threads() == 2  # one listens


def test_an_error_in_a_task_is_raised_and_the_pool_goes_on():
    with ProcessPool(1) as pool:
        with pytest.raises(ValueError, match="invalid literal"):
            pool.submit(int, "x").result()
        assert list(pool.map(abs, [-1, -2])) == [1, 2]


def test_a_dead_worker_fails_every_task_at_once():
    with ProcessPool(2) as pool:
        slow = pool.submit(time.sleep, 600)
        psutil.Process(pool.submit(os.getpid).result()).kill()
        with pytest.raises(WorkerError, match="died" if IS_WINDOWS else "killed"):
            slow.result(timeout=60)


BUSY = """
from vidshear.workers.pool import ProcessPool
pool = ProcessPool(2)
busy = pool.submit(exec, "open('busy', 'w').close()\\nwhile True: pass")
"""


def test_workers_end_in_mid_task_when_their_parent_is_killed(tmp_path):
    with subprocess.Popen([sys.executable, "-c", BUSY + "busy.result()"], cwd=tmp_path) as parent:
        wait_until((tmp_path / "busy").exists)
        workers = workers_of(parent.pid)
        parent.kill()
    assert len(workers) == 2 and wait_until(lambda: have_ended(workers))


def test_ctrl_c_breaks_into_the_wait_for_a_result(tmp_path):
    script = f"""{BUSY}
import signal, threading
threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    busy.result()
except KeyboardInterrupt:
    print("interrupted")
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, timeout=60).strip()


def test_what_a_worker_prints_is_not_taken_for_an_answer(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("print('one\\ntwo', end='', flush=True)")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    with ProcessPool(1) as pool:
        assert pool.submit(os.write, 1, b"noise").result() == 5
        assert pool.submit(bytes.upper, b"\r\n\x1aa" * 99_999).result() == b"\r\n\x1aA" * 99_999


@posix_only("POSIX shared memory")
def test_frames_pass_through_the_memory_that_macos_offers(tmp_path, monkeypatch):
    source = make_clip(tmp_path / "in.mp4", 9)
    upscale(source, tmp_path / "usual.mp4")
    monkeypatch.setattr(shared_memory, "_linux_memory", lambda: os.open("/no/such/file", os.O_RDWR))
    memory = shared_memory.SharedMemory.create()
    assert os.fstat(memory.files[0]).st_nlink == 0 and len(memory.map(10**6)) == 10**6
    memory.close()
    vidshear.upscale_video(source, tmp_path / "out.mp4", scale=2, preset="fir", workers=2)
    assert decode(tmp_path / "out.mp4").digests == decode(tmp_path / "usual.mp4").digests


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has /dev/shm")
def test_a_small_dev_shm_is_not_needed_and_never_overrun(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)  # as in conda's Python
    with contextlib.closing(shared_memory.SharedMemory.create()) as memory:
        assert "memfd" in os.readlink(f"/proc/self/fd/{memory.files[0]}")
    monkeypatch.setattr(shared_memory, "_linux_memory", lambda: os.open("/no/such/file", os.O_RDWR))
    with contextlib.closing(shared_memory.SharedMemory.create()) as memory, pytest.raises(OSError):
        memory.map(shutil.disk_usage("/dev/shm").total + (1 << 20))


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", 10**6])
def test_a_senseless_worker_count_is_refused(workers):
    with pytest.raises(SettingsError, match="workers"):
        worker_count(workers)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_the_default_count_respects_affinity():
    usual = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(usual)})
    try:
        assert worker_count(None) == 1
    finally:
        os.sched_setaffinity(0, usual)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/pod/box",
            {"pod/cpu.max": "50000 100000", "pod/box/cpu.max": "max 100000", "memory.max": "9000"},
        ),
        (
            "4:memory:/box\n2:cpu,cpuacct:/box",
            {
                "cpu/cpu.cfs_quota_us": "100000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/box/memory.limit_in_bytes": "9000",
            },
        ),
    ],
)
def test_container_limits_are_respected(tmp_path, membership, files):
    for name, text in (files | {"cgroup": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cpus(tmp_path, tmp_path / "cgroup") == 1
    assert usable_memory(tmp_path, tmp_path / "cgroup") == 9000


def test_a_picture_that_memory_cannot_hold_is_refused(tmp_path, monkeypatch):
    source = make_clip(tmp_path / "in.mp4", 2, size=(1280, 720), options={"preset": "ultrafast"})
    monkeypatch.setattr(backends, "usable_memory", lambda: 10**9)
    with pytest.raises(InputError, match=r"in\.mp4: 1280x720 to 10240x5760 needs about .* GB of memory"):
        upscale(source, tmp_path / "out.mp4", scale=8)
    assert list(tmp_path.iterdir()) == [source]


def test_flat_tiles_do_not_depend_on_the_workers(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 10, size=(208, 104))
    for workers in (1, 2):
        vidshear.upscale_video(
            source, tmp_path / f"{workers}.y4m", scale=1.5, source="heavy", workers=workers
        )
    assert (tmp_path / "1.y4m").read_bytes() == (tmp_path / "2.y4m").read_bytes()


def test_a_worker_loads_kernels_without_scipy_s_linear_algebra():
    """Importing it was a sixth of the time to the first frame."""
    code = (
        "import sys; from dataclasses import replace; from vidshear.decide import decide\n"
        "from vidshear.options import Options; from vidshear.pipeline.assembly import make_plan\n"
        "from vidshear.pipeline.picture import PictureFormat as Format\n"
        "decisions = replace(decide(Options()), skips_unchanged=True, is_tempered=True)\n"
        "make_plan(decisions, Format((64, 48)), (96, 72)).warm_up(); print('scipy.linalg' in sys.modules)"
    )
    runs = [subprocess.run([sys.executable, "-c", code], capture_output=True, check=True) for _ in range(2)]
    assert runs[1].stdout.strip() == b"False"  # the first may have to compile
