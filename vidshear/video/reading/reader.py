"""Reads a video's frames as planes, whole or from one time to another."""

import bisect
import collections
import dataclasses
import functools
import itertools
import math
import os
from collections.abc import Iterator
from fractions import Fraction
from typing import Self

import av
import numpy as np

from vidshear.errors import InputError
from vidshear.pipeline.colour import without_hidden_edges
from vidshear.pipeline.picture import PictureFormat
from vidshear.video.colour import UNSPECIFIED, Colour
from vidshear.video.demuxing.damage import Damage
from vidshear.video.demuxing.demux import LATE_TRACK, Demuxer
from vidshear.video.demuxing.opening import check_size
from vidshear.video.demuxing.truncation import ending_damage, next_part
from vidshear.video.fields.cadence import PROGRESSIVE
from vidshear.video.fields.pictures import STEPS_LOOKED_BACK, Timed, pictures
from vidshear.video.filters import Converter, shown_shape
from vidshear.video.input_options import Crop, InputOptions
from vidshear.video.light import Space
from vidshear.video.pixels import Frame, Layout, planes_of, side_data_of
from vidshear.video.reading.cropping import cropped, hides_something
from vidshear.video.reading.decoder import Decoder, until_the_next, with_rising_times
from vidshear.video.reading.probe import VideoInfo, describe

# How far before its target each try at seeking aims. Some formats land late, or between key frames.
_SEEK_MARGINS = (0, 1, 4, 16, 64)
_RUN_UP_BYTES, _RUN_UP_FRAMES = 16384, 8
_SPLIT_BYTES = 1 << 19  # at the end of one of a title's files, where the split damages a frame
# A frame that lasts longer stands alone. This also bounds how far back in time a frame's neighbours lie.
LONGEST_FRAME = Fraction(1, 4)


class VideoReader:
    """`with VideoReader(path) as reader: for frame in reader.frames(): ...`

    Times are ticks of `info.time_base` from the start of the file. They rise strictly, and a frame has
    the same time however it is reached.
    """

    def __init__(self, path: str | os.PathLike[str], how: InputOptions | VideoInfo | None = None) -> None:
        """Given an earlier reader's `info`, it need not probe the video again."""
        how = how or InputOptions()
        self.demuxer = Demuxer(path, how.input_options if isinstance(how, VideoInfo) else how)
        try:
            self.decoder = Decoder(self.demuxer, export_quantisers=self.demuxer.is_pipe)
            if not isinstance(how, VideoInfo):
                how = describe(self.demuxer, self.decoder, how)
        except BaseException:
            self.demuxer.close()
            raise
        self.info, self._log = how, self.demuxer.damage_log
        self.warnings: dict[str, None] = {}  # about the frames so far, in order
        self.notes: dict[str, None] = {}
        # From each of these times on, frames have this `colour` and `stretch`.
        self._changes: list[tuple[int, Colour | None, Fraction]] = []
        self._convert = Converter(Layout.of(self.info.picture).name, self.info.colour)
        self._subticks = int(self.demuxer.time_base / self.info.time_base)
        self._frame_ticks = float(1 / (self.info.scan.frame_rate * self.info.time_base))
        self._is_split = bool(next_part(self.demuxer))
        self._last_faults = 0  # met after the last frame
        self._source: Iterator[Timed] = iter(())
        self._next: Timed | None = None
        self._position: int | None = None
        self._behind: collections.deque[Timed] = collections.deque()  # the frames before `_next`
        self._ahead: collections.deque[Timed] = collections.deque()  # and after it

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
        self._source = iter(())  # it refers to this reader, and that cycle would hold the frames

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
        if not has_begun and context:
            yield from (self._as_planes(earlier, is_context=True) for earlier in self._behind)
        if last:
            self._note_faults(last._replace(duration=0))
        if last and not self._next and not self._is_split:
            times = (last.pts + last.duration) * self.info.time_base, last.duration * self.info.time_base
            self._log.note_ending(ending_damage(self.demuxer, *times, self._log.ends_badly))
        if self.demuxer.has_jumped:
            self._warn("its clock jumps, and each jump is closed for all tracks alike")
        if self.demuxer.has_unseen_tracks and "mpegts" in self.demuxer.formats:  # it may be the picture
            self._warn(LATE_TRACK)
        if self.demuxer.has_gap:
            self._warn("all its tracks pause for a while, so a piece may be missing")
        for name in self.decoder.bad_pictures:
            self._warn(f"{name} is empty or damaged; where nothing of it decodes, its neighbour stands in")
        if has_begun:
            yield from (self._as_planes(later, is_context=True) for later in self._peek(context))
        self._position = end

    def _following(self) -> Timed | None:
        """Frames are decoded well ahead, so their faults count only now."""
        timed = self._ahead.popleft() if self._ahead else next(self._source, None)
        self._log.report(timed.faults if timed else self._last_faults)
        return timed

    def _peek(self, count: int) -> list[Timed]:
        while len(self._ahead) < count - 1 and (timed := next(self._source, None)):
            self._ahead.append(timed)
        return [self._next, *self._ahead][:count] if self._next else []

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
        looked_back = 0 if self.info.scan.mode == "off" else round(STEPS_LOOKED_BACK * self._frame_ticks)
        latest = (start - looked_back) // self._subticks
        for margin in _SEEK_MARGINS:
            target = latest * self.demuxer.time_base - margin
            if target <= 0 or not self.demuxer.seek(target):
                return False
            packets = self.demuxer.of_video(self.demuxer.packets())
            if self.demuxer.is_mpeg:
                _skip_run_up(packets)
            key = next((p for p in packets if p.is_keyframe or (p.dts or 0) > latest), None)
            if key is None or not key.is_keyframe or key.pts is None or key.pts > latest:
                continue
            self._begin(itertools.chain([key], _without_leading(packets, key.pts)))
            # After a gradual refresh the first whole frame comes later than its key packet.
            if self._next and self._next.pts <= latest * self._subticks:
                return True
        return False

    def _begin(self, packets: Iterator[av.Packet]) -> None:
        self._source = pictures(self._coded_frames(packets), self.info.scan, self._frame_ticks)
        self._ahead.clear()
        self._changes.clear()
        self._next = self._following()

    def _coded_frames(self, packets: Iterator[av.Packet]) -> Iterator[Timed]:
        self.decoder.top_field_leads = self.info.scan.top_field_leads
        frames = self.decoder.with_sorted_times(self.decoder.decode(packets, ahead=True))
        step = max(1, round(self._frame_ticks / self._subticks))
        last = round((self.info.length or 0) / self.demuxer.time_base) * ("mov" in self.demuxer.formats)
        frames = with_rising_times(frames, step, self.demuxer.time_base)
        for frame, pts, duration in until_the_next(frames, step):
            if _is_richer(frame.format.name, self.info.picture):
                self._warn(
                    f"frames in {frame.format.name} are reduced to the first frame's format; cut it in two"
                )
            if pts < last < pts + duration - 2 * step:  # MP4 stores lengths in the order of decoding
                duration = last - pts
            start, end = self._in_ticks(pts), self._in_ticks(pts + duration)
            captions = bytes(side_data_of(frame).get("A53_CC") or b"")
            yield Timed(self._planar(frame, start), start, end - start, self._new_faults(), captions)
        self._last_faults = self._new_faults()

    def _planar(self, frame: av.VideoFrame, time: int) -> av.VideoFrame:
        """Also notes where the colours or the shape change."""
        info, first, tagged = self.info, self.info.colour, Colour.of(frame, self.info.colour.siting)
        # The decoder's shape may be a later frame's, but asking each frame takes time.
        may_differ = any(info.stretch_of(shape) != 1 for shape in self.decoder.shapes)
        stretch = info.stretch_of(shown_shape(frame)) if may_differ else Fraction(1)
        if (planar := self._convert.if_needed(frame)) is not frame:
            matrix = first.matrix if first.matrix != UNSPECIFIED else Colour.of(planar, None).matrix
            tagged = dataclasses.replace(tagged, range=first.range, matrix=matrix)
        if tagged.matrix == first.matrix and tagged.primaries == tagged.transfer == UNSPECIFIED:
            tagged = dataclasses.replace(first, range=tagged.range)
        colour = None if tagged == first else tagged.as_players_assume((frame.width, frame.height))
        if colour and Space.of(colour) == Space.of(first.as_players_assume(info.coded_size)):
            colour = None
        if not self._changes or self._changes[-1][1:] != (colour, stretch):
            self._changes.append((time, colour, stretch))
        return planar

    def _new_faults(self) -> int:
        demuxer, faults = self.demuxer, self._log.withdraw()
        if self._is_split and demuxer.video_bytes_end > demuxer.path.status().size - _SPLIT_BYTES:
            return 0
        return faults

    def _in_ticks(self, coded: int) -> int:
        """Where fields set the rate, a time that its container rounded is put back on their grid."""
        ticks, field = coded * self._subticks, round(self._frame_ticks / 2)
        if self.info.scan.kind == PROGRESSIVE or 2 * field != self._frame_ticks or 8 * self._subticks > field:
            return ticks
        since_first = ticks - self.info.ticks(self.info.first_time)
        error = since_first - field * round(since_first / field)
        # Under a whole coded tick, so that times still rise.
        return ticks - error if abs(error) < self._subticks else ticks

    def _warn(self, text: str) -> None:
        self.warnings[text] = None

    def _note_faults(self, timed: Timed) -> None:
        missing = round(timed.duration / self.info.step) - 1
        self._log.note_frame(timed.pts * self.info.time_base, missing, self.info.scan.pictures_per_frame)

    def _as_planes(self, timed: Timed, is_context: bool = False) -> Frame:
        info, frame = self.info, timed.frame
        planes, picture, crop = planes_of(frame), info.picture, info.crop
        if (size := (frame.width, frame.height)) != info.coded_size:
            check_size(size, info.name)
            crop = crop.scaled(info.coded_size, size).in_steps(picture.subsampling or (1, 1))
            crop = crop if min(crop.size_of(size)) > 0 else Crop()
            picture = dataclasses.replace(picture, size=crop.size_of(size))
        elif any(info.bars) and not is_context and hides_something(planes[0], picture, info.bars):
            self._warn(
                "something shows for a while in the bars that were cut; give --crop by hand to keep it"
            )
        if info.from_rgb and picture.alpha and not planes[-1].all():
            planes = list(np.moveaxis(without_hidden_edges(np.dstack(planes)), 2, 0))
        if timed.field is not None and info.scan.kind == PROGRESSIVE and not is_context:
            self.notes["partly deinterlaced"] = None
        latest = bisect.bisect(self._changes, timed.pts, lo=1, key=lambda change: change[0]) - 1
        _, colour, stretch = self._changes[latest]
        return Frame(
            cropped(planes, picture, crop) if any(crop) else planes,
            picture,
            timed.pts,
            timed.duration,
            is_context,
            stands_alone=timed.duration > info.ticks(LONGEST_FRAME),
            field=None if timed.field is None else (timed.field + crop.top) % 2,
            captions=timed.captions,
            colour=colour,
            stretch=stretch,
        )


@functools.lru_cache(maxsize=16)
def _is_richer(pixel_format: str, picture: PictureFormat) -> bool:
    layout = Layout.nearest(av.VideoFormat(pixel_format))
    new, old = (math.prod(each.subsampling or (8, 8)) for each in (layout, picture))
    return layout.depth > picture.depth or new < old


def _skip_run_up(packets: Iterator[av.Packet]) -> None:
    """A seek in an MPEG stream lands inside a frame, and the first few frames get their neighbours' times."""
    size = 0
    for count, packet in enumerate(packets, 1):
        if (size := size + packet.size) > _RUN_UP_BYTES and count >= _RUN_UP_FRAMES:
            return


def _without_leading(packets: Iterator[av.Packet], key_pts: int) -> Iterator[av.Packet]:
    """In an open GOP, the frames shown before the key frame need the GOP before."""
    return itertools.dropwhile(lambda packet: packet.pts is not None and packet.pts < key_pts, packets)
