"""Carries out a video's plan: encodes its pending segments, and reports its progress and its result."""

import abc
import itertools
import time
from pathlib import Path

from vidshear.jobs.files.workspace import Workspace
from vidshear.jobs.joining import StoredSegments
from vidshear.jobs.outputs.publishing import Published, Terms, publish_outputs
from vidshear.jobs.outputs.writers import Writers
from vidshear.jobs.planning import VideoPlan
from vidshear.jobs.request import Job, VideoResult
from vidshear.jobs.segment import FrameSource, Report, Segment, encode_segment
from vidshear.video.demuxing.opening import is_pipe
from vidshear.video.numbered import bytes_of
from vidshear.video.reading.reader import VideoReader
from vidshear.workers.limits import usable_cpus
from vidshear.workers.ring import FrameUpscaler


class Run(abc.ABC):
    pending: list[Segment]

    def __init__(self, job: Job, plan: VideoPlan, workspace: Workspace | None) -> None:
        self.job, self.plan, self._workspace = job, plan, workspace
        self._warnings: list[str] = []
        self._done = self._resumed = 0
        self._source_bytes = None if is_pipe(job.source) else bytes_of(job.source)

    @abc.abstractmethod
    def encode(self, segment: Segment, upscale: FrameUpscaler) -> None:
        """On this machine."""

    @abc.abstractmethod
    def close(self) -> None: ...

    def advance(self, frames: int = 1) -> None:
        self._done += frames
        total = self.plan.expected_frames
        self.job.observer.progress(self._done, None if total is None else max(total, self._done))

    def conclude(self, published: Published, began: float) -> VideoResult:
        """`began` is the job's start by `time.monotonic`."""
        plan, info, report = self.plan, self.plan.info, published.report
        if self._workspace:
            self._workspace.close(succeeded=True)
        self._warn(*report.warnings)
        self.job.observer.progress(report.frames, report.frames)
        return VideoResult(
            frames=report.frames,
            source_size=info.picture.size,
            size=plan.form.size,
            codec=plan.form.codec,
            preset=plan.settings.preset,
            source=plan.settings.used_source,
            seconds=time.monotonic() - began,
            resumed_frames=self._resumed,
            warnings=tuple(self._warnings),
            damage=f"{info.name}: {report.damage.describe(info.rate)}" if report.damage else None,
            neighbours=len(plan.frame_plan.offsets),
            scan=str(info.scan),
            deinterlaced_frames=report.deinterlaced,
            crop=(*info.crop,),
            denoise=plan.settings.noise,
            sharpen=plan.settings.sharpen,
            native=plan.settings.native_size,
            grain=plan.settings.grain,
            notes=tuple(dict.fromkeys((*plan.notes, *report.notes))),
            source_bytes=self._source_bytes,
            output_bytes=published.size if self._workspace else None,
            stages=tuple(stage.describe() for stage in plan.frame_plan.stages),
            renditions=tuple(
                {"output": str(output), "size": form.size, "bitrate": bitrate or None}
                for output, form, bitrate in zip(
                    itertools.cycle(self.job.outputs), plan.forms, report.bitrates
                )
            ),
        )

    def _warn(self, *texts: str) -> None:
        """The plan's warnings wait for the first call, so that a refusal is the only line that is seen."""
        for text in (*self.plan.warnings, *texts):
            if (line := f"{self.plan.info.name}: {text}") not in self._warnings:
                self._warnings.append(line)
                self.job.observer.warning(line)

    def _notice(self, text: str) -> None:
        self.job.observer.notice(f"{self.plan.info.name}: {text}")


class WholeRun(Run):
    """A short video or a pipe: its one segment goes straight into the output."""

    def __init__(
        self, job: Job, plan: VideoPlan, workspace: Workspace | None, reader: VideoReader, folder: Path | None
    ) -> None:
        """`folder` is for the unfinished outputs."""
        super().__init__(job, plan, workspace)
        self.pending = [Segment(0, None, None, job.outputs[0])]
        self._reader, self._report = reader, Report()
        source = reader.demuxer if reader.demuxer.is_pipe else plan.source_path
        # The encoder's threads follow the CPUs, not the workers: its output depends on their number.
        self._writers = Writers(plan, folder, source, usable_cpus())

    def encode(self, segment: Segment, upscale: FrameUpscaler) -> None:
        self._warn(*self._writers.warnings)
        self.advance(0)
        source = FrameSource(self.plan, self._reader, upscale, self.advance)
        self._report = source.send_to([writer.write for writer in self._writers.each])

    def publish(self, terms: Terms) -> Published:
        self._report.finish(self.plan, self._writers)
        return publish_outputs(self.plan, self._writers.partials, self._report, terms)

    def close(self) -> None:
        self._writers.close()


class SegmentedRun(Run):
    """Keeps each segment in the workspace, and takes over those of an interrupted run."""

    def __init__(
        self,
        job: Job,
        plan: VideoPlan,
        workspace: Workspace,
        key: str,
        segments: list[Segment],
        found: StoredSegments,
    ) -> None:
        super().__init__(job, plan, workspace)
        self._reader: VideoReader | None = None  # opened on demand, since many runs may wait for a cluster
        self._segments, stored = segments, found.frames
        self._kept = len(stored)
        self.pending = [segment for segment in segments if segment.number not in stored]
        self._resumed = sum(stored.values())
        self._warn(*found.warnings)
        if stored:
            self._notice(f"resuming, with {len(stored)} of {len(self._segments)} segments done")
        elif workspace.holds_other_work(key):
            self._warn("an interrupted run had another input or other settings, so this starts afresh")
        self.advance(self._resumed)

    def encode(self, segment: Segment, upscale: FrameUpscaler) -> None:
        plan = self.plan
        self._reader = self._reader or VideoReader(self.job.source, plan.info)
        encode_segment(FrameSource(plan, self._reader, upscale, self.advance), segment, usable_cpus())

    def note_segment(self, frames: int | None) -> None:
        """One more is stored. `frames` are those that were not counted yet."""
        self._kept += 1
        self.advance(frames or 0)

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        if self._kept and self._workspace and self._workspace.keeps_segments:
            self._notice(f"{self._kept} of {len(self._segments)} segments are kept; run it again to go on")
