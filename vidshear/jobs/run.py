"""Carries out a video's plan: encode each pending segment, then finish."""

import abc
import contextlib
import dataclasses
import itertools
import os
import time
from collections.abc import Iterator
from pathlib import Path

from vidshear.errors import InputError, WorkerError
from vidshear.jobs.output import PathLike, publish, writing
from vidshear.jobs.planning import Cuts, VideoPlan, identity_of, no_frames
from vidshear.jobs.request import Job, VideoResult
from vidshear.jobs.segment import FrameSource, Report, Segment, check_count, encode_segment
from vidshear.jobs.workspace import Workspace, digest_of, key_of
from vidshear.upscale.plan import merged_offsets
from vidshear.video.codecs import PIPE
from vidshear.video.numbered import Numbered, bytes_of
from vidshear.video.reading.demux import Demuxer
from vidshear.video.reading.opening import is_pipe
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.packet_file import Packet, PacketFile, joined
from vidshear.video.writing.pictures import partial_picture
from vidshear.video.writing.writer import VideoWriter
from vidshear.workers.limits import usable_cpus
from vidshear.workers.ring import FrameUpscaler


class Run(abc.ABC):
    """Making one raises whatever the encoder or the container would refuse later."""

    pending: list[Segment]

    def __init__(self, job: Job, plan: VideoPlan, workspace: Workspace | None) -> None:
        self.job, self.plan, self._workspace = job, plan, workspace
        self._warnings: list[str] = []
        self._done = self._resumed = 0
        self._source_bytes = None if is_pipe(job.source_path) else bytes_of(job.source_path)

    @abc.abstractmethod
    def encode(self, segment: Segment, upscale: FrameUpscaler) -> None:
        """On this machine."""

    @abc.abstractmethod
    def finish(self, began: float) -> VideoResult:
        """`began` is the job's start by `time.monotonic`."""

    @abc.abstractmethod
    def close(self) -> None: ...

    def advance(self, frames: int = 1) -> None:
        self._done += frames
        total = self.plan.cuts.frames
        self.job.observer.progress(self._done, None if total is None else max(total, self._done))

    def _open_writer(self, source: Demuxer | str, cpus: int) -> VideoWriter:
        return VideoWriter(
            self._workspace.partial_output if self._workspace else PIPE,
            self.plan.form,
            name=os.fspath(self.job.output_path) if self._workspace else "standard output",
            cpus=cpus,
            source=source,
            excerpt=self.plan.excerpt,
            may_seek=self.plan.cuts.may_seek,
        )

    def _publish(self, writer: VideoWriter, report: Report, began: float) -> VideoResult:
        plan, info, output = self.plan, self.plan.info, self.job.output_path
        if not report.frames:
            raise no_frames(info, plan.request.excerpt)
        writer.finish()
        size = None
        if self._workspace:
            with writing(output):
                files = self._files(self._workspace.partial_output, report.frames)
                size = sum(partial.stat().st_size for partial in files)
                for partial, name in files.items():
                    publish(partial, name, overwrite=plan.request.overwrite)
            self._workspace.close(succeeded=True)
        self._warn(*report.warnings, *writer.warnings)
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
            neighbours=len(merged_offsets(plan.settings, info.picture.size, plan.form.size)),
            scan=str(info.scan),
            deinterlaced_frames=report.deinterlaced,
            crop=(*info.crop,),
            denoise=plan.settings.noise,
            sharpen=plan.settings.sharpen,
            source_bytes=self._source_bytes,
            output_bytes=size,
        )

    def _files(self, partial: Path, frames: int) -> dict[Path, PathLike]:
        """Each finished file, and the name that it gets. Numbered pictures keep the input's numbers."""
        if not (numbered := self.plan.form.container.is_numbered and Numbered.of(self.job.output_path)):
            return {partial: self.job.output_path}
        source = Numbered.of(self.job.source_path)
        first = min(source.numbers(), default=1) if source and self.plan.excerpt.is_whole else 1
        if older := set(numbered.numbers()) - set(range(first, first + frames)):
            self._warn(f"{numbered.path(min(older))} and any like it are left from earlier; delete them")
        return {partial_picture(partial, index): numbered.path(first + index) for index in range(frames)}

    def _warn(self, *texts: str) -> None:
        """The plan's warnings wait for the first call, so that a refusal is the only line that is seen."""
        for text in (*self.plan.info.warnings, *self.plan.form.warnings, *texts):
            if (line := f"{self.plan.info.name}: {text}") not in self._warnings:
                self._warnings.append(line)
                self.job.observer.warning(line)

    def _notice(self, text: str) -> None:
        self.job.observer.notice(f"{self.plan.info.name}: {text}")


class WholeRun(Run):
    """A short video or a pipe: its one segment goes straight into the output."""

    def __init__(self, job: Job, plan: VideoPlan, workspace: Workspace | None, reader: VideoReader) -> None:
        super().__init__(job, plan, workspace)
        self.pending = [Segment(0, None, None, Path(job.output_path))]
        self._reader, self._report = reader, Report()
        # The encoder's threads follow the CPUs, not the workers: its output depends on their number.
        self._writer = self._open_writer(
            reader.demuxer if reader.demuxer.is_pipe else plan.source_path, usable_cpus()
        )

    def encode(self, segment: Segment, upscale: FrameUpscaler) -> None:
        self._warn(*self._writer.warnings)
        self.advance(0)
        self._report = FrameSource(self.plan, self._reader, upscale, self.advance).send_to(self._writer.write)

    def finish(self, began: float) -> VideoResult:
        return self._publish(self._writer, self._report, began)

    def close(self) -> None:
        self._writer.close()


class SegmentedRun(Run):
    """Keeps each segment in the workspace, takes over those of an interrupted run, and joins them."""

    def __init__(self, job: Job, plan: VideoPlan, workspace: Workspace) -> None:
        super().__init__(job, plan, workspace)
        self._reader: VideoReader | None = None  # opened on demand, since many runs may wait for a cluster
        with self._open_writer(plan.source_path, 1) as trial:
            self._codec_header = trial.encoder.context.extradata or b""
        identity = identity_of(plan)
        key = key_of(identity)
        with contextlib.suppress(KeyError, TypeError):
            self.plan = plan = dataclasses.replace(plan, cuts=Cuts(**workspace.stored_job(key)["cuts"]))
        if workspace.stored_job(key).get("cuts") != dataclasses.asdict(plan.cuts):
            workspace.store_job(key, {"identity": identity, "cuts": dataclasses.asdict(plan.cuts)})
        edges = enumerate(itertools.pairwise([None, *plan.cuts.starts, None]))
        self._segments = [Segment(n, *span, workspace.segment_path(key, n)) for n, span in edges]
        stored = {segment: found for segment in self._segments if (found := self._usable(segment))}
        self.pending = [segment for segment in self._segments if segment not in stored]
        self._resumed = sum(file.notes["frames"] for file in stored.values())
        self._warn(*trial.warnings)
        if stored:
            self._notice(f"resuming, with {len(stored)} of {len(self._segments)} segments done")
        elif workspace.holds_other_work(key):
            self._warn("an interrupted run had another input or other settings, so this starts afresh")
        self.advance(self._resumed)

    def encode(self, segment: Segment, upscale: FrameUpscaler) -> None:
        plan = self.plan
        self._reader = self._reader or VideoReader(self.job.source_path, plan.info)
        encode_segment(FrameSource(plan, self._reader, upscale, self.advance), segment, usable_cpus())

    def finish(self, began: float) -> VideoResult:
        plan, report = self.plan, Report()
        if digest_of(plan.source_path) != plan.source_digest:
            raise InputError(f"{plan.info.name}: it changed during the run; run again once it is complete")
        with self._open_writer(plan.source_path, 1) as writer:
            for packet in joined(self._stored_packets(report)):
                writer.write_packet(packet)
            return self._publish(writer, report, began)

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        if self._done and (kept := sum(segment.path.exists() for segment in self._segments)):
            self._notice(f"{kept} of {len(self._segments)} segments are kept; run it again to go on")

    def _usable(self, segment: Segment) -> PacketFile | None:
        try:
            stored = PacketFile(segment.path)
            return stored if stored.codec_header == self._codec_header and stored.is_intact() else None
        except (OSError, ValueError):
            return None

    def _stored_packets(self, report: Report) -> Iterator[Packet]:
        for segment in self._segments:
            if not (stored := self._usable(segment)):
                raise WorkerError(
                    f"segment {segment.number} is missing, damaged or from another encoder version; "
                    "run again to redo it, with the same PyAV on every machine"
                )
            count = 0
            for packet in stored.packets(self.plan.form.time_base):
                count += 1
                yield packet
            check_count(segment, count, stored.notes["frames"])
            report.add(Report.from_notes(stored.notes))
