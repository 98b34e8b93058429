"""Sends a video's survey, segments and join to a Dask cluster whose workers can reach the files."""

import asyncio
import dataclasses
import os
import pickle
import re
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

import vidshear
from vidshear import weights
from vidshear.errors import ConflictError, SettingsError, UnreachableError, VidshearError, WorkerError
from vidshear.jobs.files.fingerprint import digest_of
from vidshear.jobs.planning import VideoPlan
from vidshear.jobs.request import Observer
from vidshear.jobs.run import Run
from vidshear.jobs.segment import FrameSource, Segment, encode_segment
from vidshear.storage import Place
from vidshear.video.log import as_input_errors
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.encoder import library_version
from vidshear.workers.ring import upscale_here

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5
# Enough to keep the workers busy while this process probes the next video.
_SEGMENTS_PER_THREAD = 4
_FEWEST_UNDER_WAY = 64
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
    """Each of a worker's threads runs a whole segment on one CPU. Dask redoes those of a lost worker."""

    needs_segments = True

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

    def admit(self, plan: VideoPlan, observer: Observer) -> None:
        """Each worker checks for itself that it can do the work."""

    def capacity(self, observer: Observer) -> int:
        if self._threads is None or time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            threads = sum(self._ask(self._client.nthreads).values())
            if not threads and self._threads != 0:
                observer.notice(f"waiting for a worker; start one with: dask worker {self._address}")
            self._threads, self._counted_at = threads, time.monotonic()
        return max(_FEWEST_UNDER_WAY, _SEGMENTS_PER_THREAD * (self._threads or 0))

    def submit(self, run: Run, segment: Segment) -> Future[Any]:
        # Without the other cuts, or the traffic would grow with the square of their number.
        plan = dataclasses.replace(run.plan, cuts=dataclasses.replace(run.plan.cuts, starts=[]))
        return self._send(_encode, plan, (segment,), is_whole=False)

    def call(self, function: Callable[..., object], plan: VideoPlan, *arguments: object) -> Future[Any]:
        return self._send(function, plan, arguments, is_whole=True)

    def _send(
        self, function: Callable[..., object], plan: VideoPlan, arguments: tuple[object, ...], is_whole: bool
    ) -> Future[Any]:
        # As bytes, so that the scheduler needs no vidshear and a worker checks its version first.
        parcel = pickle.dumps((function, plan, arguments, library_version()))
        names = {"task": _TASK, "python": _PYTHON, "version": vidshear.__version__, "parcel": parcel}
        call, key = "exec(task) or run_task(python, version, parcel)", f"vidshear-{os.urandom(16).hex()}"
        options: dict[str, object] = {"priority": int(is_whole)}  # a whole video waits for it
        reads = plan.source_path if is_whole else None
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
        if complaint := _complaint(plan, arguments, libraries):
            return b"", complaint
        with as_input_errors(plan.info.name):
            return pickle.dumps(function(plan, *arguments)), None
    except (SettingsError, ConflictError, UnreachableError) as error:  # no fault of this worker's
        return pickle.dumps(error), None
    except VidshearError as error:
        return b"", f"failed: {error}"


def _complaint(plan: VideoPlan, arguments: tuple[Any, ...], libraries: str) -> str | None:
    remedy = "mount the shared storage at the same path on every machine, or give each the store's settings"
    if libraries != library_version():
        return f"has {library_version()}, not {libraries}; install the same version everywhere"
    if weights.missing(plan.settings.weights or ()):
        return "lacks the weights; install the same build of vidshear everywhere"
    try:
        if digest_of(plan.source_path) != plan.source_digest:
            return f"sees another file at {plan.source_path}; {remedy}"
    except OSError as error:
        return f"cannot read {plan.source_path} ({error.strerror}); {remedy}"
    except SettingsError as error:  # it lacks the store's package
        return f"failed: {error}"
    segment = arguments[0][0] if isinstance(arguments[0], list) else arguments[0]
    if isinstance(segment, Segment) and not segment.path.parent.is_folder():
        return f"cannot see {segment.path.parent}; {remedy}"
    return None


def _encode(plan: VideoPlan, segment: Segment) -> int:
    with VideoReader(plan.source_path, plan.info) as reader:
        return encode_segment(FrameSource(plan, reader, upscale_here), segment, cpus=1)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
