"""Upscales a range of frames. A whole short video, a local segment and a cluster's all go through here."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from vidshear.errors import WorkerError
from vidshear.jobs.files.output import publish, unfinished_files, writing
from vidshear.jobs.outputs.writers import Writers
from vidshear.jobs.planning import VideoPlan, no_frames
from vidshear.pipeline.picture import Size
from vidshear.pipeline.sizes import format_size
from vidshear.storage import Place
from vidshear.video.demuxing.ahead import read_ahead
from vidshear.video.demuxing.damage import Damage
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import is_opaque
from vidshear.video.reading.reader import LONGEST_FRAME, VideoReader
from vidshear.video.writing.delivery.passes import SegmentCoder
from vidshear.workers.ring import FrameUpscaler

_RESIZED = "its size changes midway, and every frame is brought to the one output size"


@dataclass(frozen=True)
class Segment:
    """From `start` up to `end`, in the reader's ticks. None stands for the excerpt's own edge."""

    number: int
    start: int | None
    end: int | None
    path: Place  # of the first rendition, which is stored last

    def path_of(self, rendition: int) -> Place:
        return self.path.with_name(f"{self.path.stem}.{rendition}.segment") if rendition else self.path


@dataclass
class Report:
    """What was found while upscaling some frames. A segment file stores it."""

    frames: int = 0
    damage: Damage = field(default_factory=Damage)
    warnings: list[str] = field(default_factory=list)
    deinterlaced: int = 0
    shrunk: list[Size] = field(default_factory=list)  # the sizes that are wider or higher than the output
    bitrates: list[int] = field(default_factory=list)  # of each rendition, once the outputs are complete
    notes: list[str] = field(default_factory=list)  # of changes that lose nothing

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def add(self, later: "Report") -> None:
        self.frames += later.frames
        self.deinterlaced += later.deinterlaced
        self.damage += later.damage
        self.shrunk += later.shrunk
        for text in later.warnings:
            self.warn(text)

    def finish(self, plan: VideoPlan, writers: Writers) -> None:
        """Completes the outputs that hold these frames."""
        if not self.frames:
            raise no_frames(plan.info, plan.request.excerpt)
        writers.finish()
        self.bitrates = [round(writer.meter.mean) for writer in writers.each]
        if self.shrunk:
            self.warnings[self.warnings.index(_RESIZED)] = _shrinking(plan, self.shrunk)
        self.warnings += writers.warnings
        self.notes += writers.notes

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> "Report":
        damage, shrunk = Damage(**notes["damage"]), [tuple(size) for size in notes.get("shrunk", ())]
        return cls(notes["frames"], damage, notes["warnings"], notes.get("deinterlaced", 0), shrunk)


@dataclass(frozen=True)
class FrameSource:
    """Makes a plan's upscaled frames."""

    plan: VideoPlan
    reader: VideoReader
    upscale: FrameUpscaler
    on_frame: Callable[[], None] = lambda: None

    def send_to(
        self, writes: Sequence[Callable[[Frame], None]], start: int | None = None, end: int | None = None
    ) -> Report:
        """Each rendition's frames go to its own function."""
        plan, report = self.plan, Report()
        sources = _source_frames(plan, self.reader, report, start, end)
        if not self.reader.demuxer.is_pipe:  # there, reading also writes the other tracks, and may block
            sources = read_ahead(sources)
        frames = self.upscale(sources, plan.settings, *plan.sizes)
        with contextlib.closing(sources), contextlib.closing(frames):
            for frame in frames:
                count = len(frame.planes) // len(writes)
                for number, (write, size) in enumerate(zip(writes, plan.sizes, strict=True)):
                    planes, picture = frame.planes[number * count :][:count], frame.picture
                    write(
                        dataclasses.replace(
                            frame, planes=planes, picture=dataclasses.replace(picture, size=size)
                        )
                    )
                report.frames += 1
                report.deinterlaced += frame.field is not None
                self.on_frame()
        report.damage = self.reader.damage
        for text in self.reader.warnings:
            report.warn(text)
        return report


def encode_segment(source: FrameSource, segment: Segment, cpus: int) -> int:
    """Leaves the whole segment under its name, or nothing. Gives the number of its frames."""
    edges = {"is_first": segment.start is None, "is_last": segment.end is None}
    with (
        unfinished_files(segment.path.parent, segment.path.stem) as partial,
        writing(segment.path),
        contextlib.ExitStack() as stack,
    ):
        coders = [
            stack.enter_context(contextlib.closing(SegmentCoder(form, cpus, partial / str(number), **edges)))
            for number, form in enumerate(source.plan.forms)
        ]
        report = source.send_to([coder.write for coder in coders], segment.start, segment.end)
        for number, coder in reversed(list(enumerate(coders))):
            path, count = coder.finish(dataclasses.asdict(report))
            check_count(segment, count, report.frames)
            publish(path, segment.path_of(number))
    return report.frames


def check_count(segment: Segment, found: int, expected: int) -> None:
    if found != expected:
        raise WorkerError(
            f"segment {segment.number} holds {found} frames, not {expected}; "
            f"delete {segment.path} and run again"
        )


def _ratio(size: Size, other: Size) -> Fraction:
    """By how much `other` must grow to cover `size`."""
    return max(Fraction(size[0], other[0]), Fraction(size[1], other[1]))


def _shrinking(plan: VideoPlan, sizes: list[Size]) -> str:
    first = plan.info.picture.size
    largest = max(sizes, key=lambda size: (_ratio(size, first), size))
    scale = math.ceil(100 * _ratio(largest, first)) / 100
    return (
        f"its size changes midway from {format_size(first)}, and frames as large as {format_size(largest)} "
        f"come out smaller, at {format_size(plan.form.size)}; "
        f"to keep their detail, give --scale {scale:g} or more"
    )


def _source_frames(
    plan: VideoPlan, reader: VideoReader, report: Report, start: int | None, end: int | None
) -> Generator[Frame, None, None]:
    """The range's frames and their context, in the output's time, without any alpha that it cannot hold.

    A long frame that overlaps an excerpt's edge, as in a screen recording, is cut to fit.
    """
    info, excerpt, context = reader.info, plan.excerpt, plan.settings.radius
    zero, overlap = info.ticks(excerpt.start), info.ticks(LONGEST_FRAME)
    last = None if excerpt.end is None else info.ticks(excerpt.end)
    edges = (zero or None) if start is None else start, last if end is None else end
    for frame in reader.frames(*edges, covering=start is None, seek=plan.cuts.may_seek, context=context):
        planes, picture, is_context = frame.planes, frame.picture, frame.is_context
        begins, ends = frame.pts, frame.pts + frame.duration
        if zero and begins < zero:
            begins, is_context = zero, is_context or ends - zero <= overlap
        if last is not None and ends - last > overlap:
            ends = last
        if picture.size != info.picture.size and not is_context:
            report.warn(_RESIZED)
            if _ratio(picture.size, plan.form.size) > 1 and picture.size not in report.shrunk:
                report.shrunk.append(picture.size)
        if picture.alpha and not plan.form.picture.alpha:
            if not (is_context or info.alpha_matters or is_opaque(planes[-1], picture.depth)):
                report.warn("transparency in later frames is dropped; --codec ffv1 or prores keeps it")
            planes, picture = planes[:-1], dataclasses.replace(picture, alpha=False)
        frame = dataclasses.replace(frame, pts=begins - zero, duration=ends - begins, shift=zero)
        yield dataclasses.replace(frame, planes=planes, picture=picture, is_context=is_context)
