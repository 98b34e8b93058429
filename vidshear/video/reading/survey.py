"""Surveys a video's packets, without decoding them, to plan its segments."""

import array
import math
import os
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from vidshear.pipeline.picture import Size
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.fields.cadence import PROGRESSIVE
from vidshear.video.reading.growth import Growth
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.times import Excerpt, exact_rate

_STRETCH = 8  # frames over which a rate is measured, so that jitter does not count
_HIGHEST_RATE = 120
_MARGIN = 2  # seconds around an excerpt, by which packets may be out of order


@dataclass(frozen=True)
class Timeline:
    # When each frame begins, in the reader's ticks. Only a guess unless `is_exact`, and for film.
    times: np.ndarray
    # Whether a frame's time is stored with it, so that seeking finds the same frames as a whole run.
    is_exact: bool
    later_sizes: tuple[tuple[Size, Fraction], ...]

    def added_to(self, info: VideoInfo) -> VideoInfo:
        rate = _busiest_rate(self.times, info) if info.scan.kind == PROGRESSIVE else None
        return replace(info, later_sizes=self.later_sizes, busiest_rate=rate)


def survey(
    path: str | os.PathLike[str], info: VideoInfo, excerpt: Excerpt | None = None, *, is_brief: bool = False
) -> Timeline:
    """With `is_brief` it reads little more than the excerpt. That needs a clock which does not jump."""
    stored, count, excerpt = array.array("q"), 0, excerpt or Excerpt()
    with Demuxer(path, info.input_options) as demuxer:
        may_reorder, growth = demuxer.video.codec_context.has_b_frames, Growth(demuxer, info)
        is_avi, unit = "avi" in demuxer.formats, demuxer.time_base
        first, last = int(excerpt.start / unit), math.inf if excerpt.end is None else int(excerpt.end / unit)
        if is_brief and excerpt.start > _MARGIN:
            demuxer.seek(excerpt.start - _MARGIN)
        for packet in demuxer.of_video(demuxer.packets()):
            if is_brief and (packet.pts or 0) > last + _MARGIN / unit:
                break
            time = packet.pts if info.has_times else count / (info.scan.frame_rate * unit)
            growth.see(packet, counts=time is None or first <= time < last)
            count += not packet.is_discard
            if packet.pts is not None and not packet.is_discard:
                stored.append(packet.pts)
        # A seek would pass over a jump or a new header.
        has_changed = demuxer.has_jumped or demuxer.has_new_headers
    scan = info.scan
    times, steps = np.unique(stored) * int(unit / info.time_base), np.diff(stored)
    is_set_back = bool(len(steps)) and int(steps.min()) * unit < -1 - 16 / scan.frame_rate
    if scan.has_field_packets:
        times = _first_fields(times, info.ticks(1 / scan.frame_rate))
        count = len(times) if 2 * len(stored) >= count else count // 2
    pictures = round(count * scan.pictures_per_frame)
    if is_guessed := len(times) < count or is_set_back:
        times = (int(times[0]) if len(times) else 0) + info.step * np.arange(pictures)
    elif count and pictures != count:
        edges = np.append(times, times[-1] + info.ticks(1 / scan.frame_rate))
        times = np.interp(np.arange(pictures) / scan.pictures_per_frame, range(count + 1), edges).astype(int)
    if excerpt.start:
        times = times[times >= info.ticks(excerpt.start)]
    if excerpt.end is not None:
        times = times[times < info.ticks(excerpt.end)]
    in_coding_order = may_reorder and (is_avi or bool((steps > 0).all()))
    return Timeline(times, not (is_guessed or has_changed or in_coding_order), growth.others)


def _busiest_rate(times: np.ndarray, info: VideoInfo) -> Fraction | None:
    """A header states the mean rate of a video that pauses, and that would drop frames where it moves."""
    if (count := min(_STRETCH, len(times) // 3)) < 1:
        return None
    rates = count / float(info.time_base) / np.maximum(times[count:] - times[:-count], 1)
    usual, highest = float(np.median(rates)), float(rates.max())
    found = min(highest if highest > 1.15 * usual else usual, max(_HIGHEST_RATE, 2 * float(info.rate)))
    if found < 1.015 * info.rate:
        return None
    exact = exact_rate(Fraction(found), 0.015)
    return exact if exact.denominator == 1001 else Fraction(math.ceil(found * 0.99))


def _first_fields(times: np.ndarray, frame_ticks: int) -> np.ndarray:
    kept: list[int] = []
    for time in times.tolist():
        if not kept or time - kept[-1] > 0.75 * frame_ticks:
            kept.append(time)
    return np.array(kept, np.int64)
