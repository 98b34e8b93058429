"""The runner of every experiment: it checks the masters, runs the steps, and gathers the report."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from vidshear.jobs.files import PathLike, scratch_folder
from vidshear.jobs.fingerprint import unchanged
from vidshear.jobs.job import Observer
from vidshear.lab.bench.steps import Steps, work_folder
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.inputs import check_local
from vidshear.lab.masters import Master
from vidshear.lab.methods import Method
from vidshear.lab.reports import VERSION, Row, versions
from vidshear.lab.scores import FrameScore, conventions, metrics_named, summary
from vidshear.workers.pool import open_executor, worker_count


class Experiment:
    """A kind of experiment checks its keywords as it is made, and says how one master is measured."""

    masters: list[Master]
    methods: list[Method]
    settings: Row  # for the report
    downscalings: Sequence[Downscaling] = ()
    identity: object = None  # what else tells it from other experiments

    def __init__(
        self,
        observer: Observer,
        *,
        metric: Any = "psnr",
        each_frame: bool = False,
        keep: PathLike | None = None,
        workers: int | None = None,
    ) -> None:
        self.observer, self.metrics, self.workers = observer, metrics_named(metric), worker_count(workers)
        self.each_frame, self.keep = each_frame, None if keep is None else os.fspath(keep)
        self.remarks: list[str] = []  # on the masters, to be told once nothing is left to refuse
        self.warnings: list[str] = []
        if self.keep is not None:
            check_local(self.keep)

    def check(self, master: Master) -> None:
        """Refuses all that can be, before any work."""

    def count_steps(self, master: Master) -> int | None:
        raise NotImplementedError

    def measure(self, master: Master) -> Iterable[Row]:
        """Starts the steps. The rows may come lazily: they are taken once every master is started."""
        raise NotImplementedError

    def conclude(self, rows: list[Row]) -> Row:
        """What the report holds beside the settings."""
        return {"rows": rows}

    def csv_rows(self, report: Row) -> list[Row]:
        return report["rows"]

    def plot(self, path: PathLike, report: Row, *, overwrite: bool = False) -> None:
        raise NotImplementedError

    def run(self) -> Row:
        """`workers` alters no figure, since an encoder's threads are fixed."""
        for master in self.masters:
            self.check(master)
        self.warn(*self.remarks)
        with unchanged([master.path for master in self.masters]), self._open_steps() as self.steps:
            started = [self.measure(master) for master in self.masters]
            rows = [row for own in started for row in own]
        if self.steps.reused:
            self.observer.notice(f"{self.steps.reused} finished steps of an earlier run were reused")
        return self.report(self.conclude(rows))

    def report(self, found: Row) -> Row:
        made_by = {
            "version": VERSION,
            "versions": versions(),
            "masters": [master.described() for master in self.masters],
            "methods": [method.described() for method in self.methods],
            "metrics": list(self.metrics),
            "conventions": conventions(self.metrics, [master.picture for master in self.masters]),
            "warnings": self.warnings,
        }
        return made_by | self.settings | found

    def warn(self, *texts: str) -> None:
        for text in texts:
            if text not in self.warnings:
                self.warnings.append(text)
                self.observer.warning(text)

    def start(
        self, master: Master, label: str, identity: list[object], step: Callable[..., Row], *arguments: Any
    ) -> Future[Row]:
        """`step` gets the master, the arguments and a `Destination`. `identity` stands for the arguments."""
        whole = [master.identity, *identity]
        return self.steps.start(f"{Path(master.path).stem}_{label}", whole, step, master, *arguments)

    def result(self, future: Future[Row]) -> Row:
        result = self.steps.result(future)
        self.warn(*result.get("damage", ()))
        return result

    def figures(self, scores: Sequence[FrameScore], *others: str) -> Row:
        """A clip's, from those of its frames."""
        names = (*self.metrics, *others)
        each = {"each_frame": [summary([score], names) for score in scores]} if self.each_frame else {}
        return summary(scores, names) | each

    @contextlib.contextmanager
    def _open_steps(self) -> Iterator[Steps]:
        counts = [self.count_steps(master) for master in self.masters]
        total = None if None in counts else sum(filter(None, counts))
        functions = [each.own for each in self.methods] + [each.own for each in self.downscalings]
        is_passed = any(own and own.passed is not None for own in functions)
        workers = 1 if is_passed else min(self.workers, total or self.workers)
        # A run that finishes removes the folder, so another experiment must not have the same one.
        names = [method.name for method in self.methods]
        identity = [each.identity for each in self.masters], names, self.settings, self.identity
        with (
            work_folder(self.keep, identity) as folder,
            scratch_folder(folder) as scratch,
            self.tidying(scratch),
            open_executor(workers, (type(self).__module__,)) as pool,
        ):
            yield Steps(pool, workers, folder, scratch, total, self.observer)

    def tidying(self, scratch: Path) -> contextlib.AbstractContextManager[object]:
        """Is left once the workers have stopped."""
        return contextlib.nullcontext()
