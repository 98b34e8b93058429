"""Upscales a range of frames. A whole short video, a local segment and a cluster's all go through here."""

import contextlib
import dataclasses
import io
import math
import os
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from vidshear.errors import WorkerError
from vidshear.jobs.files.cleanup import finally_call
from vidshear.jobs.files.output import publish, remove, writing
from vidshear.jobs.planning import VideoPlan, no_frames
from vidshear.pipeline.picture import Size
from vidshear.pipeline.settings import radius_of
from vidshear.pipeline.sizes import MAX_RATIO, format_size
from vidshear.video.demuxing.ahead import read_ahead
from vidshear.video.demuxing.damage import Damage
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import is_opaque
from vidshear.video.reading.reader import LONGEST_FRAME, VideoReader
from vidshear.video.writing.encoder import Encoder
from vidshear.video.writing.packet_file import PacketFileWriter
from vidshear.video.writing.uncached import UncachedFile
from vidshear.video.writing.writer import VideoWriter
from vidshear.workers.ring import FrameUpscaler

_RESIZED = "its size changes midway, and every frame is brought to the one output size"


@dataclass(frozen=True)
class Segment:
    """From `start` up to `end`, in the reader's ticks. None stands for the excerpt's own edge."""

    number: int
    start: int | None
    end: int | None
    path: Path


@dataclass
class Report:
    """What was found while upscaling some frames. A segment file stores it."""

    frames: int = 0
    damage: Damage = field(default_factory=Damage)
    warnings: list[str] = field(default_factory=list)
    deinterlaced: int = 0
    shrunk: list[Size] = field(default_factory=list)  # the sizes that are wider or higher than the output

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

    def finish(self, plan: VideoPlan, writer: VideoWriter) -> None:
        """Completes the output that holds these frames."""
        if not self.frames:
            raise no_frames(plan.info, plan.request.excerpt)
        writer.finish()
        if self.shrunk:
            self.warnings[self.warnings.index(_RESIZED)] = _shrinking(plan, self.shrunk)
        self.warnings += writer.warnings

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
        self, write: Callable[[Frame], None], start: int | None = None, end: int | None = None
    ) -> Report:
        plan, report = self.plan, Report()
        sources = _source_frames(plan, self.reader, report, start, end)
        if not self.reader.demuxer.is_pipe:  # there, reading also writes the other tracks, and may block
            sources = read_ahead(sources)
        frames = self.upscale(sources, plan.settings, plan.form.size)
        with contextlib.closing(sources), contextlib.closing(frames):
            for frame in frames:
                write(frame)
                report.frames += 1
                report.deinterlaced += frame.field is not None
                self.on_frame()
        report.damage = self.reader.damage
        for text in self.reader.warnings:
            report.warn(text)
        return report


def encode_segment(source: FrameSource, segment: Segment, cpus: int) -> int:
    """Leaves the whole segment under its name, or nothing. Gives the number of its frames."""
    # A worker that was taken to be lost may still be writing the same segment.
    partial = segment.path.with_suffix(f".{os.urandom(4).hex()}.part")
    with finally_call(lambda: remove(partial)), writing(segment.path):
        with UncachedFile(io.FileIO(partial, "wb")) as file:
            encoder = Encoder(source.plan.form, cpus)
            packets = PacketFileWriter(file, encoder.context.extradata or b"")
            report = source.send_to(
                lambda frame: packets.write(encoder.encode(frame)), segment.start, segment.end
            )
            packets.write(encoder.flush())
            check_count(segment, packets.count, report.frames)
            packets.finish(dataclasses.asdict(report))
        publish(partial, segment.path)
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
    remedy = f"give --scale {scale:g} or more" if scale <= MAX_RATIO else "cut it where the size changes"
    return (
        f"its size changes midway from {format_size(first)}, and frames as large as {format_size(largest)} "
        f"come out smaller, at {format_size(plan.form.size)}; to keep their detail, {remedy}"
    )


def _source_frames(
    plan: VideoPlan, reader: VideoReader, report: Report, start: int | None, end: int | None
) -> Generator[Frame, None, None]:
    """The range's frames and their context, in the output's time, without any alpha that it cannot hold.

    A long frame that overlaps an excerpt's edge, as in a screen recording, is cut to fit.
    """
    info, excerpt, context = reader.info, plan.excerpt, radius_of(plan.settings.offsets)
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
        frame = dataclasses.replace(frame, pts=begins - zero, duration=ends - begins)
        yield dataclasses.replace(frame, planes=planes, picture=picture, is_context=is_context)
