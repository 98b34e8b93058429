"""Runs videos on a farm. One file and a batch, this machine and a cluster all take this path."""

import contextlib
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vidshear.errors import VidshearError
from vidshear.jobs.farm import Farm, LocalFarm
from vidshear.jobs.job import Job
from vidshear.jobs.output import PathLike, make_folder
from vidshear.jobs.request import Observer, Request, VideoResult
from vidshear.video.log import as_input_errors
from vidshear.video.opening import display_name

# Each holds its lock open, and some systems allow only 256 open files.
_MOST_OPEN_JOBS = 200


@dataclass(frozen=True, eq=False)
class Order:
    source_path: PathLike
    output_path: PathLike
    observer: Observer
    makes_folder: bool = False


Outcome = tuple[Order, VideoResult | VidshearError]


def run_orders(orders: Iterable[Order], request: Request, farm: Farm) -> Generator[Outcome, None, None]:
    """Yields each order's outcome as it ends. One that fails does not stop the others."""
    runner = _Runner(request, farm)
    try:
        for order in orders:
            yield from runner.start(order)
        yield from runner.wait_for_room(1)
    finally:
        for order in list(runner.jobs):
            runner.drop(order)


class _Runner:
    def __init__(self, request: Request, farm: Farm) -> None:
        self._request, self._farm = request, farm
        self.jobs: dict[Order, Job] = {}
        self._unfinished: dict[Order, int] = {}
        self._under_way: dict[Future[Any], Order] = {}
        self._outcomes: list[Outcome] = []

    def start(self, order: Order) -> Iterator[Outcome]:
        """Returns once the order's last segment is out and the farm has room for more."""
        farm, segments = self._farm, []
        with self._guarding(order):
            if order.makes_folder:
                make_folder(Path(order.output_path).parent)
            job = self.jobs[order] = Job(order.source_path, order.output_path, self._request, order.observer)
            farm.admit(job)
            if isinstance(farm, LocalFarm) and not job.segments:
                self._end(order, job.run_whole(farm.bench_for(job)))
            else:
                job.announce()
                segments, self._unfinished[order] = job.pending, len(job.pending)
                if not segments:
                    self._end(order, job.join())
        for segment in segments:
            room = 1
            with self._guarding(order):
                self._under_way[farm.submit(job, segment)] = order
                room = farm.capacity(job)
            yield from self.wait_for_room(room)
            if order not in self.jobs:
                break
        yield from self._take_outcomes()

    def wait_for_room(self, capacity: int) -> Iterator[Outcome]:
        while self._under_way:
            is_full = len(self._under_way) >= capacity or len(self.jobs) >= _MOST_OPEN_JOBS
            for future in wait(self._under_way, None if is_full else 0, FIRST_COMPLETED).done:
                if order := self._under_way.pop(future, None):
                    self._collect(order, future)
            yield from self._take_outcomes()
            if not is_full:
                return

    def _collect(self, order: Order, future: Future[Any]) -> None:
        with self._guarding(order):
            self._farm.collect(self.jobs[order], future)
            self._unfinished[order] -= 1
            if not self._unfinished[order]:
                self._end(order, self.jobs[order].join())

    @contextlib.contextmanager
    def _guarding(self, order: Order) -> Iterator[None]:
        """Makes a failure that order's outcome, and makes sure that it names a file."""
        name = display_name(order.source_path)
        try:
            with as_input_errors(name):
                yield
        except VidshearError as error:
            if not str(error).startswith((f"{name}: ", f"{order.output_path}: ", "standard output: ")):
                error.args = (f"{name}: {error}",)
            self._end(order, error)

    def _end(self, order: Order, outcome: VideoResult | VidshearError) -> None:
        self.drop(order)
        self._outcomes.append((order, outcome))

    def drop(self, order: Order) -> None:
        for future in [future for future, owner in self._under_way.items() if owner is order]:
            future.cancel()
            del self._under_way[future]
        self._unfinished.pop(order, None)
        if job := self.jobs.pop(order, None):
            job.close()

    def _take_outcomes(self) -> Iterator[Outcome]:
        while self._outcomes:
            yield self._outcomes.pop(0)
