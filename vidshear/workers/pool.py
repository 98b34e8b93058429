"""A pool of worker processes that leaves nothing behind.

The standard pool runs the caller's script again, and both it and loky's need helper processes and named
semaphores that outlive a `kill -9`. These workers share only two pipes and memory with their parent.
"""

import contextlib
import numbers
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from typing import Any, TypeVar

from vidshear.errors import SettingsError, VidshearError, WorkerError
from vidshear.workers.limits import usable_cpus
from vidshear.workers.shared_memory import SharedMemory
from vidshear.workers.worker import COMPILING, GREETING, receive, send

T = TypeVar("T")
MOST_WORKERS = 256
FRAME_MODULES = ("vidshear.workers.slots", "vidshear.kernels.fir")  # what workers need to upscale frames
_THREAD_SWITCHES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")
_WAKE_SECONDS = 0.2
# Ctrl-C is for the parent to handle.
_OWN_GROUP: dict[str, Any] = {"process_group": 0}
if sys.platform == "win32":
    _OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
_Task = tuple[Future[Any], tuple[Callable[..., Any], tuple[Any, ...], dict[str, Any]]]


def worker_count(workers: int | None) -> int:
    if workers is None:
        return min(usable_cpus(), MOST_WORKERS)
    if not isinstance(workers, numbers.Integral) or not 1 <= workers <= MOST_WORKERS:
        raise SettingsError(f"workers is {workers!r}; give a whole number from 1 to {MOST_WORKERS}")
    return int(workers)


def open_executor(workers: int | None, preload: tuple[str, ...]) -> Executor:
    """A pool, or the calling thread if one worker is all that is wanted."""
    return InlineExecutor() if worker_count(workers) == 1 else ProcessPool(workers, preload)


class InlineExecutor(Executor):
    """Runs each call at once on the calling thread, where Ctrl-C reaches it."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except VidshearError as error:
            future.set_exception(error)
        return future


class _InterruptibleFuture(Future[T]):
    def result(self, timeout: float | None = None) -> T:
        # On Windows, Ctrl-C does not break into a wait.
        while timeout is None and not self.done():
            wait([self], _WAKE_SECONDS)
        return super().result(timeout)


class ProcessPool(Executor):
    """Runs importable functions. If a worker dies, every unfinished future fails with a WorkerError.

    Leaving its `with` block stops the workers at once. `preload` names modules that they import
    while they wait for work.
    """

    def __init__(self, workers: int | None = None, preload: tuple[str, ...] = ()) -> None:
        count = worker_count(workers)
        self.failure: WorkerError | None = None
        self.is_unused = True
        self.memory = SharedMemory.create()
        self.abandoned: list[Future[Any]] = []  # tasks of a failed run, which may still write to `memory`
        self.on_compiling: Callable[[], None] = lambda: None  # called on one of the pool's threads
        self._tasks: queue.SimpleQueue[_Task | None] = queue.SimpleQueue()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._threads: list[threading.Thread] = []
        self._preload = preload
        self.grow(count)

    @property
    def workers(self) -> int:
        return len(self._processes)

    def grow(self, workers: int) -> None:
        try:
            while self.workers < workers:
                self._start_worker()
        except BaseException as error:
            self.shutdown(cancel_futures=True)
            if isinstance(error, OSError):
                raise WorkerError(
                    f"cannot start {workers} workers ({error.strerror}); try fewer --workers"
                ) from error
            raise

    def __exit__(self, *_: object) -> None:
        self.shutdown(cancel_futures=True)

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        if not self._threads:
            raise RuntimeError("the pool is shut down")
        self.is_unused = False
        future: Future[T] = _InterruptibleFuture()
        self._tasks.put((future, (fn, args, kwargs)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        if cancel_futures:
            self._break(WorkerError("the workers were stopped"))
        threads, self._threads = self._threads, []
        for _ in threads:
            self._tasks.put(None)
        for thread in threads:
            thread.join()
        processes, self._processes = self._processes, []
        for process in processes:
            process.kill()
            process.wait()
        self.memory.close()
        self.memory = SharedMemory()

    def _start_worker(self) -> None:
        environment = os.environ | {f"{name}_NUM_THREADS": "1" for name in _THREAD_SWITCHES}
        environment |= {
            "VECLIB_MAXIMUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        }
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "vidshear.workers.worker", *self._preload],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=self.memory.files,
            env=environment,
            **_OWN_GROUP,
        )
        self._processes.append(process)
        self._threads.append(threading.Thread(target=self._attend, args=(process,), daemon=True))
        self._threads[-1].start()
        # An idle worker's death would otherwise go unseen while the others are busy.
        threading.Thread(target=lambda: self._break(_death_of(process)), daemon=True).start()

    def _attend(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        greeted = False
        # Closing the pipe to a dead worker fails if a request is left in its buffer.
        with contextlib.suppress(OSError), process.stdin as requests, process.stdout as answers:
            while task := self._tasks.get():
                future, call = task
                if not future.set_running_or_notify_cancel():
                    continue
                succeeded, outcome = False, None
                try:
                    if not self.failure:
                        send(requests, pickle.dumps(call))
                        greeted = greeted or any(line.endswith(GREETING) for line in answers)
                        while (answer := receive(answers)) == COMPILING:
                            with contextlib.suppress(Exception):  # the answer must still be read
                                self.on_compiling()
                        succeeded, outcome = pickle.loads(answer)
                except (EOFError, OSError):
                    self._break(_death_of(process))
                except Exception as error:  # the call or its result does not pickle
                    outcome = error
                if succeeded:
                    future.set_result(outcome)
                else:
                    future.set_exception(outcome or self.failure)

    def _break(self, failure: WorkerError) -> None:
        self.failure = self.failure or failure
        for process in self._processes:
            process.kill()


def _death_of(process: subprocess.Popen[bytes]) -> WorkerError:
    status = process.wait()
    if status < 0 and -status == signal.SIGKILL:
        return WorkerError("a worker was killed, perhaps for lack of memory; try again with fewer --workers")
    # Windows has no signals, and its crashes are known by hexadecimal numbers.
    cause = signal.strsignal(-status) if status < 0 else f"status {status if status < 256 else hex(status)}"
    return WorkerError(f"a worker died ({cause}); try again, and if it recurs, with --engine numpy")
