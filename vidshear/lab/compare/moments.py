"""Picks the frames to compare on, by seeking, so that a film takes no longer than a clip."""

import dataclasses
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from vidshear.errors import InputError, SettingsError
from vidshear.video.pixels import Frame
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.survey import survey
from vidshear.video.times import format_time

# Where to look in each part of the video, until a frame is not blank.
_PLACES = (Fraction(1, 2), Fraction(1, 4), Fraction(3, 4), Fraction(0))
_BLANK_DEVIATION = 3  # in 8-bit code values
_UNSEEKABLE_SECONDS = 10


@dataclass(frozen=True)
class Span:
    """How many frames to take at each moment."""

    run: int
    context: int


@dataclass(frozen=True)
class Moment:
    """A frame, the few after it on which the encoder is timed, and its neighbours."""

    run: list[Frame]
    window: list[Frame]  # all are context but the frame itself
    decode_seconds: list[float]  # of CPU time, for each frame but the first

    @property
    def frame(self) -> Frame:
        return self.run[0]


def length_of(reader: VideoReader) -> Fraction:
    """In seconds. Only a file that states none, or almost none, is read through."""
    info = reader.info
    if info.has_times and info.length and info.length * info.rate > 1:
        return info.length
    times = survey(reader.demuxer.path, info).times
    return (int(times.max(initial=0)) + info.step) * info.time_base


def moments_at(reader: VideoReader, times: Sequence[Fraction], length: Fraction, span: Span) -> list[Moment]:
    moments = {}
    for seconds in times:
        if not (moment := _moment_at(reader, seconds, span)):
            cause = "it is cut short or damaged" if seconds < length else f"it is {format_time(length)} long"
            raise SettingsError(
                f"{reader.info.name}: it has no frame at {format_time(seconds)}, as {cause}; "
                "choose an earlier --at"
            )
        moments[moment.frame.pts] = moment
    return list(moments.values())


def moments_across(
    reader: VideoReader, count: int, length: Fraction, span: Span, warn: Callable[[str], None]
) -> list[Moment]:
    """One from each of `count` equal parts. Black or blank frames serve only if there are no others."""
    name = reader.info.name
    if not reader.info.has_times and length > _UNSEEKABLE_SECONDS:
        length = Fraction(_UNSEEKABLE_SECONDS)
        warn(
            f"{name}: a bare stream cannot seek, so the frames are from its first {length} s; "
            "--at selects later ones"
        )
    moments = {}
    for part in range(count):
        tried = (_moment_at(reader, (part + place) * length / count, span) for place in _PLACES)
        if moment := next((found for found in tried if found and not _is_blank(found.frame)), None):
            moments[moment.frame.pts] = moment
    if moments:
        return list(moments.values())
    if first := _moment_at(reader, Fraction(0), span):
        return [first]
    raise InputError(f"{name}: no frame of it can be decoded; copy or download it again")


def frames_from(reader: VideoReader, seconds: Fraction, context: int = 0) -> Iterator[Frame]:
    """Copies, from the frame that is on screen at that time."""
    for frame in reader.frames(reader.info.ticks(seconds), covering=True, context=context):
        yield dataclasses.replace(frame, planes=[np.array(plane, order="C") for plane in frame.planes])


def _moment_at(reader: VideoReader, seconds: Fraction, span: Span) -> Moment | None:
    before, run, clock = [], [], []
    for frame in frames_from(reader, seconds, span.context):
        if frame.is_context:
            before.append(frame)
            continue
        run.append(frame)
        clock.append(time.process_time())
        if len(run) >= max(span.run, 1 + span.context):
            break
    after = [dataclasses.replace(frame, is_context=True) for frame in run[1 : 1 + span.context]]
    return Moment(run[: span.run], [*before, run[0], *after], np.diff(clock).tolist()) if run else None


def _is_blank(frame: Frame) -> bool:
    return bool(frame.planes[0][::4, ::4].std() < _BLANK_DEVIATION * 2 ** (frame.picture.depth - 8))
