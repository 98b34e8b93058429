"""Surveys a video's packets, without decoding them, to plan its segments."""

import array
import os
from dataclasses import dataclass

import numpy as np

from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.excerpt import Excerpt
from vidshear.video.reading.probe import VideoInfo


@dataclass(frozen=True)
class Timeline:
    # When each frame begins, in the reader's ticks. Only a guess unless `is_exact`, and for film.
    times: np.ndarray
    # Whether a frame's time is stored with it, so that seeking finds the same frames as a whole run.
    is_exact: bool


def survey(path: str | os.PathLike[str], info: VideoInfo, excerpt: Excerpt | None = None) -> Timeline:
    stored, count = array.array("q"), 0
    with Demuxer(path, info.input_options) as demuxer:
        for packet in demuxer.of_video(demuxer.packets()):
            count += not packet.is_discard
            if packet.pts is not None and not packet.is_discard:
                stored.append(packet.pts)
        # A seek would pass over a jump or a new header.
        has_changed = demuxer.has_jumped or demuxer.has_new_headers
        may_reorder = demuxer.video.codec_context.has_b_frames
        is_avi, unit = "avi" in demuxer.formats, demuxer.time_base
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
    if excerpt and excerpt.start:
        times = times[times >= info.ticks(excerpt.start)]
    if excerpt and excerpt.end is not None:
        times = times[times < info.ticks(excerpt.end)]
    in_coding_order = may_reorder and (is_avi or bool((steps > 0).all()))
    return Timeline(times, is_exact=not (is_guessed or has_changed or in_coding_order))


def _first_fields(times: np.ndarray, frame_ticks: int) -> np.ndarray:
    kept: list[int] = []
    for time in times.tolist():
        if not kept or time - kept[-1] > 0.75 * frame_ticks:
            kept.append(time)
    return np.array(kept, np.int64)
