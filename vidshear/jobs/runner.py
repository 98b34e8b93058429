"""Takes each job through its steps: probe, plan, survey, encode the segments, join. Jobs may overlap."""

import collections
import contextlib
import dataclasses
import os
import time
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from vidshear.errors import InputError, OutputError, VidshearError
from vidshear.jobs.backends import Backend
from vidshear.jobs.files.cleanup import finally_call
from vidshear.jobs.files.output import check_video_output, make_folder
from vidshear.jobs.files.record import Fingerprint, Record, paths_to, store_record
from vidshear.jobs.files.workspace import Workspace, digest_of
from vidshear.jobs.finished import RecordedJob, settings_of
from vidshear.jobs.joining import check_stored, join
from vidshear.jobs.planning import VideoPlan, check_excerpt, needs_survey, plan_video, surveyed
from vidshear.jobs.request import Job, Request, VideoResult
from vidshear.jobs.resuming import find_begun, stored_segments
from vidshear.jobs.run import Run, SegmentedRun, WholeRun
from vidshear.video.containers import PIPE
from vidshear.video.demuxing.opening import display_name
from vidshear.video.log import as_input_errors
from vidshear.video.reading.reader import VideoReader

# Each holds its lock open, and some systems allow only 256 open files.
_MOST_OPEN_JOBS = 200
Outcome = tuple[Job, VideoResult | VidshearError]


class _Step(NamedTuple):
    """Tasks that a job waits for together. It is then sent the last one's result."""

    tasks: list[Callable[[], Future[Any]]]
    on_result: Callable[[Any], None] = lambda _: None


_Steps = Generator[_Step, Any, VideoResult]


def run_jobs(jobs: Iterable[Job], request: Request, backend: Backend) -> Generator[Outcome, None, None]:
    """Yields each job's outcome as it ends. One that fails does not stop the others."""
    runner = _Runner(request, backend)
    try:
        for job in jobs:
            runner.start(job)
            yield from runner.work(until_all_end=False)
        yield from runner.work(until_all_end=True)
    finally:
        for job in list(runner.open):
            runner.drop(job)


def _steps(job: Job, request: Request, backend: Backend, resources: contextlib.ExitStack) -> _Steps:
    """All that takes longer with every frame is a task for the backend."""
    began, workspace, name = time.monotonic(), None, os.fspath(job.output_path)

    def call(function: Callable[..., object], plan: VideoPlan, *arguments: object) -> _Step:
        return _Step([partial(backend.call, function, plan, *arguments)])

    def encode(run: Run) -> _Step:
        resources.callback(run.close)
        tasks: list[Callable[[], Future[Any]]] = [partial(backend.submit, run, part) for part in run.pending]
        return _Step(tasks, lambda frames: run.advance(frames or 0))

    def may_overwrite(output: str) -> bool:
        outdated = job.replaces if isinstance(job, RecordedJob) else ()
        return request.overwrite or any(each.found_in(output) for each in outdated)

    if job.makes_folder:
        make_folder(Path(job.output_path).parent)
    source = Fingerprint.of(job.source_path) if isinstance(job, RecordedJob) else None
    if name != PIPE:
        workspace = Workspace(job.output_path)
        resources.enter_context(finally_call(workspace.close))
        for output in job.outputs:
            check_video_output(output, [job.source_path], overwrite=may_overwrite(output))
    for begun in find_begun(job, request, workspace) if workspace else ():
        key, plan, is_long = begun.key, begun.plan, False
        if not begun.needs_survey:
            break
        if begun.fits((yield call(surveyed, plan, True)).cuts):
            job.observer.notice(f"{plan.info.name}: an earlier release began it, and its method is kept")
            break
    else:
        key = None
        reader = resources.enter_context(VideoReader(job.source_path, request.input_options))
        plan = plan_video(reader, job, request, needs_segments=backend.needs_segments)
        is_long = needs_survey(reader, plan)
        if plan.source_digest:
            reader.close()  # many jobs may wait for a cluster
    if source and plan.excerpt.is_whole:  # an excerpt may be made sooner than its input is read
        opened, source = source, (yield call(_fingerprint, plan, plan.source_path))
        if dataclasses.replace(source, sha256=None) != opened:
            raise _changed(plan)
    if is_long:
        plan = yield call(surveyed, plan, workspace is not None)
    check_excerpt(plan)
    backend.admit(plan, job.observer)
    if not (workspace and plan.source_digest):
        yield encode(whole := WholeRun(job, plan, workspace, reader))
        run: Run = whole
        finished, report = whole.finish()
    else:
        if not key:
            reader.close()
        key, segments = stored_segments(plan, workspace, key)
        run = SegmentedRun(job, plan, workspace, key, segments, (yield call(check_stored, plan, segments)))
        yield encode(run)
        if digest_of(plan.source_path) != plan.source_digest:
            raise _changed(plan)
        finished, report = yield call(join, plan, segments)
    if not source:
        return run.publish(finished, report, began, overwrite=[request.overwrite] * len(finished))
    if not (source := source.found_in(job.source_path)):
        raise _changed(plan)
    made = []
    for path in finished:
        made.append((yield call(_fingerprint, plan, path)))
    result = run.publish(finished, report, began, overwrite=[*map(may_overwrite, job.outputs)])
    damage = report.damage.describe(plan.info.rate) if report.damage else None
    requests = request.each() if job.sized_outputs else [request]
    for output, fingerprint, its_request in zip(job.outputs, made, requests, strict=True):
        try:
            paths = paths_to(job.source_path, output)
            store_record(Path(output), Record(paths, source, fingerprint, settings_of(its_request), damage))
        except OutputError as error:
            job.observer.warning(f"{output}: it is finished, but has no record: {error}")
    return result


def _fingerprint(_: VideoPlan, path: Path | str) -> Fingerprint:
    return Fingerprint.of(path, whole=True)


def _changed(plan: VideoPlan) -> InputError:
    return InputError(f"{plan.info.name}: it changed during the run; run again once it is complete")


@dataclass
class _OpenJob:
    resources: contextlib.ExitStack
    steps: _Steps
    step: _Step
    waiting: collections.deque[Callable[[], Future[Any]]]  # the step's tasks that are not yet handed out
    unfinished: int = 0


class _Runner:
    def __init__(self, request: Request, backend: Backend) -> None:
        self._request, self._backend = request, backend
        self.open: dict[Job, _OpenJob] = {}
        self._under_way: dict[Future[Any], Job] = {}
        self._outcomes: list[Outcome] = []
        self._capacity = 1

    def start(self, job: Job) -> None:
        resources = contextlib.ExitStack()
        steps = _steps(job, self._request, self._backend, resources)
        self.open[job] = _OpenJob(resources, steps, _Step([]), collections.deque())
        with self._guarding(job):
            self._go_on(job, None)

    def work(self, *, until_all_end: bool) -> Iterator[Outcome]:
        """Otherwise, until all tasks are handed out and the backend has room for more."""
        while True:
            self._hand_out()
            is_full = len(self._under_way) >= self._capacity or len(self.open) >= _MOST_OPEN_JOBS
            must_wait = bool(self._under_way) and (is_full or until_all_end)
            yield from self._take_outcomes()
            done = wait(self._under_way, None if must_wait else 0, FIRST_COMPLETED).done
            if not done:
                return
            for future in done:
                if job := self._under_way.pop(future, None):
                    with self._guarding(job):
                        state, result = self.open[job], future.result()
                        state.step.on_result(result)
                        state.unfinished -= 1
                        self._go_on(job, result)

    def _go_on(self, job: Job, result: object) -> None:
        state = self.open[job]
        while not state.unfinished:
            try:
                state.step = state.steps.send(result)
            except StopIteration as end:
                self._end(job, end.value)
                return
            state.waiting.extend(state.step.tasks)
            state.unfinished = len(state.waiting)

    def _hand_out(self) -> None:
        """The oldest job's first."""
        for job, state in list(self.open.items()):
            with self._guarding(job):
                while state.waiting and len(self._under_way) < self._capacity:
                    self._under_way[state.waiting.popleft()()] = job
                    self._capacity = self._backend.capacity(job.observer)

    @contextlib.contextmanager
    def _guarding(self, job: Job) -> Iterator[None]:
        """Makes a failure that job's outcome, and makes sure that it names a file."""
        name = display_name(job.source_path)
        try:
            with as_input_errors(name):
                yield
        except VidshearError as error:
            if not str(error).startswith(tuple(f"{n}: " for n in (name, *job.outputs, "standard output"))):
                error.args = (f"{name}: {error}",)
            self._end(job, error)
            # Its frames hold decoders and pictures, in a cycle with the future that holds the error.
            traceback.clear_frames(error.__traceback__)

    def _end(self, job: Job, outcome: VideoResult | VidshearError) -> None:
        self.drop(job)
        self._outcomes.append((job, outcome))

    def drop(self, job: Job) -> None:
        for future in [future for future, its_job in self._under_way.items() if its_job is job]:
            future.cancel()
            del self._under_way[future]
        if state := self.open.pop(job, None):
            state.resources.close()
            state.steps.close()

    def _take_outcomes(self) -> Iterator[Outcome]:
        while self._outcomes:
            yield self._outcomes.pop(0)
