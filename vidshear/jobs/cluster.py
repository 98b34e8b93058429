"""Sends a job's tasks to a Dask cluster whose workers can reach the files."""

import asyncio
import collections
import contextlib
import os
import pickle
import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Collection, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any

import vidshear
from vidshear import weights
from vidshear.errors import ConflictError, SettingsError, UnreachableError, VidshearError, WorkerError
from vidshear.jobs.backends import Item, Result
from vidshear.jobs.fingerprint import digest_of
from vidshear.jobs.planning import VideoPlan
from vidshear.jobs.tasks import Machine
from vidshear.storage import Place
from vidshear.video.log import as_input_errors
from vidshear.video.writing.encoder import library_version

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5
# Enough to keep the workers busy while this process probes the next video.
_SEGMENTS_PER_THREAD = 4
_FEWEST_UNDER_WAY = 64
_MOST_OPEN_JOBS = 200  # each holds its lock open, and some systems allow only 256 open files
_WAKE_SECONDS = 0.1
_PYTHON = "{}.{}".format(*sys.version_info)

# Sent as text, since bytecode would crash another Python. It also runs on a worker that lacks vidshear.
_TASK = """
def run_task(python, version, parcel):
    import importlib, sys, distributed

    worker = distributed.get_worker().address
    if (theirs := "{}.{}".format(*sys.version_info)) != python:
        return worker, 0, f"has Python {theirs}, not {python}; use the same version everywhere"
    try:
        theirs = importlib.import_module("vidshear").__version__
    except ImportError:
        return worker, 0, f"has no vidshear; install version {version} on every worker"
    if theirs != version:
        return worker, 0, f"has vidshear {theirs}, not {version}; install the same version everywhere"
    return worker, *importlib.import_module("vidshear.jobs.cluster").run_parcel(parcel)
"""


class ClusterBackend:
    """Each of a worker's threads runs a whole task on one CPU. Dask redoes those of a lost worker.

    In a batch each open job has a thread here. FFmpeg's log and the observers are for one thread at a time,
    so only the one that has the turn runs, and it gives that up only while it waits.
    """

    def __init__(self, address: str, secret: Place | None = None) -> None:
        """`secret` is a file whose address holds a password or a signature."""
        _check_private(address, secret)
        try:
            import distributed
        except ImportError:
            raise SettingsError("--scheduler needs Dask; run: pip install 'vidshear[cluster]'") from None
        self._address = address
        try:
            # As the default client it would take over the calling program's own Dask work.
            with warnings.catch_warnings(
                action="ignore", category=distributed.versions.VersionMismatchWarning
            ):
                self._client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # Dask has no one kind for a bad address, a refusal and missing keys
            raise WorkerError(
                f"cannot reach the scheduler at {address} ({_one_line(error)}); "
                "check the address, and that `dask scheduler` runs there"
            ) from error
        self._turn, self._is_stopping, self._under_way = threading.Lock(), False, set[Future[Any]]()
        self._turn.acquire()
        self._threads: int | None = None
        self._counted_at = 0.0
        # The worker that has read each input through, and may still hold its ranges.
        self._readers: dict[Place | None, str] = {}
        try:
            # A scheduler that is reached on this machine may still listen for workers on others.
            _check_private(self._ask(self._client.scheduler_info)["address"], secret)
            self._check_pythons()
        except BaseException:
            self.close()
            raise

    def _check_pythons(self) -> None:
        versions = self._ask(self._client.get_versions)
        machines = {f"the scheduler at {self._address}": versions["scheduler"]}
        machines |= {f"worker {address}": found for address, found in versions["workers"].items()}
        for name, found in machines.items():
            if (theirs := ".".join(found["host"]["python"].split(".")[:2])) != _PYTHON:
                raise WorkerError(
                    f"{name} has Python {theirs}, not {_PYTHON}; use the same version everywhere"
                )

    def admit(self, plan: VideoPlan, here: Machine) -> None:
        """Each worker checks for itself that it can do the work."""
        if not (plan.fingerprint and plan.workspace):
            raise SettingsError("a cluster cannot work on a pipe; give files on shared storage")

    def run(self, task: Callable[..., Result], here: Machine, plan: VideoPlan, *arguments: Any) -> Result:
        with contextlib.closing(self._results(task, here, plan, [arguments], is_whole=True)) as results:
            return next(results)[1]

    def map(
        self, task: Callable[..., Result], here: Machine, plan: VideoPlan, items: Iterable[Item]
    ) -> Generator[tuple[Item, Result], None, None]:
        calls = [(item,) for item in items]
        with contextlib.closing(self._results(task, here, plan, calls, is_whole=False)) as results:
            yield from ((item, result) for (item,), result in results)

    def _results(
        self, task: Callable[..., Any], here: Machine, plan: VideoPlan, calls: list[Any], *, is_whole: bool
    ) -> Generator[tuple[Any, Any], None, None]:
        here.close()  # many jobs may wait
        waiting, own = collections.deque(calls), dict[Future[Any], Any]()
        try:
            while waiting or own:
                self._count_threads(here.notice)
                while waiting and (self._has_room or not own):
                    future = self._send(task, plan, waiting[0], is_whole)
                    own[future] = waiting.popleft()
                    self._under_way.add(future)
                for future in self._wait(own):
                    self._under_way.discard(future)
                    yield own.pop(future), future.result()
        finally:
            self._under_way -= own.keys()
            for future in own:
                future.cancel()

    def overlap(
        self, job: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[tuple[Item, Result], None, None]:
        def in_turn(item: Item) -> Result:
            with self._turn:
                starting.clear()
                return job(item)

        waiting, running, starting = collections.deque(items), dict[Future[Result], Item](), threading.Event()
        threads = ThreadPoolExecutor(_MOST_OPEN_JOBS)
        try:
            while waiting or running:
                may_open = len(running) < _MOST_OPEN_JOBS and self._has_room and not starting.is_set()
                if waiting and may_open:
                    starting.set()
                    running[threads.submit(in_turn, waiting[0])] = waiting[0]
                    waiting.popleft()
                for future in self._wait(
                    running, _WAKE_SECONDS / 10 if waiting and self._has_room else _WAKE_SECONDS
                ):
                    yield running.pop(future), future.result()
        finally:
            self._is_stopping = True
            with self._without_turn():
                threads.shutdown(cancel_futures=True)
            self._is_stopping = False

    def _wait(self, futures: Collection[Future[Any]], seconds: float = _WAKE_SECONDS) -> set[Future[Any]]:
        with self._without_turn():
            done = wait(futures, seconds, FIRST_COMPLETED).done
        if self._is_stopping:
            raise CancelledError
        return done

    @contextlib.contextmanager
    def _without_turn(self) -> Generator[None, None, None]:
        self._turn.release()
        try:
            yield
        finally:
            self._turn.acquire()

    @property
    def _has_room(self) -> bool:
        return len(self._under_way) < max(_FEWEST_UNDER_WAY, _SEGMENTS_PER_THREAD * (self._threads or 0))

    def _count_threads(self, notice: Callable[[str], None]) -> None:
        if self._threads is None or time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            threads = sum(self._ask(self._client.nthreads).values())
            if not threads and self._threads != 0:
                notice(f"waiting for a worker; start one with: dask worker {self._address}")
            self._threads, self._counted_at = threads, time.monotonic()

    def _send(
        self, function: Callable[..., object], plan: VideoPlan, arguments: tuple[object, ...], is_whole: bool
    ) -> Future[Any]:
        # As bytes, so that the scheduler needs no vidshear and a worker checks its version first.
        parcel = pickle.dumps((function, plan, arguments, library_version()))
        names = {"task": _TASK, "python": _PYTHON, "version": vidshear.__version__, "parcel": parcel}
        call, key = "exec(task) or run_task(python, version, parcel)", f"vidshear-{os.urandom(16).hex()}"
        options: dict[str, object] = {"priority": int(is_whole)}  # a whole video waits for it
        reads = plan.job.source if is_whole else None
        if reads in self._readers:
            options |= {"workers": [self._readers[reads]], "allow_other_workers": True}
        task = self._ask(lambda: self._client.submit(eval, call, names, key=key, **options))
        return asyncio.run_coroutine_threadsafe(self._outcome(task, reads), self._client.loop.asyncio_loop)

    async def _outcome(self, task: Any, reads: Place | None) -> object:
        """Dask's own executor takes a result for an error if its worker dies just after handing it over."""
        import distributed

        try:
            worker, answer, complaint = await task
        except distributed.KilledWorker as error:
            raise WorkerError(
                "several workers died on one task; give each more memory or fewer threads"
            ) from error
        except (CancelledError, asyncio.CancelledError) as error:
            raise self._lost() from error
        except Exception as error:
            raise WorkerError(f"the cluster failed ({_one_line(error)}); see the workers' logs") from error
        finally:
            task.release()  # or Dask would redo a finished segment when its worker is lost
        if complaint:
            raise WorkerError(f"worker {worker} {complaint}")
        if isinstance(result := pickle.loads(answer), UnreachableError):
            raise UnreachableError(f"worker {worker}: {result}")
        if isinstance(result, VidshearError):
            raise result
        if reads:
            self._readers[reads] = worker
        return result

    def close(self) -> None:
        self._client.close(timeout=_CONNECT_SECONDS)

    def _ask(self, call: Callable[[], Any]) -> Any:
        try:
            return call()
        except Exception as error:
            raise self._lost() from error

    def _lost(self) -> WorkerError:
        return WorkerError(
            f"the scheduler at {self._address} is gone; start it, and run the same command to go on"
        )


def _check_private(address: str, secret: Place | None) -> None:
    scheme, _, rest = address.rpartition("://")
    is_here = re.fullmatch(r"(localhost|127(\.\d+){3}|\[::1\]):\d+/?", rest, re.IGNORECASE)
    if secret and scheme not in ("tls", "wss", "inproc") and not is_here:
        raise SettingsError(
            f"{secret}: its password or signature would cross the network to {address} unencrypted; "
            "use a tls:// scheduler, or give each worker credentials of its own and a plain address"
        )


def run_parcel(parcel: bytes) -> tuple[bytes, str | None]:
    """Runs on a Dask worker. Gives the result or a refusal, pickled, or what is wrong with this worker."""
    function, plan, arguments, libraries = pickle.loads(parcel)
    try:
        if complaint := _complaint(plan, libraries):
            return b"", complaint
        with as_input_errors(plan.info.name), Machine() as machine:
            return pickle.dumps(function(machine, plan, *arguments)), None
    except (SettingsError, ConflictError, UnreachableError) as error:  # no fault of this worker's
        return pickle.dumps(error), None
    except VidshearError as error:
        return b"", f"failed: {error}"


def _complaint(plan: VideoPlan, libraries: str) -> str | None:
    remedy = "mount the shared storage at the same path on every machine, or give each the store's settings"
    if libraries != library_version():
        return f"has {library_version()}, not {libraries}; install the same version everywhere"
    if weights.missing(plan.decisions.weights):
        return "lacks the weights; install the same build of vidshear everywhere"
    try:
        if plan.fingerprint and digest_of(plan.job.source) != plan.fingerprint.samples:
            return f"sees another file at {plan.job.source}; {remedy}"
    except OSError as error:
        return f"cannot read {plan.job.source} ({error.strerror}); {remedy}"
    except SettingsError as error:  # it lacks the store's package
        return f"failed: {error}"
    if plan.workspace and plan.workspace.has_locks and not plan.workspace.is_folder():
        return f"cannot see {plan.workspace}; {remedy}"
    return None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
