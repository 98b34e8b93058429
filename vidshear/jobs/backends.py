"""Where a job's tasks run: on this machine, or on a cluster. Light to import."""

from collections.abc import Callable, Generator, Iterable
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from vidshear.errors import SettingsError
from vidshear.options import Options
from vidshear.storage import Place
from vidshear.workers.limits import usable_cpus, usable_memory
from vidshear.workers.pool import FRAME_MODULES, ProcessPool, worker_count

if TYPE_CHECKING:
    from vidshear.jobs.planning import VideoPlan
    from vidshear.jobs.tasks import Machine

Item = TypeVar("Item")
Result = TypeVar("Result")


class Backend(Protocol):
    """A task is a function of `vidshear.jobs.tasks`. `here` is what it gets if it runs in this process."""

    def admit(self, plan: "VideoPlan", here: "Machine") -> None:
        """Get ready for this plan's frames, or refuse it."""

    def run(
        self, task: Callable[..., Result], here: "Machine", plan: "VideoPlan", *arguments: Any
    ) -> Result: ...

    def map(
        self, task: Callable[..., Result], here: "Machine", plan: "VideoPlan", items: Iterable[Item]
    ) -> Generator[tuple[Item, Result], None, None]:
        """Runs the task on each item, and yields the results in any order."""

    def overlap(
        self, job: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[tuple[Item, Result], None, None]:
        """The same for a function that runs tasks itself: as many at a time as keep the backend busy."""

    def close(self) -> None: ...


def open_backend(options: Options, places: Iterable[Place]) -> Backend:
    """`places` are the inputs and outputs, as they were given."""
    if options.scheduler is None:
        return LocalBackend(options.workers)
    if options.workers is not None:
        raise SettingsError(
            "--workers does not apply to a cluster; set the number where you start `dask worker`"
        )
    from vidshear.jobs.cluster import ClusterBackend

    return ClusterBackend(options.scheduler, next((place for place in places if place.holds_secret), None))


class LocalBackend:
    """One task at a time, with its frames spread over a pool that stays warm from file to file."""

    def __init__(self, workers: int | None) -> None:
        self._most_workers = worker_count(workers)
        # The workers load their compiler while this process loads its codecs and probes the input.
        self._pool = ProcessPool(min(self._most_workers, 8), FRAME_MODULES)

    def admit(self, plan: "VideoPlan", here: "Machine") -> None:
        """Refuse a plan that memory cannot hold, and use fewer workers if that is enough."""
        from vidshear.jobs.memory import workers_that_fit
        from vidshear.workers.ring import Ring

        count = workers_that_fit(plan, self._most_workers, usable_memory())
        if count < self._most_workers:
            here.notice(
                f"{plan.info.name}: using {count} of {self._most_workers} workers, as memory allows no more"
            )
        if self._pool.failure or self._pool.workers > count:
            self.close()
            self._pool = ProcessPool(count, FRAME_MODULES)
        self._pool.grow(count)
        here.upscale = ring = Ring(self._pool, here.notice)
        here.cpus = usable_cpus()
        ring.warm_up(plan.decisions.in_scene(None), plan.picture, *plan.sizes)

    def run(self, task: Callable[..., Result], here: "Machine", plan: "VideoPlan", *arguments: Any) -> Result:
        return task(here, plan, *arguments)

    def map(
        self, task: Callable[..., Result], here: "Machine", plan: "VideoPlan", items: Iterable[Item]
    ) -> Generator[tuple[Item, Result], None, None]:
        return ((item, task(here, plan, item)) for item in items)

    def overlap(
        self, job: Callable[[Item], Result], items: Iterable[Item]
    ) -> Generator[tuple[Item, Result], None, None]:
        return ((item, job(item)) for item in items)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
