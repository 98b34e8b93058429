"""Surveys a video's packets, without decoding them, to plan its segments."""

import array
import os
from dataclasses import dataclass

import numpy as np

from vidshear.video.reading.demux import Demuxer
from vidshear.video.reading.probe import VideoInfo


@dataclass(frozen=True)
class Timeline:
    # When each frame begins, in the reader's ticks. Only a guess unless `is_exact`.
    times: np.ndarray
    # Whether a frame's time is stored with it, so that seeking finds the same frames as a whole run.
    is_exact: bool


def survey(path: str | os.PathLike[str], info: VideoInfo) -> Timeline:
    stored, count = array.array("q"), 0
    with Demuxer(path) as demuxer:
        for packet in demuxer.of_video(demuxer.packets()):
            count += not packet.is_discard
            if packet.pts is not None and not packet.is_discard:
                stored.append(packet.pts)
        has_jumped, may_reorder = demuxer.has_jumped, demuxer.video.codec_context.has_b_frames
        is_avi = "avi" in demuxer.formats
    fields = 1 if info.deinterlace == "off" else 2
    times, steps = np.unique(stored) * fields, np.diff(stored)
    is_set_back = (
        bool(len(steps)) and int(steps.min()) * fields * info.time_base < -1 - 16 * fields / info.rate
    )
    if len(times) < count or is_set_back:
        first = int(times[0]) if len(times) else 0
        return Timeline(first + info.step * np.arange(count * fields), is_exact=False)
    if fields == 2:
        times = np.sort(
            np.concatenate([times, times + np.diff(times, append=times[-1] + 2 * info.step) // 2])
        )
    in_coding_order = may_reorder and (is_avi or bool((steps > 0).all()))
    return Timeline(times, is_exact=not (has_jumped or in_coding_order))
