"""Runs the steps of an experiment on workers, and stores each result so that a later run can reuse it."""

import contextlib
import json
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from vidshear.jobs.files import scratch_folder, writing
from vidshear.jobs.job import Observer
from vidshear.jobs.workspace import key_of
from vidshear.lab.bench.tracks import Destination
from vidshear.lab.inputs import checksum
from vidshear.lab.reports import Row, versions
from vidshear.storage.caches import IN_USE, remove_abandoned
from vidshear.storage.local import discard

_VERSION = 2  # of a stored result. One of another version is measured again.
_RESULTS = ".results"
_BACKLOG = 4  # steps for each worker: enough to keep it busy, and a bound on the frames that wait
_WAKE_SECONDS = 0.2  # on Windows, Ctrl-C does not break into a wait


@contextlib.contextmanager
def work_folder(keep: str | None, identity: object) -> Iterator[Path]:
    """Without `keep`, a folder in the user's cache that outlives only a run which does not finish."""
    if keep is not None:
        with writing(keep):
            Path(keep).mkdir(parents=True, exist_ok=True)
        yield Path(keep).absolute()
        return
    folder = _unfinished_runs() / key_of({"run": identity})
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(folder / IN_USE, timeout=0))
            remove_abandoned(folder.parent)
        except OSError:  # there is no cache, or another run is doing the same
            yield stack.enter_context(scratch_folder(Path(tempfile.gettempdir())))
            return
        try:
            yield folder
        except BaseException:
            if not any(folder.glob(f"{_RESULTS}/*")):
                stack.close()
                discard(folder)
            raise
    discard(folder)


def _unfinished_runs() -> Path:
    return Path(platformdirs.user_cache_dir("vidshear"), "experiments")


class Steps:
    def __init__(
        self, pool: Executor, workers: int, folder: Path, scratch: Path, total: int | None, observer: Observer
    ) -> None:
        self.folder, self.scratch, self.reused = folder, scratch, 0
        self._pool, self._total, self._observer = pool, total, observer
        self._running: set[Future[Row]] = set()
        self._done, self._versions, self._backlog = 0, versions(), _BACKLOG * workers
        with writing(folder):
            (folder / _RESULTS).mkdir(exist_ok=True)
        observer.progress(0, total)

    def start(self, label: str, identity: object, step: Callable[..., Row], *arguments: Any) -> Future[Row]:
        """`identity` is all that decides the result. The step also gets a `Destination`.

        A `stream` in its result is moved into the folder, under a name that begins with the label.
        """
        key = key_of({"step": step.__name__, "versions": self._versions, "identity": identity})
        name = f"{re.sub(r'[^A-Za-z0-9_.-]+', '_', label).lstrip('.-')[-100:]}_{key}"
        future: Future[Row] = Future()
        if stored := _stored(self.folder, name):
            self.reused += 1
            future.set_result(stored)
        else:
            future = self._pool.submit(_run, step, arguments, self.folder, self.scratch, name)
        self._running.add(future)
        self._collect(0)
        while len(self._running) > self._backlog:
            self._collect(_WAKE_SECONDS)
        return future

    def result(self, future: Future[Row]) -> Row:
        while future in self._running:
            self._collect(_WAKE_SECONDS)
        return future.result()

    def _collect(self, seconds: float) -> None:
        """Raises as soon as any step has failed."""
        finished, self._running = wait(self._running, seconds, FIRST_COMPLETED)
        for future in finished:
            future.result()
            self._done += 1
            self._observer.progress(self._done, self._total)


def _run(step: Callable[..., Row], arguments: tuple[Any, ...], folder: Path, scratch: Path, name: str) -> Row:
    with scratch_folder(scratch) as own:
        result = step(*arguments, Destination(own, str(folder)))
        with writing(folder):
            if stream := result.get("stream"):
                result |= {"stream": name + stream.suffix, "sha256": checksum(stream)}
                os.replace(stream, folder / result["stream"])
            (own / "result").write_text(json.dumps({"version": _VERSION, "result": result}), "utf-8")
            os.replace(own / "result", folder / _RESULTS / f"{name}.json")
    return result


def _stored(folder: Path, name: str) -> Row | None:
    """None unless it is whole, and so is its stream."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads((folder / _RESULTS / f"{name}.json").read_text("utf-8"))
        result = stored["result"]
        is_whole = "stream" not in result or checksum(folder / result["stream"]) == result["sha256"]
        if stored["version"] == _VERSION and is_whole:
            return result
    return None
