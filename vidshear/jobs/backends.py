"""Where segments are encoded: on this machine, or on a cluster. Light to import."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any, Protocol

from vidshear.errors import SettingsError
from vidshear.jobs.request import Observer
from vidshear.storage import Place
from vidshear.workers.limits import usable_memory
from vidshear.workers.pool import FRAME_MODULES, InlineExecutor, ProcessPool, worker_count

if TYPE_CHECKING:
    from vidshear.jobs.planning import VideoPlan
    from vidshear.jobs.run import Run
    from vidshear.jobs.segment import Segment


class Backend(Protocol):
    needs_segments: bool  # even for a short video

    def admit(self, plan: "VideoPlan", observer: Observer) -> None:
        """Get ready for this plan, or refuse it."""

    def capacity(self, observer: Observer) -> int:
        """How many tasks to have under way."""

    def submit(self, run: "Run", segment: "Segment") -> Future[Any]:
        """The future gives the frames that the run has not counted yet, or raises a VidshearError."""

    def call(self, function: Callable[..., object], plan: "VideoPlan", *arguments: object) -> Future[Any]:
        """Any other step that reads a whole file. The function must be importable."""

    def close(self) -> None: ...


def open_backend(workers: int | None, scheduler: str | None, places: Iterable[Place] = ()) -> Backend:
    """`places` are the inputs and outputs, as they were given."""
    if scheduler is None:
        return LocalBackend(workers)
    if workers is not None:
        raise SettingsError(
            "--workers does not apply to a cluster; set the number where you start `dask worker`"
        )
    from vidshear.jobs.cluster import ClusterBackend

    return ClusterBackend(scheduler, next((place for place in places if place.holds_secret), None))


class LocalBackend:
    """One segment at a time, with its frames spread over a pool that stays warm from file to file."""

    needs_segments = False

    def __init__(self, workers: int | None) -> None:
        self._most_workers = worker_count(workers)
        # The workers load their compiler while this process loads its codecs and probes the input.
        self._pool = ProcessPool(min(self._most_workers, 8), FRAME_MODULES)

    def admit(self, plan: "VideoPlan", observer: Observer) -> None:
        """Refuse a plan that memory cannot hold, and use fewer workers if that is enough."""
        from vidshear.jobs.memory import workers_that_fit

        count = workers_that_fit(plan, self._most_workers, usable_memory())
        if count < self._most_workers:
            observer.notice(
                f"{plan.info.name}: using {count} of {self._most_workers} workers, as memory allows no more"
            )
        if self._pool.failure or self._pool.workers > count:
            self.close()
            self._pool = ProcessPool(count, FRAME_MODULES)
        self._pool.grow(count)

    def capacity(self, observer: Observer) -> int:
        return 1

    def submit(self, run: "Run", segment: "Segment") -> Future[Any]:
        from vidshear.workers.ring import Ring

        return InlineExecutor().submit(run.encode, segment, Ring(self._pool, run.job.observer.notice))

    def call(self, function: Callable[..., object], plan: "VideoPlan", *arguments: object) -> Future[Any]:
        return InlineExecutor().submit(function, plan, *arguments)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
