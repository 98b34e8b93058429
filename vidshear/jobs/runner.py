"""Takes each job through its steps: probe, plan, encode the segments, finish. Jobs may overlap."""

import contextlib
import os
import time
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vidshear.errors import VidshearError
from vidshear.jobs.backends import Backend
from vidshear.jobs.cleanup import finally_call
from vidshear.jobs.output import check_video_output, make_folder
from vidshear.jobs.planning import plan_video
from vidshear.jobs.request import Job, Request, VideoResult
from vidshear.jobs.run import Run, SegmentedRun, WholeRun
from vidshear.jobs.version1 import plan_as_begun
from vidshear.jobs.workspace import Workspace
from vidshear.video.codecs import PIPE
from vidshear.video.log import as_input_errors
from vidshear.video.reading.opening import display_name
from vidshear.video.reading.reader import VideoReader

# Each holds its lock open, and some systems allow only 256 open files.
_MOST_OPEN_JOBS = 200
Outcome = tuple[Job, VideoResult | VidshearError]


def run_jobs(jobs: Iterable[Job], request: Request, backend: Backend) -> Generator[Outcome, None, None]:
    """Yields each job's outcome as it ends. One that fails does not stop the others."""
    runner = _Runner(request, backend)
    try:
        for job in jobs:
            yield from runner.start(job)
        yield from runner.wait_for_room(1)
    finally:
        for job in list(runner.open):
            runner.drop(job)


def _prepare(job: Job, request: Request, backend: Backend, resources: contextlib.ExitStack) -> Run:
    if job.makes_folder:
        make_folder(Path(job.output_path).parent)
    with contextlib.ExitStack() as reading:
        reader = reading.enter_context(VideoReader(job.source_path, request.treatment))
        workspace = None
        if os.fspath(job.output_path) != PIPE:
            workspace = Workspace(job.output_path)
            resources.enter_context(finally_call(workspace.close))
            check_video_output(job.output_path, [job.source_path], overwrite=request.overwrite)
        begun = workspace and not reader.demuxer.is_pipe and plan_as_begun(job, request, workspace)
        plan = begun or plan_video(reader, job, request, needs_segments=backend.needs_segments)
        backend.admit(plan, job.observer)
        if workspace and plan.source_digest:
            return SegmentedRun(job, plan, workspace)
        resources.push(reading.pop_all())
        return WholeRun(job, plan, workspace, reader)


@dataclass
class _OpenJob:
    resources: contextlib.ExitStack
    began: float
    unfinished: int = 0  # segments


class _Runner:
    def __init__(self, request: Request, backend: Backend) -> None:
        self._request, self._backend = request, backend
        self.open: dict[Job, _OpenJob] = {}
        self._under_way: dict[Future[Any], Run] = {}
        self._outcomes: list[Outcome] = []

    def start(self, job: Job) -> Iterator[Outcome]:
        """Returns once the job's last segment is handed out and the backend has room for more."""
        backend, state = self._backend, _OpenJob(contextlib.ExitStack(), time.monotonic())
        self.open[job] = state
        with self._guarding(job):
            run = _prepare(job, self._request, backend, state.resources)
            state.resources.callback(run.close)
            state.unfinished = len(run.pending)
            self._finish_if_done(run)
            for segment in run.pending:
                if job in self.open:
                    self._under_way[backend.submit(run, segment)] = run
                    yield from self.wait_for_room(backend.capacity(job.observer))
        yield from self._take_outcomes()

    def wait_for_room(self, capacity: int) -> Iterator[Outcome]:
        while self._under_way:
            is_full = len(self._under_way) >= capacity or len(self.open) >= _MOST_OPEN_JOBS
            for future in wait(self._under_way, None if is_full else 0, FIRST_COMPLETED).done:
                if run := self._under_way.pop(future, None):
                    with self._guarding(run.job):
                        run.advance(future.result() or 0)
                        self.open[run.job].unfinished -= 1
                        self._finish_if_done(run)
            yield from self._take_outcomes()
            if not is_full:
                return

    def _finish_if_done(self, run: Run) -> None:
        if not (state := self.open[run.job]).unfinished:
            self._end(run.job, run.finish(state.began))

    @contextlib.contextmanager
    def _guarding(self, job: Job) -> Iterator[None]:
        """Makes a failure that job's outcome, and makes sure that it names a file."""
        name = display_name(job.source_path)
        try:
            with as_input_errors(name):
                yield
        except VidshearError as error:
            if not str(error).startswith((f"{name}: ", f"{job.output_path}: ", "standard output: ")):
                error.args = (f"{name}: {error}",)
            self._end(job, error)

    def _end(self, job: Job, outcome: VideoResult | VidshearError) -> None:
        self.drop(job)
        self._outcomes.append((job, outcome))

    def drop(self, job: Job) -> None:
        for future in [future for future, run in self._under_way.items() if run.job is job]:
            future.cancel()
            del self._under_way[future]
        if state := self.open.pop(job, None):
            state.resources.close()

    def _take_outcomes(self) -> Iterator[Outcome]:
        while self._outcomes:
            yield self._outcomes.pop(0)
