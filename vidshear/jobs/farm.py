"""The machines that do the work: this one, or a cluster."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from vidshear.errors import SettingsError, VidshearError
from vidshear.jobs.pool import ProcessPool, worker_count
from vidshear.jobs.resources import usable_cpus, usable_memory

if TYPE_CHECKING:
    from vidshear.jobs.frames import Ring
    from vidshear.jobs.job import Job
    from vidshear.jobs.segment import Bench, Segment

T = TypeVar("T")
WORKER_MODULES = ("vidshear.jobs.slots", "vidshear.kernels.fir")


class Farm(Protocol):
    def admit(self, job: "Job") -> None:
        """Prepare the job, or refuse it."""

    def capacity(self, job: "Job") -> int:
        """How many segments to have under way."""

    def submit(self, job: "Job", segment: "Segment") -> Future[Any]: ...

    def collect(self, job: "Job", future: Future[Any]) -> None:
        """Raise what a finished segment's future holds, as a VidshearError."""

    def close(self) -> None: ...


def open_farm(workers: int | None, scheduler: str | None) -> Farm:
    if scheduler is None:
        return LocalFarm(workers)
    if workers is not None:
        raise SettingsError(
            "--workers does not apply to a cluster; set the number where you start `dask worker`"
        )
    from vidshear.jobs.cluster import ClusterFarm

    return ClusterFarm(scheduler)


class InlineExecutor(Executor):
    """Runs each call at once on the calling thread, where Ctrl-C reaches it."""

    def submit(self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future: Future[T] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except VidshearError as error:
            future.set_exception(error)
        return future


class LocalFarm:
    """One segment at a time, with its frames spread over a pool that stays warm from file to file."""

    def __init__(self, workers: int | None) -> None:
        self._most_workers = worker_count(workers)
        self._ring: Ring | None = None
        self._pool: ProcessPool | None = None
        # The workers load their compiler while this process loads its codecs and reads the input's head.
        self._use_workers(min(self._most_workers, 8))

    def _use_workers(self, count: int) -> None:
        if self._pool and (self._pool.failure or self._pool.workers > count):
            self.close()
        self._pool = self._pool or ProcessPool(count, WORKER_MODULES)
        self._pool.grow(count)

    def bench_for(self, job: "Job") -> "Bench":
        from vidshear.jobs.frames import Ring
        from vidshear.jobs.segment import Bench

        assert self._pool is not None
        if not self._ring or self._ring.pool is not self._pool:
            self._ring = Ring(self._pool)
        self._ring.notice = job.observer.notice
        # The encoder's threads follow the CPUs, not the workers: its output depends on their number.
        return Bench(job.reader, self._ring, usable_cpus(), job.advance)

    def admit(self, job: "Job") -> None:
        """Refuse a job that memory cannot hold, and run it with fewer workers if that is enough."""
        from vidshear.jobs.memory import workers_that_fit

        job.prepare()
        needs = job.info, job.form, job.work.settings, job.cuts.frames
        count = workers_that_fit(*needs, self._most_workers, usable_memory())
        if count < self._most_workers:
            job.observer.notice(
                f"{job.name}: using {count} of {self._most_workers} workers, as memory allows no more"
            )
        self._use_workers(count)

    def capacity(self, job: "Job") -> int:
        return 1

    def submit(self, job: "Job", segment: "Segment") -> Future[Any]:
        from vidshear.jobs.segment import run_segment

        return InlineExecutor().submit(run_segment, job.work, segment, self.bench_for(job))

    def collect(self, job: "Job", future: Future[Any]) -> None:
        future.result()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(cancel_futures=True)
        self._pool = self._ring = None
