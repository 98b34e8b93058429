"""Reads a video's frames as planes, whole or from one time to another."""

import collections
import dataclasses
import itertools
import os
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, Self

import av

from vidshear.errors import InputError
from vidshear.video.filters import Converter, deinterlaced
from vidshear.video.pixels import Frame, Layout, planes_of
from vidshear.video.reading.damage import Damage
from vidshear.video.reading.decoder import Decoder, with_rising_times
from vidshear.video.reading.demux import Demuxer
from vidshear.video.reading.opening import check_size
from vidshear.video.reading.probe import describe
from vidshear.video.reading.truncation import ending_damage

# How far before its target each try at seeking aims. Some formats land late, or between key frames.
_SEEK_MARGINS = (0, 1, 4, 16, 64)
_RUN_UP_BYTES, _RUN_UP_FRAMES = 16384, 8
# A frame that lasts longer stands alone. This also bounds how far back in time a frame's neighbours lie.
LONGEST_FRAME = Fraction(1, 4)


class _Timed(NamedTuple):
    frame: av.VideoFrame
    pts: int
    duration: int


class VideoReader:
    """`with VideoReader(path) as reader: for frame in reader.frames(): ...`

    Times are ticks of `info.time_base` from the start of the file. They rise strictly, and a frame has
    the same time however it is reached.
    """

    def __init__(self, path: str | os.PathLike[str], *, deinterlace: str = "auto") -> None:
        self.demuxer = Demuxer(path)
        try:
            self.decoder = Decoder(self.demuxer, export_quantisers=self.demuxer.is_pipe)
            self.info = describe(self.demuxer, self.decoder, deinterlace)
        except BaseException:
            self.demuxer.close()
            raise
        self._log = self.demuxer.damage_log
        self.met_interlacing = False
        self._layout = Layout.of(self.info.picture)
        self._convert = Converter(self._layout, self.info.colour)
        self._fields = 1 if self.info.deinterlace == "off" else 2
        self._source: Iterator[_Timed] = iter(())
        self._next: _Timed | None = None
        self._position: int | None = None
        self._behind: collections.deque[_Timed] = collections.deque()  # the frames before `_next`
        self._ahead: collections.deque[tuple[_Timed, int]] = (
            collections.deque()
        )  # after it, with their faults

    @property
    def damage(self) -> Damage:
        """Found in the frames that the last call of `frames` has yielded so far."""
        return self._log.damage

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.demuxer.close()

    def frames(
        self,
        start: int | None = None,
        end: int | None = None,
        *,
        covering: bool = False,
        seek: bool = True,
        context: int = 0,
    ) -> Iterator[Frame]:
        """The frames that begin from `start` up to `end`; with `covering`, also one still showing at `start`.

        Up to `context` more come before and after them, marked as such. A range that follows the last one
        costs no decoding twice. Without `seek`, the file is decoded from its start. The planes belong to the
        decoder: do not write to them.
        """
        if start is None or start != self._position or context != self._behind.maxlen:
            self._behind = collections.deque(maxlen=context)
            self._go_to(start and start - context * self.info.ticks(LONGEST_FRAME), seek)
        self._log.begin_range()
        last = self._position = None
        has_begun = False
        while (timed := self._next) and (end is None or timed.pts < end):
            if start is None or timed.pts >= start or (covering and timed.pts + timed.duration > start):
                if not has_begun:
                    yield from (self._as_planes(earlier, is_context=True) for earlier in self._behind)
                has_begun = True
                self._note_faults(timed)
                yield self._as_planes(timed)
            else:
                self._log.excuse()
            self._behind.append(timed)
            last, self._next = timed, self._following()
        if last:
            self._note_faults(last._replace(duration=0))
        if last and not self._next:
            times = (last.pts + last.duration) * self.info.time_base, last.duration * self.info.time_base
            self._log.note_ending(ending_damage(self.demuxer, *times, self._log.ends_badly))
        if has_begun:
            yield from (self._as_planes(later, is_context=True) for later in self._peek(context))
        self._position = end

    def _following(self) -> _Timed | None:
        if not self._ahead:
            return next(self._source, None)
        timed, faults = self._ahead.popleft()
        self._log.report(faults)
        return timed

    def _peek(self, count: int) -> list[_Timed]:
        """The next frames. Their faults belong to the range that they lie in."""
        while len(self._ahead) < count - 1 and (timed := next(self._source, None)):
            self._ahead.append((timed, self._log.withdraw()))
        return [self._next, *(timed for timed, _ in self._ahead)][:count] if self._next else []

    def _go_to(self, start: int | None, seek: bool) -> None:
        entered = start is not None and seek and self.info.has_times and self._seek(start)
        if not entered:
            if self.demuxer.is_pipe and self._next:
                raise InputError(f"{self.info.name}: a pipe can be read only once; save it to a file first")
            self.demuxer.rewind()
            if self.decoder.stream is not self.demuxer.video:
                self.decoder = Decoder(self.demuxer)
            first = next(self.demuxer.of_video(self.demuxer.peek()))
            self._log.excuse()
            self._begin(self.demuxer.of_video(self.demuxer.packets()))
            entered = not first.is_keyframe
        if entered:
            self._log.excuse()

    def _seek(self, start: int) -> bool:
        """Enter at a key frame from which the frames from `start` on decode as in a whole run."""
        # The deinterlacer also needs the frame before.
        latest = start if self._fields == 1 else (start - 1) // 2 - 1
        for margin in _SEEK_MARGINS:
            target = latest * self.demuxer.time_base - margin
            if target <= 0 or not self.demuxer.seek(target):
                return False
            packets = self.demuxer.of_video(self.demuxer.packets())
            if self.demuxer.may_jump:
                _skip_run_up(packets)
            key = next((p for p in packets if p.is_keyframe or (p.dts or 0) > latest), None)
            if key is None or not key.is_keyframe or key.pts is None or key.pts > latest:
                continue
            self._begin(itertools.chain([key], _without_leading(packets, key.pts)))
            # After a gradual refresh the first whole frame comes later than its key packet.
            if self._next and self._next.pts <= latest * self._fields:
                return True
        return False

    def _begin(self, packets: Iterator[av.Packet]) -> None:
        frames = self.decoder.with_sorted_times(self.decoder.decode(packets))
        # With fields, `step` counts half ticks for a field, which equals whole ticks for a frame.
        frames = with_rising_times(frames, self.info.step, self.demuxer.time_base)
        self._source = self._field_by_field(frames) if self._fields == 2 else _until_the_next(frames)
        self._ahead.clear()
        self._next = self._following()

    def _field_by_field(self, frames: Iterator[av.VideoFrame]) -> Iterator[_Timed]:
        every_frame = self.info.deinterlace == "on"
        # For each frame that the filter holds: its time and length in half ticks, and whether it has fields.
        coming: list[tuple[int, int, bool]] = []

        def noted() -> Iterator[av.VideoFrame]:
            for timed in _until_the_next(frames):
                coming.append((2 * timed.pts, timed.duration, every_frame or timed.frame.interlaced_frame))
                yield timed.frame

        fields = deinterlaced(noted(), every_frame)
        for first in fields:
            pts, half, has_fields = coming.pop(0)
            yield _Timed(first, pts, half)
            # A progressive frame is shown twice, which keeps the rate steady.
            yield _Timed(next(fields, first) if has_fields else first, pts + half, half)

    def _note_faults(self, timed: _Timed) -> None:
        missing = round(timed.duration / self.info.step) - 1
        self._log.note_frame(timed.pts * self.info.time_base, missing, self._fields)

    def _as_planes(self, timed: _Timed, is_context: bool = False) -> Frame:
        frame, picture = timed.frame, self.info.picture
        self.met_interlacing |= frame.interlaced_frame and not is_context
        if (size := (frame.width, frame.height)) != picture.size:
            check_size(size, self.info.name)
            picture = dataclasses.replace(picture, size=size)
        if Layout.named(frame.format.name) != self._layout:
            frame = self._convert(frame)
        stands_alone = timed.duration > self.info.ticks(LONGEST_FRAME)
        return Frame(planes_of(frame), picture, timed.pts, timed.duration, is_context, stands_alone)


def _skip_run_up(packets: Iterator[av.Packet]) -> None:
    """A seek in an MPEG stream lands inside a frame, and the first few frames get their neighbours' times."""
    size = 0
    for count, packet in enumerate(packets, 1):
        if (size := size + packet.size) > _RUN_UP_BYTES and count >= _RUN_UP_FRAMES:
            return


def _without_leading(packets: Iterator[av.Packet], key_pts: int) -> Iterator[av.Packet]:
    """In an open GOP, the frames shown before the key frame need the GOP before."""
    return itertools.dropwhile(lambda packet: packet.pts is not None and packet.pts < key_pts, packets)


def _until_the_next(frames: Iterator[av.VideoFrame]) -> Iterator[_Timed]:
    """Each frame lasts until the next begins; stored lengths are often wrong, and serve only for the last."""
    held: _Timed | None = None
    for frame in frames:
        assert frame.pts is not None
        if held:
            yield held._replace(duration=frame.pts - held.pts)
        held = _Timed(frame, frame.pts, frame.duration)
    if held:
        yield held
