"""Takes one video from its input to its outputs."""

import collections
import contextlib
import dataclasses
import itertools
import time
import traceback
from collections.abc import Iterator
from fractions import Fraction
from functools import partial

from vidshear.decide.scenes import joined
from vidshear.errors import OutputError, StorageError, VidshearError, WorkerError
from vidshear.jobs import state, tasks
from vidshear.jobs.backends import Backend
from vidshear.jobs.files import check_video_output, make_folder
from vidshear.jobs.fingerprint import Fingerprint, fingerprint_of
from vidshear.jobs.frames import Report
from vidshear.jobs.job import Job, Observer, VideoResult
from vidshear.jobs.outputs import Published
from vidshear.jobs.planning import VideoPlan, check_excerpt, needs_survey, plan_video
from vidshear.jobs.records import record_of, store_record
from vidshear.jobs.tasks import Machine
from vidshear.jobs.workspace import Workspace
from vidshear.logs import log_decisions, log_notice, log_warning
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.stage import in_order
from vidshear.storage.cleanup import finally_call
from vidshear.storage.remote import forget_inputs
from vidshear.video.demuxing.opening import display_name
from vidshear.video.log import as_input_errors
from vidshear.video.reading.reader import VideoReader


def run_job(job: Job, backend: Backend) -> VideoResult:
    """All that takes longer with every frame is a task, which the backend runs here or on a cluster."""
    began, teller = time.monotonic(), _Teller(job.observer, display_name(job.source))
    with (
        _naming_a_file(job),
        _locked(job) as workspace,
        Machine(teller.advance, job.observer.notice, teller.warn) as here,
    ):
        source = fingerprint_of(job.source)
        key, plan = _resumed(job, source, workspace, backend, here)
        if not plan:
            here.reader = VideoReader(job.source, job.options.reading)
            plan = plan_video(here.reader, job, source, workspace.folder if workspace else None)
            if needs_survey(here.reader, plan):
                plan = backend.run(tasks.survey, here, plan)
            check_excerpt(plan)
        if not job.is_dry_run:
            backend.admit(plan, here)
        if not key:
            plan = _with_scenes(plan, backend, here, teller)
        if job.is_dry_run:
            teller.plan = plan
            teller.warn()
            return _result(
                plan, Published(Report(plan.expected_frames or 0), None, []), teller, time.monotonic() - began
            )
        if job.is_recorded and plan.excerpt.is_whole:  # an excerpt may be made sooner than its input is read
            plan = dataclasses.replace(plan, fingerprint=backend.run(tasks.checksum, here, plan))
        teller.plan = plan

        if workspace and (key or plan.has_segments):
            key = key or workspace.store_state(state.as_stored(plan))
            published = _in_segments(plan, workspace, key, backend, here, teller)
        else:
            published = backend.run(tasks.write_whole, here, plan)

        if workspace:
            workspace.drop_runs(partial(state.is_replaced, plan=plan))
        teller.warn(*published.report.warnings)
        job.observer.progress(published.report.frames, published.report.frames)
        if job.is_recorded:
            _store_records(job, plan, published)
        return _result(plan, published, teller, time.monotonic() - began)


@contextlib.contextmanager
def _locked(job: Job) -> Iterator[Workspace | None]:
    """Standard output has no workspace, and a dry run writes nothing."""
    if job.is_to_pipe or job.is_dry_run:
        yield None
        return
    if job.is_recorded:
        make_folder(job.outputs[0].parent)
    workspace = Workspace(job.outputs[0])
    with finally_call(workspace.close):
        for output in job.outputs:
            check_video_output(output, job.source, overwrite=job.may_replace(output))
        yield workspace


def _resumed(
    job: Job, source: Fingerprint | None, workspace: Workspace | None, backend: Backend, here: Machine
) -> tuple[str | None, VideoPlan | None]:
    """The key and the plan of an interrupted run of the same command."""
    for key, stored in workspace.begun_runs().items() if workspace and source else ():
        assert workspace and source
        plan = state.resumed_plan(stored, job, source, workspace.folder)
        if plan and (
            not stored["needs_survey"] or plan.cuts.agrees_with(backend.run(tasks.survey, here, plan).cuts)
        ):
            return key, plan
    return None, None


def _with_scenes(plan: VideoPlan, backend: Backend, here: Machine, teller: "_Teller") -> VideoPlan:
    """A pipe's are found as it is read."""
    if len(spans := plan.scene_spans) > 1:
        teller.notice("looking at its scenes")
    with contextlib.closing(backend.map(tasks.find_scenes, here, plan, spans)) as found:
        scenes = joined(scene for _, its in sorted(found) for scene in its)
    return dataclasses.replace(plan, decisions=dataclasses.replace(plan.decisions, scenes=tuple(scenes)))


def _in_segments(
    plan: VideoPlan, workspace: Workspace, key: str, backend: Backend, here: Machine, teller: "_Teller"
) -> Published:
    """Keeps each segment in the workspace, and takes over those of an interrupted run."""
    edges = enumerate(itertools.pairwise([None, *plan.cuts.starts, None]))
    segments = [tasks.Segment(number, *span, workspace.segment_path(key, number)) for number, span in edges]
    frames: dict[int, int] = {}  # of each finished one
    try:
        frames, warnings = backend.run(tasks.check_stored, here, plan, segments)
        teller.warn(*warnings)
        if frames:
            teller.notice(f"resuming, with {len(frames)} of {len(segments)} segments done")
        elif workspace.holds_other_work(key):
            teller.warn("an interrupted run had another input or other settings, so this starts afresh")
        teller.resumed = teller.count(sum(frames.values()))
        pending = [segment for segment in segments if segment.number not in frames]
        # Without the cuts, or a cluster's traffic would grow with the square of their number.
        lean = dataclasses.replace(plan, cuts=dataclasses.replace(plan.cuts, starts=[]))
        with contextlib.closing(backend.map(tasks.encode_segment, here, lean, pending)) as finished:
            for segment, count in finished:
                frames[segment.number] = count
                teller.count(sum(frames.values()))
                workspace.check_not_overtaken(key)
        return backend.run(tasks.join, here, plan, segments)
    except BaseException as error:
        if isinstance(error, WorkerError | OutputError):
            workspace.check_not_overtaken(key)  # which would be the real cause
        if frames:
            teller.notice(f"{len(frames)} of {len(segments)} segments are kept; run it again to go on")
        raise


@contextlib.contextmanager
def _naming_a_file(job: Job) -> Iterator[None]:
    """Also lets go of the input's decoders, pictures and ranges, since a batch goes on."""
    name = display_name(job.source)
    try:
        with as_input_errors(name):
            yield
    except VidshearError as error:
        if not str(error).startswith(tuple(f"{each}: " for each in (name, *job.outputs, "standard output"))):
            error.args = (f"{name}: {error}",)
        traceback.clear_frames(error.__traceback__)
        raise
    finally:
        forget_inputs()
        job.observer.close()


class _Teller:
    """Tells an observer each warning once, and the frames that are done."""

    plan: VideoPlan

    def __init__(self, observer: Observer, name: str) -> None:
        self._observer, self._name = observer, name
        self.warnings: list[str] = []
        self.done = self.resumed = 0

    def notice(self, text: str) -> None:
        self._observer.notice(f"{self._name}: {text}")

    def warn(self, *texts: str) -> None:
        """The plan's warnings wait for the first call, so that a refusal is the only line that is seen."""
        for text in (*self.plan.warnings, *texts):
            if (line := f"{self._name}: {text}") not in self.warnings:
                self.warnings.append(line)
                self._observer.warning(line)

    def count(self, done: int) -> int:
        self.done, total = done, self.plan.expected_frames
        self._observer.progress(done, None if total is None else max(total, done))
        return done

    def advance(self, frames: int) -> None:
        self.count(self.done + frames)


def _store_records(job: Job, plan: VideoPlan, published: Published) -> None:
    damage = published.report.damage.describe(plan.info.rate) if published.report.damage else None
    each = job.options.each() if job.is_sized else [job.options]
    for output, made, options in zip(job.outputs, published.outputs, each, strict=True):
        try:
            assert published.source
            store_record(output, record_of(job, output, options, published.source, made, damage))
        except (OutputError, StorageError) as error:
            job.observer.warning(f"{output}: it is finished, but has no record: {error}")


def _scenes_of(plan: VideoPlan, report: Report) -> list[tuple[Fraction, Decisions]]:
    """Each with its start in the output's seconds."""
    decisions, (zero, end) = plan.decisions, dataclasses.astuple(plan.excerpt)
    starts = ((scene.start * plan.info.time_base, scene) for scene in report.scenes or decisions.scenes)
    found = {max(start - zero, Fraction(0)): scene for start, scene in starts if end is None or start < end}
    return [(start, decisions.in_scene(scene)) for start, scene in found.items()] or [
        (Fraction(0), decisions)
    ]


def _commonest(scenes: list[tuple[Fraction, Decisions]], length: Fraction) -> Decisions:
    seconds = collections.defaultdict[Decisions, Fraction](Fraction)
    for (start, decisions), end in zip(scenes, [*(start for start, _ in scenes[1:]), length], strict=True):
        seconds[decisions] += end - start
    return max(seconds, key=seconds.__getitem__)


def _result(plan: VideoPlan, published: Published, teller: _Teller, seconds: float) -> VideoResult:
    info, report = plan.info, published.report
    scenes = _scenes_of(plan, report)
    decisions = _commonest(scenes, (plan.cuts.frames or report.frames) / info.rate)
    frame_plan = make_plan(decisions, plan.picture, *plan.sizes)
    made = zip(
        itertools.cycle(plan.job.outputs), plan.forms, report.bitrates or itertools.repeat(0), strict=False
    )
    result = VideoResult(
        frames=report.frames,
        source_size=info.picture.size,
        size=plan.form.size,
        codec=plan.form.codec,
        preset=decisions.preset,
        source=decisions.used_source,
        seconds=seconds,
        resumed_frames=teller.resumed,
        warnings=tuple(teller.warnings),
        damage=f"{info.name}: {report.damage.describe(info.rate)}" if report.damage else None,
        neighbours=len(frame_plan.offsets),
        scan=str(info.scan),
        deinterlaced_frames=report.deinterlaced,
        crop=(*info.crop,),
        denoise=decisions.removed_noise,
        streaks=decisions.streaks,
        scenes=tuple(
            {"start": round(float(start), 3), "denoise": its.removed_noise, "source": its.used_source}
            for start, its in scenes
        ),
        sharpen=decisions.sharpen,
        native=decisions.native_size,
        grain=decisions.grain,
        notes=tuple(dict.fromkeys((*plan.notes, *report.notes))),
        source_bytes=plan.fingerprint.size if plan.fingerprint else None,
        output_bytes=None if plan.job.is_to_pipe or plan.job.is_dry_run else published.size,
        stages=tuple(stage.describe() for stage in in_order(frame_plan.stages)),
        renditions=tuple(
            {"output": str(output), "size": form.size, "bitrate": bitrate or None}
            for output, form, bitrate in made
        ),
    )
    for start, its in scenes:
        log_decisions(f"{info.name} from {float(start):.3f} s" if scenes[1:] else info.name, its)
    for note in result.notes:
        log_notice(f"{info.name}: {note}")
    if result.damage:
        log_warning(result.damage)
    return result
