import contextlib
import os
import shutil
import signal
import sys
from pathlib import Path

import psutil
import pytest
from hypothesis import settings

# No deadline: the first example may wait for a kernel to compile.
settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(items):
    folder = Path(__file__).parent
    slow = set((folder / "slow.txt").read_text("utf-8").splitlines())
    for item in items:
        file = item.path.relative_to(folder).as_posix()
        if slow & {file, f"{file}::{item.originalname}"}:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def no_thread_is_left_in_real_time():
    """Under root, SVT-AV1 leaves its caller so, which can hang later tests. See `keeping_priority`."""
    yield
    found = []
    for thread in psutil.Process().threads() if sys.platform == "linux" else ():
        with contextlib.suppress(ProcessLookupError):
            if os.sched_getscheduler(thread.id) == os.SCHED_FIFO:
                os.sched_setscheduler(thread.id, os.SCHED_OTHER, os.sched_param(0))
                found.append(thread.id)
    assert not found, "an encoder was opened outside keeping_priority"


@pytest.fixture
def unfinished_runs(tmp_path_factory, monkeypatch):
    """Tests run side by side on the same masters, and must not find each other's experiments."""
    folder = tmp_path_factory.mktemp("experiments")
    monkeypatch.setattr("vidshear.lab.bench.steps._unfinished_runs", lambda: folder)
    return folder


@pytest.fixture(scope="session")
def data_folder():
    """The public data sets, which the repository does not hold."""
    folder = os.environ.get("VIDSHEAR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("VIDSHEAR_DATA does not name a folder")
    return Path(folder).resolve()


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    with sync_api.sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--force-color-profile=srgb"]
        with contextlib.closing(playwright.chromium.launch(executable_path=chromium, args=flags)) as launched:
            yield launched
