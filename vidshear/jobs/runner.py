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
from typing import Any, NamedTuple

from vidshear.errors import OutputError, StorageError, VidshearError, WorkerError
from vidshear.jobs.backends import Backend
from vidshear.jobs.files.fingerprint import Fingerprint, fingerprint_of
from vidshear.jobs.files.output import check_video_output, make_folder, unfinished_files
from vidshear.jobs.files.record import store_record
from vidshear.jobs.files.workspace import Workspace
from vidshear.jobs.finished import RecordedJob, record_of
from vidshear.jobs.joining import check_stored, join
from vidshear.jobs.outputs.publishing import Published, Terms
from vidshear.jobs.planning import VideoPlan, check_excerpt, needs_survey, plan_video, surveyed
from vidshear.jobs.request import Job, Request, VideoResult
from vidshear.jobs.resuming import find_begun, is_replaced, stored_segments
from vidshear.jobs.run import Run, SegmentedRun, WholeRun
from vidshear.storage.cleanup import finally_call
from vidshear.storage.remote import forget_inputs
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
    began, workspace = time.monotonic(), None
    resources.callback(forget_inputs)
    if job.makes_folder:
        make_folder(job.outputs[0].parent)
    source = fingerprint_of(job.source)
    terms = Terms(request.overwrite, source)
    if isinstance(job, RecordedJob):
        terms = Terms(request.overwrite, source, job.replaces, is_recorded=True)
    if os.fspath(job.output_path) != PIPE:
        workspace = Workspace(job.outputs[0])
        resources.enter_context(finally_call(workspace.close))
        for output in job.outputs:
            check_video_output(output, job.source, overwrite=terms.may_replace(output))
    for begun in find_begun(job, request, workspace, source) if workspace and source else ():
        key, plan, is_long = begun.key, begun.plan, False
        if not begun.needs_survey:
            break
        if begun.fits((yield _call(backend, surveyed, plan, True)).cuts):
            job.observer.notice(f"{plan.info.name}: an earlier release began it, and its method is kept")
            break
    else:
        key = None
        reader = resources.enter_context(VideoReader(job.source, request.input_options))
        plan = plan_video(reader, job, request, needs_segments=backend.needs_segments)
        is_long = needs_survey(reader, plan)
        if plan.source_digest:
            reader.close()  # many jobs may wait for a cluster
    if workspace:
        workspace.replaces = partial(is_replaced, plan=plan, source=source)
    # An excerpt may be made sooner than its input is read.
    if source and terms.is_recorded and plan.excerpt.is_whole:
        terms = dataclasses.replace(terms, source=(yield _call(backend, _with_checksum, plan, source)))
    if is_long:
        plan = yield _call(backend, surveyed, plan, workspace is not None)
    check_excerpt(plan)
    backend.admit(plan, job.observer)
    if workspace and plan.source_digest:
        if not key:
            reader.close()
        run, published = yield from _in_segments(job, plan, workspace, key, terms, backend, resources)
    else:
        folder = resources.enter_context(unfinished_files(workspace.folder, "output")) if workspace else None
        run = whole = WholeRun(job, plan, workspace, reader, folder)
        resources.callback(whole.close)
        yield _Step([partial(backend.submit, whole, *whole.pending)])
        published = whole.publish(terms)
    result = run.conclude(published, began)
    _store_records(job, request, plan, published)
    return result


def _in_segments(
    job: Job,
    plan: VideoPlan,
    workspace: Workspace,
    begun_key: str | None,
    terms: Terms,
    backend: Backend,
    resources: contextlib.ExitStack,
) -> Generator[_Step, Any, tuple[Run, Published]]:
    assert terms.source
    key, segments = stored_segments(plan, workspace, begun_key, terms.source)

    def note_segment(frames: int | None) -> None:
        run.note_segment(frames)
        workspace.check_not_overtaken(key)

    try:
        found = yield _call(backend, check_stored, plan, segments)
        run = SegmentedRun(job, plan, workspace, key, segments, found)
        resources.callback(run.close)
        yield _Step([partial(backend.submit, run, segment) for segment in run.pending], note_segment)
        return run, (yield _call(backend, join, plan, segments, terms))
    except (WorkerError, OutputError):
        workspace.check_not_overtaken(key)  # which would be the real cause
        raise


def _call(backend: Backend, function: Callable[..., object], plan: VideoPlan, *arguments: object) -> _Step:
    return _Step([partial(backend.call, function, plan, *arguments)])


def _with_checksum(plan: VideoPlan, source: Fingerprint) -> Fingerprint:
    whole = Fingerprint.of(plan.source_path, whole=True)
    source.confirm(plan.source_path)
    return whole


def _store_records(job: Job, request: Request, plan: VideoPlan, published: Published) -> None:
    if not (published.outputs and (source := published.source)):
        return
    damage = published.report.damage.describe(plan.info.rate) if published.report.damage else None
    requests = request.each() if job.sized_outputs else [request]
    for output, made, its_request in zip(job.outputs, published.outputs, requests, strict=True):
        try:
            store_record(output, record_of(job.source, output, its_request, source, made, damage))
        except (OutputError, StorageError) as error:
            job.observer.warning(f"{output}: it is finished, but has no record: {error}")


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
        steps = _steps(job, job.request or self._request, self._backend, resources)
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
                        state = self.open[job]
                        if error := future.exception():
                            state.steps.throw(error)  # which may find a better one
                        state.step.on_result(result := future.result())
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
        name = display_name(job.source)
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
            job.observer.close()

    def _take_outcomes(self) -> Iterator[Outcome]:
        while self._outcomes:
            yield self._outcomes.pop(0)
