"""Upscales a range of frames. A whole short video, a local segment and a cluster's all go through here."""

import collections
import contextlib
import dataclasses
import math
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from vidshear.decide.scenes import with_scenes
from vidshear.jobs.planning import VideoPlan
from vidshear.pipeline.decisions import Scene
from vidshear.pipeline.picture import Size
from vidshear.pipeline.sizes import format_size
from vidshear.video.demuxing.ahead import read_ahead
from vidshear.video.demuxing.damage import Damage
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import is_opaque
from vidshear.video.reading.reader import LONGEST_FRAME, VideoReader
from vidshear.video.writing.fitting import fitted, turned
from vidshear.workers.ring import FrameUpscaler

# What one rendition shows of a frame: the numbers of a constant rate's frames, and the captions.
_Due = tuple[range, bytes]
# Segment files hold these names.
_NOTES = ("frames", "warnings", "deinterlaced", "shrunk", "notes", "written")
_DAMAGE_NOTES = ("faults", "first_fault", "lost_frames", "cut_at", "stated_length")
_MOST_CAPTION_BYTES = 3 * 600  # a second's worth


@dataclass
class Report:
    """What was found while upscaling some frames. A segment file stores it."""

    frames: int = 0  # of the largest rendition
    damage: Damage = field(default_factory=Damage)
    warnings: list[str] = field(default_factory=list)
    deinterlaced: int = 0
    shrunk: list[Size] = field(default_factory=list)  # the sizes that are wider or higher than the output
    bitrates: list[int] = field(default_factory=list)  # of each rendition, once the outputs are complete
    notes: list[str] = field(default_factory=list)  # of changes that lose nothing
    written: list[int] = field(default_factory=list)  # one segment's frames, of each rendition
    scenes: list[Scene] = field(default_factory=list)  # of a pipe

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def add(self, later: "Report") -> None:
        self.frames += later.frames
        self.deinterlaced += later.deinterlaced
        self.damage += later.damage
        self.shrunk += later.shrunk
        self.notes += [text for text in later.notes if text not in self.notes]
        for text in later.warnings:
            self.warn(text)

    def as_notes(self) -> dict[str, Any]:
        """As a segment file holds it."""
        damage = {name: getattr(self.damage, name) for name in _DAMAGE_NOTES}
        return {"damage": damage, **{name: getattr(self, name) for name in _NOTES}}

    @classmethod
    def from_notes(cls, notes: dict[str, Any]) -> "Report":
        """Earlier releases wrote fewer."""
        report = cls(
            damage=Damage(**notes["damage"]), **{name: notes[name] for name in _NOTES if name in notes}
        )
        return dataclasses.replace(report, shrunk=[(width, height) for width, height in report.shrunk])


def send_frames(
    plan: VideoPlan,
    reader: VideoReader,
    upscale: FrameUpscaler,
    writes: Sequence[Callable[[Frame], None]],
    on_frames: Callable[[int], None],
    start: int | None = None,
    end: int | None = None,
) -> Report:
    """Each rendition's frames go to its own function."""
    report = Report(written=[0] * len(writes))
    dues = collections.deque[list[_Due]]()
    sources = _source_frames(plan, reader, report, dues, start, end)
    if not reader.demuxer.is_pipe:  # there, reading also writes the other tracks, and may block
        sources = read_ahead(sources)
    frames, largest = upscale(sources, plan.decisions, *plan.sizes), plan.forms.index(plan.form)
    with contextlib.closing(sources), contextlib.closing(frames):
        for frame in frames:
            for number, due in enumerate(dues.popleft()):
                for shown in _showings(plan, number, frame, due):
                    writes[number](shown)
                    report.written[number] += 1
                    if number == largest:
                        report.frames += 1
                        report.deinterlaced += frame.field is not None
                        on_frames(1)
    report.notes += reader.notes
    report.damage = reader.damage
    for text in reader.warnings:
        report.warn(text)
    return report


def _ratio(size: Size, other: Size) -> Fraction:
    """By how much `other` must grow to cover `size`."""
    return max(Fraction(size[0], other[0]), Fraction(size[1], other[1]))


def shrinking(plan: VideoPlan, sizes: list[Size]) -> str:
    first = plan.info.picture.size
    largest = max(sizes, key=lambda size: (_ratio(size, first), size))
    scale = math.ceil(100 * _ratio(largest, first)) / 100
    return (
        f"its size changes midway from {format_size(first)}, and frames as large as {format_size(largest)} "
        f"come out smaller, at {format_size(plan.form.enlarged_size)}; "
        f"to keep their detail, give --scale {scale:g} or more"
    )


def _showings(plan: VideoPlan, rendition: int, frame: Frame, due: _Due) -> Iterable[Frame]:
    """`frame` holds the planes of all renditions."""
    form, count, (numbers, captions) = plan.forms[rendition], len(frame.planes) // len(plan.forms), due
    if not numbers:
        return ()
    picture = dataclasses.replace(frame.picture, size=form.enlarged_size)
    frame = dataclasses.replace(
        frame, planes=frame.planes[rendition * count :][:count], picture=picture, captions=captions
    )
    frame = turned(frame, plan.info) if form.fit.upright else frame
    return form.pace.showings(frame, numbers) if form.pace else [frame]


def _source_frames(
    plan: VideoPlan,
    reader: VideoReader,
    report: Report,
    dues: collections.deque[list[_Due]],
    start: int | None,
    end: int | None,
) -> Generator[Frame, None, None]:
    """Fitted to the output. A frame that no rendition shows is context; each other adds to `dues`."""
    info, form = plan.info, plan.form
    paces, zero = [each.pace for each in plan.forms], info.ticks(plan.excerpt.start)
    carried = [b""] * len(paces)  # the captions of dropped frames
    for frame in _in_scenes(_in_range(plan, reader, start, end), plan, report):
        begins, ends = frame.pts, frame.pts + frame.duration
        # A repeated frame may begin in one segment and go on in the next.
        first, last = (
            begins if start is None else max(begins, start - zero),
            ends if end is None else min(ends, end - zero),
        )
        is_own = not frame.is_context or (bool(form.pace) and begins < first < ends)
        due: list[_Due] = []
        for number, pace in enumerate(paces):
            whole, own = (
                (pace.numbers(begins, ends), pace.numbers(first, last)) if pace else (range(1), range(1))
            )
            captions = carried[number] + frame.captions
            carried[number] = b"" if whole else captions[-_MOST_CAPTION_BYTES:]
            due.append((own if is_own else range(0), captions if own.start == whole.start else b""))
        if is_shown := any(numbers for numbers, _ in due):
            dues.append(due)
            _tell_of_changes(frame, plan, report)
        elif not plan.decisions.radius:
            continue
        frame = fitted(frame, info, form.fit, keeps_alpha=form.picture.alpha)
        yield dataclasses.replace(frame, is_context=not is_shown)


def _in_scenes(frames: Iterator[Frame], plan: VideoPlan, report: Report) -> Iterator[Frame]:
    decisions = plan.decisions
    if decisions.scenes or not decisions.usual:
        yield from (
            dataclasses.replace(each, scene=decisions.scene_at(each.pts + each.shift)) for each in frames
        )
        return
    for frame in with_scenes(frames, plan.job.options, decisions):
        if frame.scene and frame.scene not in report.scenes[-1:]:
            report.scenes.append(frame.scene)
        yield frame


def _in_range(plan: VideoPlan, reader: VideoReader, start: int | None, end: int | None) -> Iterator[Frame]:
    """The range's frames and their context, in the output's time.

    A long frame that overlaps an excerpt's edge, as in a screen recording, is cut to fit.
    """
    info, excerpt, context = reader.info, plan.excerpt, plan.decisions.radius
    if plan.form.pace:  # for the frame that still shows, and dropped frames' captions
        context += 1 + info.has_captions * min(math.ceil(info.rate / min(f.rate for f in plan.forms)), 8)
    zero, overlap = info.ticks(excerpt.start), info.ticks(LONGEST_FRAME)
    last = None if excerpt.end is None else info.ticks(excerpt.end)
    edges = (zero or None) if start is None else start, last if end is None else end
    for frame in reader.frames(*edges, covering=start is None, seek=plan.cuts.may_seek, context=context):
        begins, ends, is_context = frame.pts, frame.pts + frame.duration, frame.is_context
        if zero and begins < zero:
            begins, is_context = zero, is_context or ends - zero <= overlap
        if last is not None and ends - last > overlap:
            ends = last
        yield dataclasses.replace(
            frame, pts=begins - zero, duration=ends - begins, shift=zero, is_context=is_context
        )


def _tell_of_changes(frame: Frame, plan: VideoPlan, report: Report) -> None:
    info, picture = plan.info, frame.picture
    is_resized = picture.size != info.picture.size
    changes = {"size": is_resized, "shape": frame.stretch != 1, "colour space": frame.colour}
    told = (f"{name} changes midway" for name, has_changed in changes.items() if has_changed)
    report.notes += [text for text in told if text not in report.notes]
    if is_resized and _ratio(picture.size, plan.form.enlarged_size) > 1 and picture.size not in report.shrunk:
        report.shrunk.append(picture.size)
    is_dropped = picture.alpha and not (plan.form.picture.alpha or info.alpha_matters)
    if is_dropped and not is_opaque(frame.planes[-1], picture.depth):
        report.warn("transparency in later frames is dropped; --codec ffv1 or prores keeps it")
