"""Decodes the main video track past any damage, and gives its frames times that rise."""

import collections
import functools
import heapq
import itertools
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import av

from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.filters import Chain, is_top_first, shape_of
from vidshear.video.log import captured_errors, errors_in, means
from vidshear.video.pyav import fraction, video_context

_LONGEST_B_RUN = 16


class _Decoded(NamedTuple):
    """What one packet gave, and the decoder's state after it."""

    pts: int | None
    frames: list[av.VideoFrame]
    faults: int
    shape: Fraction | None
    may_reorder: bool


class Decoder:
    def __init__(self, demuxer: Demuxer, *, export_quantisers: bool = False) -> None:
        self._damage_log, self._sequence = demuxer.damage_log, demuxer.sequence
        self.stream = stream = demuxer.video
        self.context: av.VideoCodecContext = stream.codec_context
        self.codec_name = self.context.codec.canonical_name
        tags = {key.lower(): value for key, value in stream.metadata.items()}
        self.declares_alpha = tags.get("alpha_mode") == "1" and self.codec_name in ("vp8", "vp9")
        if self.declares_alpha:
            self.context = self._alpha_decoder()
        if self.context.name != "libdav1d":
            # With threads, decoders hide less of the damage and report less of it.
            self.context.thread_count = 1
        if export_quantisers:
            self.context.options = {"export_side_data": "venc_params"}
        self.has_reordered_times = False
        # Of field-coded HEVC: whether frames begin with the top field. If unset, the first field tells.
        self.top_field_leads: bool | None = None
        self.bad_pictures: dict[str, None] = {}  # the numbered pictures that are empty or damaged, in order
        self.shapes: set[Fraction] = set()  # the pictures' width over their height, as they were to be shown
        self._may_reorder, self._ahead = False, demuxer.decoding

    def _alpha_decoder(self) -> av.VideoCodecContext:
        """FFmpeg's own decoders drop the alpha silently."""
        context = video_context("libvpx" if self.codec_name == "vp8" else "libvpx-vp9", "r")
        for tag in ("color_primaries", "color_trc", "colorspace", "color_range"):
            setattr(context, tag, getattr(self.context, tag))
        return context

    @property
    def weaves(self) -> bool:
        return self.top_field_leads is not None

    def decode(self, packets: Iterable[av.Packet], *, ahead: bool = False) -> Iterator[av.VideoFrame]:
        """The frames of a run of packets, with their times as stored. An earlier run is forgotten.

        With `ahead`, another thread decodes a few packets in advance. That changes no result.
        """
        pictures = self._pictures(packets, ahead)
        if self.codec_name != "hevc":
            yield from pictures
            return
        # The decoder flags only single fields as interlaced.
        for picture in pictures:
            if picture.interlaced_frame:
                if self.top_field_leads is None:
                    self.top_field_leads = is_top_first(picture)
                yield from woven(itertools.chain([picture], pictures), self.top_field_leads)
            else:
                yield picture

    def _pictures(self, packets: Iterable[av.Packet], ahead: bool) -> Iterator[av.VideoFrame]:
        self._ahead.stop()
        if self.context.is_open:
            self.context.flush_buffers()
        log, last_pts = self._damage_log, None
        decode = self._decode_picture if self._sequence else self._decode_one
        # A packet takes along the faults that were met in reading it.
        calls = (functools.partial(decode, each, log.withdraw()) for each in itertools.chain(packets, [None]))
        for decoded in self._ahead.results(calls) if ahead else (call() for call in calls):
            if decoded.pts is not None and last_pts is not None:
                self.has_reordered_times |= decoded.pts < last_pts
            last_pts, self._may_reorder = decoded.pts, decoded.may_reorder
            self.shapes |= {decoded.shape} if decoded.shape else set()
            if self._sequence and decoded.faults and decoded.pts is not None:
                self.bad_pictures[str(self._sequence.paths[decoded.pts])] = None
            log.report(decoded.faults)
            yield from decoded.frames

    def _decode_picture(self, packet: av.Packet | None, faults: int) -> _Decoded:
        """Another picture stands in for one that gives nothing, so that the rest keep their numbers."""
        decoded = self._decode_one(packet, faults)
        if packet is None or packet.pts is None or decoded.frames or not self._sequence:
            return decoded
        tries = (self._decode_one(other, 1) for other in self._sequence.stand_ins(packet.pts))
        return next((each._replace(faults=1) for each in tries if each.frames), decoded)

    def _decode_one(self, packet: av.Packet | None, faults: int) -> _Decoded:
        context, shape = self.context, None
        with captured_errors() as messages:
            try:
                frames = context.decode(packet)
                complained = any(not means(text, "harmless") for _, text in errors_in(messages))
            except av.error.MemoryError:
                raise MemoryError from None
            except av.FFmpegError:
                frames, complained = [], True
        if frames and context.height:
            shape = Fraction(context.width, context.height) * (fraction(context.sample_aspect_ratio) or 1)
            shape /= 2 if self.codec_name == "hevc" and frames[-1].interlaced_frame else 1
        faults += complained or any(frame.is_corrupt for frame in frames)
        return _Decoded(None if packet is None else packet.pts, frames, faults, shape, context.has_b_frames)

    def with_sorted_times(self, frames: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        """AVI and some remuxed files give B-frames their times in coding order. This sorts those times.

        MPEG-4 may pack two frames into one packet, and then even reordered times are on the wrong frames.
        """
        waiting: collections.deque[av.VideoFrame] = collections.deque()
        times: list[int] = []

        def release(keep: int) -> Iterator[av.VideoFrame]:
            while len(waiting) > keep:
                waiting[0].pts = heapq.heappop(times)
                yield waiting.popleft()

        for frame in frames:
            is_trusted = self.has_reordered_times and self.codec_name != "mpeg4"
            if frame.pts is None or is_trusted or not self._may_reorder:
                yield from release(0)
                yield frame
            else:
                waiting.append(frame)
                heapq.heappush(times, frame.pts)
                yield from release(_LONGEST_B_RUN)
        yield from release(0)


def with_rising_times(
    frames: Iterator[av.VideoFrame], step: int, time_base: Fraction
) -> Iterator[av.VideoFrame]:
    """Keeps every time that is there and rises, and makes up the others. `step` is one frame in ticks."""
    millisecond = max(1, round(1 / (1000 * time_base)))
    last: int | None = None
    first_stored: int | None = None
    offset, clock_runs, last_length = 0, False, step
    for frame in frames:
        stored = frame.pts
        first_stored = stored if first_stored is None else first_stored
        clock_runs |= stored is not None and stored != first_stored
        if last is None:
            pts = stored or 0
        elif stored is not None and stored + offset > last:
            pts = stored + offset
        elif stored is None or not clock_runs:
            pts = last + last_length
        elif (last - stored - offset) * time_base > 1:
            # The clock was set back: later frames keep their spacing.
            pts = last + step
            offset = pts - stored
        else:
            # A whole step here would push every later frame out of step with the audio.
            pts = last + millisecond
        # Stored lengths are not trusted, but for the three fields of soft pulldown.
        last_length = frame.duration if _has_three_fields(frame.duration, step) else step
        if stored is None or pts != stored + offset or frame.duration <= 0:
            frame.duration = step
        frame.pts = last = pts
        yield frame


def _has_three_fields(length: int, step: int) -> bool:
    return abs(2 * length - 3 * step) <= 2 < step // 4


def until_the_next(frames: Iterator[av.VideoFrame], step: int) -> Iterator[tuple[av.VideoFrame, int, int]]:
    """Each with its time and its length. Stored lengths are often wrong, and serve only for the last."""
    held: collections.deque[tuple[av.VideoFrame, int, int]] = collections.deque()
    for frame in frames:
        assert frame.pts is not None
        held.append((frame, frame.pts, frame.duration))
        if len(held) > 2:
            earlier, pts, _ = held.popleft()
            yield earlier, pts, held[0][1] - pts
    if len(held) == 2:
        (earlier, pts, stored), (last, last_pts, length) = held
        if abs(last_pts - pts - step) <= 1:
            if _has_three_fields(stored, step):  # muxers guess the last time, and miss the third field
                last_pts = pts + stored
            elif length == stored < 3 * step // 4:  # it is a field's, or comes from a wrong rate
                length = step
        held = collections.deque([(earlier, pts, last_pts - pts), (last, last_pts, length)])
    yield from held


def woven(pictures: Iterator[av.VideoFrame], top_leads: bool) -> Iterator[av.VideoFrame]:
    """Frames of field-coded HEVC, whose decoder gives each field as a picture of half the height.

    A field whose partner is missing stands in for it. Pictures that are whole frames pass through.
    """
    held: av.VideoFrame | None = None
    for picture in pictures:
        leads = picture.interlaced_frame and is_top_first(picture) == top_leads
        is_partner = held and picture.interlaced_frame and not leads and shape_of(held) == shape_of(picture)
        if held:
            yield _frame_of(held, picture if is_partner else held, top_leads)
        held = picture if leads else None
        if not (leads or is_partner):
            yield _frame_of(picture, picture, top_leads) if picture.interlaced_frame else picture
    if held:
        yield _frame_of(held, held, top_leads)


def _frame_of(first: av.VideoFrame, second: av.VideoFrame, top_leads: bool) -> av.VideoFrame:
    # The filter takes the side data from the later picture, and it is the first field that brings it.
    order, place = ("tff", "bottom") if top_leads else ("bff", "top")
    chain = Chain(first, ("weave", f"first_field={place}"), ("setfield", order))
    [frame] = [*chain.push(second), *chain.push(first)]
    frame.pts, frame.duration = first.pts, 2 * first.duration
    return frame
