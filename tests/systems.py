"""What the tests need of the operating system, and the marks for those that only some systems can run."""

import contextlib
import importlib.util
import os
import signal
import sys
import tempfile

import psutil
import pytest

IS_WINDOWS = os.name == "nt"
OWN_GROUP = {} if IS_WINDOWS else {"process_group": 0}


def posix_only(what):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows has no {what}")


def needs(package):
    return pytest.mark.skipif(not importlib.util.find_spec(package), reason=f"{package} is not installed")


def _can_link():
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(OSError, NotImplementedError):
        os.symlink(folder, link := os.path.join(folder, "link"))
        return os.path.islink(link)
    return False


CAN_LINK = _can_link()


@contextlib.contextmanager
def file_size_limit(size):
    resource = pytest.importorskip("resource", reason="Windows has no limit on a process's file sizes")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def interruptible(trigger):
    """A command for `press_ctrl_c`. Wine has no console, so a thread raises the signal, as Windows would."""
    if not IS_WINDOWS:
        return [sys.executable, "-m", "vidshear"]
    script = f"""
import os, signal, threading, time, vidshear.cli.main
def press():
    while not os.path.exists({str(trigger)!r}):
        time.sleep(0.01)
    signal.raise_signal(signal.SIGINT)
threading.Thread(target=press, daemon=True).start()
vidshear.cli.main.main()
"""
    return [sys.executable, "-c", script]


def press_ctrl_c(process, trigger):
    """For a process that was started with OWN_GROUP."""
    trigger.touch()
    if not IS_WINDOWS:
        os.killpg(process.pid, signal.SIGINT)


def workers_of(pid=None):
    """The innermost processes: on Windows, a virtual environment's Python is started by a launcher."""
    family = psutil.Process(pid).children(recursive=True)
    return {process for process in family if not process.children() and _is_python(process)}


def _is_python(process):
    with contextlib.suppress(OSError):  # Wine does not tell
        return "python" in process.name().lower()
    return True


def have_ended(processes):
    def has_ended(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        return True

    return all(map(has_ended, processes))


def named_pipe(path):
    if IS_WINDOWS:
        pytest.skip("Windows has no named pipes among its files")
    os.mkfifo(path)
    return path
