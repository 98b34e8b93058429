"""The steps of a job that read or write whole files. A backend runs each here or on a cluster."""

import contextlib
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Self

from vidshear.decide.scenes import scenes_between
from vidshear.errors import WorkerError
from vidshear.jobs.files import publish, unfinished_files, writing
from vidshear.jobs.fingerprint import Fingerprint
from vidshear.jobs.frames import Report, send_frames
from vidshear.jobs.outputs import Published, Writers
from vidshear.jobs.planning import VideoPlan, surveyed
from vidshear.jobs.workspace import names_in
from vidshear.pipeline.decisions import Scene
from vidshear.storage import Place
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.delivery.passes import SegmentCoder
from vidshear.video.writing.packet_file import Packet, PacketFile, joined
from vidshear.video.writing.writer import VideoWriter
from vidshear.workers.ring import FrameUpscaler, upscale_here


@dataclass
class Machine:
    """What a task may use of the machine that runs it. The defaults are a cluster's worker's."""

    on_frames: Callable[[int], None] = lambda _: None
    notice: Callable[[str], None] = lambda _: None
    warn: Callable[..., None] = lambda *_: None
    upscale: FrameUpscaler = upscale_here
    cpus: int = 1  # for an encoder, whose output depends on their number
    reader: VideoReader | None = (
        None  # kept from task to task: a pipe opens once, and no frame is decoded twice
    )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def reader_for(self, plan: VideoPlan) -> VideoReader:
        self.reader = self.reader or VideoReader(plan.job.source, plan.info)
        return self.reader

    def close(self) -> None:
        if self.reader:
            self.reader.close()
        self.reader = None


@dataclass(frozen=True)
class Segment:
    """From `start` up to `end`, in the reader's ticks. None stands for the excerpt's own edge."""

    number: int
    start: int | None
    end: int | None
    path: Place  # of the first rendition, which is stored last

    def path_of(self, rendition: int) -> Place:
        return self.path.with_name(f"{self.path.stem}.{rendition}.segment") if rendition else self.path


def survey(_: Machine, plan: VideoPlan) -> VideoPlan:
    return surveyed(plan)


def find_scenes(_: Machine, plan: VideoPlan, span: tuple[int, int | None]) -> list[Scene]:
    with VideoReader(plan.job.source, plan.info) as reader:
        return scenes_between(
            *span, reader, plan.job.options, plan.decisions, may_seek=plan.finds_scenes_by_seeking
        )


def checksum(_: Machine, plan: VideoPlan) -> Fingerprint | None:
    return plan.fingerprint and plan.fingerprint.with_checksum(plan.job.source)


def write_whole(machine: Machine, plan: VideoPlan) -> Published:
    """A short video or a pipe goes straight into the outputs."""
    reader = machine.reader_for(plan)
    source = reader.demuxer if reader.demuxer.is_pipe else plan.job.source
    with Writers(plan, source, machine.cpus) as writers:
        machine.warn(*writers.warnings)
        machine.on_frames(0)
        writes = [writer.write for writer in writers.each]
        return writers.publish(send_frames(plan, reader, machine.upscale, writes, machine.on_frames))


def check_stored(_: Machine, plan: VideoPlan, segments: list[Segment]) -> tuple[dict[int, int], list[str]]:
    """The frames of each segment that can be used, by its number, and the writers' warnings.

    It also raises whatever the encoder or the container would refuse at the end.
    """
    frames, there = {}, set(names_in(segments[0].path.parent))
    with Writers(plan, plan.job.source) as trial:
        for segment in (segment for segment in segments if segment.path.name in there):
            with contextlib.ExitStack() as stack:
                files = [_usable(segment, number, writer, stack) for number, writer in enumerate(trial.each)]
            if files[0] and all(files):
                frames[segment.number] = files[0].notes["frames"]
        return frames, trial.warnings


def encode_segment(machine: Machine, plan: VideoPlan, segment: Segment) -> int:
    """Leaves the whole segment under its name, or nothing. Gives the number of its frames."""
    edges = {"is_first": segment.start is None, "is_last": segment.end is None}
    reader = machine.reader_for(plan)
    with (
        unfinished_files(segment.path.parent, segment.path.stem) as partial,
        writing(segment.path),
        contextlib.ExitStack() as stack,
    ):
        coders = [
            stack.enter_context(
                contextlib.closing(SegmentCoder(form, machine.cpus, partial / str(number), **edges))
            )
            for number, form in enumerate(plan.forms)
        ]
        writes = [coder.write for coder in coders]
        report = send_frames(
            plan, reader, machine.upscale, writes, machine.on_frames, segment.start, segment.end
        )
        if plan.fingerprint:  # or it would be taken up if the input were put back
            plan.fingerprint.confirm(plan.job.source)
        for number, coder in reversed(list(enumerate(coders))):
            path, count = coder.finish(report.as_notes())
            _check_count(segment, count, report.written[number])
            publish(path, segment.path_of(number))
    return report.frames


def join(_: Machine, plan: VideoPlan, segments: list[Segment]) -> Published:
    """It also publishes, since no other machine may see the joined files."""
    with Writers(plan, plan.job.source) as writers:
        for number, writer in enumerate(writers.each):
            report = Report()  # all renditions' segments hold the same notes
            with contextlib.closing(_stored_packets(plan, segments, number, writer, report)) as packets:
                for packet in joined(packets):
                    writer.write_packet(packet)
        return writers.publish(report)


def _check_count(segment: Segment, found: int, expected: int) -> None:
    if found != expected:
        raise WorkerError(
            f"segment {segment.number} holds {found} frames, not {expected}; "
            f"delete {segment.path} and run again"
        )


def _usable(
    segment: Segment, rendition: int, writer: VideoWriter, stack: contextlib.ExitStack
) -> PacketFile | None:
    """Its packets can be read until the stack is closed."""
    try:
        stored = PacketFile(stack.enter_context(segment.path_of(rendition).fetched()))
        context = writer.encoder.context
        # Version 1 dropped a header that came with a packet, and the first packet of AV1 must bring one.
        is_headless = stored.version == 1 and not stored.codec_header and segment.number == 0
        if is_headless and context.codec.canonical_name == "av1":
            return None
        return stored if stored.codec_header == (context.extradata or b"") and stored.is_intact() else None
    except (OSError, ValueError):
        return None


def _stored_packets(
    plan: VideoPlan, segments: list[Segment], rendition: int, writer: VideoWriter, report: Report
) -> Generator[Packet, None, None]:
    for segment in segments:
        with contextlib.ExitStack() as stack:
            if not (stored := _usable(segment, rendition, writer, stack)):
                raise WorkerError(
                    f"segment {segment.number} is missing, damaged or from another encoder version; "
                    "run again to redo it, with the same PyAV on every machine"
                )
            count = 0
            for packet in stored.packets(plan.forms[rendition].time_base):
                count += 1
                yield packet
        report.add(its := Report.from_notes(stored.notes))
        _check_count(segment, count, its.written[rendition] if its.written else its.frames)
