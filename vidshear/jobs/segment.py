"""Upscales a range of frames. A whole short video, a local segment and a cluster's all go through here."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from vidshear.errors import WorkerError
from vidshear.jobs.frames import FrameUpscaler
from vidshear.jobs.output import publish, remove, writing
from vidshear.upscale.settings import Settings
from vidshear.video.damage import Damage
from vidshear.video.encoder import Encoder
from vidshear.video.excerpt import Excerpt
from vidshear.video.info import is_opaque
from vidshear.video.output_format import OutputFormat
from vidshear.video.packet_file import PacketFileWriter
from vidshear.video.pixels import Frame
from vidshear.video.reader import VideoReader

# A frame that overlaps an excerpt's edge by more than this, as in a screen recording, is cut to fit.
_LONGEST_OVERLAP = Fraction(1, 4)


@dataclass(frozen=True)
class Work:
    """What all segments of one video share: paths and settings, never pixels."""

    source_path: str
    source_digest: str
    deinterlace: str
    excerpt: Excerpt
    may_seek: bool
    settings: Settings
    form: OutputFormat


@dataclass(frozen=True)
class Segment:
    """From `start` up to `end`, in the reader's ticks. None stands for the excerpt's own edge."""

    number: int
    start: int | None
    end: int | None
    path: Path


@dataclass
class Tally:
    frames: int = 0
    damage: Damage = field(default_factory=Damage)
    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def add(self, later: "Tally") -> None:
        self.frames += later.frames
        self.damage += later.damage
        for text in later.warnings:
            self.warn(text)

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> "Tally":
        return cls(notes["frames"], Damage(**notes["damage"]), notes["warnings"])


@dataclass(frozen=True)
class Bench:
    """What the machine that runs a segment brings to it."""

    reader: VideoReader
    upscale: FrameUpscaler
    cpus: int
    on_frame: Callable[[], None] = lambda: None


def run_segment(work: Work, segment: Segment, bench: Bench) -> int:
    """Leaves the whole segment under its name, or nothing. Gives the number of its frames."""
    # A worker that was given up for lost may still be writing the same segment.
    partial = segment.path.with_suffix(f".{os.urandom(4).hex()}.part")
    tally = Tally()
    try:
        with writing(segment.path):
            with open(partial, "wb") as file:
                encoder = Encoder(work.form, bench.cpus)
                packets = PacketFileWriter(file, encoder.context.extradata or b"")
                frames = upscaled_frames(work, bench, tally, segment.start, segment.end)
                with contextlib.closing(frames):
                    for frame in frames:
                        packets.write(encoder.encode(frame))
                packets.write(encoder.flush())
                check_count(segment, packets.count, tally.frames)
                packets.finish(dataclasses.asdict(tally))
            publish(partial, segment.path)
    finally:
        remove(partial)
    return tally.frames


def check_count(segment: Segment, found: int, expected: int) -> None:
    if found != expected:
        raise WorkerError(
            f"segment {segment.number} holds {found} frames, not {expected}; "
            f"delete {segment.path} and run again"
        )


def upscaled_frames(
    work: Work, bench: Bench, tally: Tally, start: int | None = None, end: int | None = None
) -> Generator[Frame, None, None]:
    sources = _source_frames(work, bench.reader, tally, start, end)
    with contextlib.closing(bench.upscale(sources, work.settings, work.form.size)) as frames:
        for frame in frames:
            yield frame
            tally.frames += 1
            bench.on_frame()
    tally.damage = bench.reader.damage
    if bench.reader.met_interlacing and work.deinterlace == "auto":
        tally.warn("some later frames are interlaced and were left so; pass --deinterlace on")


def _source_frames(
    work: Work, reader: VideoReader, tally: Tally, start: int | None, end: int | None
) -> Iterator[Frame]:
    """The range's frames, in the output's time and without an alpha plane that it cannot hold."""
    info, excerpt = reader.info, work.excerpt
    zero, overlap = info.ticks(excerpt.start), info.ticks(_LONGEST_OVERLAP)
    last = None if excerpt.end is None else info.ticks(excerpt.end)
    edges = (zero or None) if start is None else start, last if end is None else end
    for frame in reader.frames(*edges, covering=start is None, seek=work.may_seek):
        planes, picture = frame.planes, frame.picture
        begins, ends = frame.pts, frame.pts + frame.duration
        if zero and begins < zero:
            if ends - zero <= overlap:
                continue
            begins = zero
        if last is not None and ends - last > overlap:
            ends = last
        if picture.size != info.picture.size:
            tally.warn("its size changes midway, and every frame is brought to the one output size")
        if picture.alpha and not work.form.picture.alpha:
            if not info.alpha_matters and not is_opaque(planes[-1], picture.depth):
                tally.warn("transparency in later frames is dropped; --codec ffv1 or prores keeps it")
            planes, picture = planes[:-1], dataclasses.replace(picture, alpha=False)
        yield Frame(planes, picture, begins - zero, ends - begins)
