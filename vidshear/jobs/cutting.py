"""Decides whether a video is worked in segments, and where they begin."""

import dataclasses
import os
from dataclasses import dataclass
from typing import Any

from vidshear.jobs.segment import Work
from vidshear.upscale.paper_settings import PaperSettings
from vidshear.upscale.plan import schedule_identity
from vidshear.video.excerpt import Excerpt
from vidshear.video.reader import VideoReader
from vidshear.video.timeline import survey


@dataclass(frozen=True)
class Cuts:
    starts: list[int]  # of every segment but the first, in the reader's ticks
    frames: int | None  # as expected
    may_seek: bool


def stated_frames(reader: VideoReader, excerpt: Excerpt) -> int | None:
    """From the header alone, so it may be wrong."""
    info = reader.info
    if excerpt.is_whole and reader.demuxer.video.frames and "mov" in reader.demuxer.formats:
        return reader.demuxer.video.frames * (1 if info.deinterlace == "off" else 2)
    ends = [end for end in (info.length, excerpt.end) if end is not None]
    return max(0, round((min(ends) - excerpt.start) * info.rate)) if ends else None


def plan_cuts(reader: VideoReader, excerpt: Excerpt, segment_frames: int) -> Cuts:
    """A short video is not read at all for this. A last segment is at least half as long as the others."""
    demuxer, info = reader.demuxer, reader.info
    frames = stated_frames(reader, excerpt)
    if demuxer.is_pipe:
        return Cuts([], frames, may_seek=False)
    # Where clocks jump, the stated length means little, and a time may occur twice.
    is_doubtful = demuxer.may_jump or not info.has_times or (excerpt.start and "avi" in demuxer.formats)
    if frames is not None and frames < segment_frames * 3 // 2 and not is_doubtful:
        return Cuts([], frames, may_seek=True)
    timeline = survey(demuxer.path, info)
    times = timeline.times[timeline.times >= info.ticks(excerpt.start)] if excerpt.start else timeline.times
    if excerpt.end is not None:
        times = times[times < info.ticks(excerpt.end)]
    starts = times[segment_frames : max(0, len(times) - segment_frames // 2 + 1) : segment_frames]
    return Cuts(starts.tolist(), len(times), timeline.is_exact)


def identity_of(work: Work, reader: VideoReader) -> dict[str, Any]:
    """All that decides a segment's content. Stored work is found by its hash, so its form must not change."""
    settings, form, status = work.settings, work.form, os.stat(work.source_path)
    usual = dataclasses.asdict(PaperSettings())
    source = dataclasses.replace(reader.info.picture, alpha=form.picture.alpha)
    return {
        "input": {"digest": work.source_digest, "modified": status.st_mtime_ns},
        "excerpt": [str(work.excerpt.start), str(work.excerpt.end)],
        "deinterlace": reader.info.deinterlace,
        "method": [settings.preset, settings.source, settings.align, settings.engine],
        "paper": {
            key: value for key, value in dataclasses.asdict(settings.paper).items() if value != usual[key]
        },
        "schedule": schedule_identity(settings, source, form.size),
        "picture": [*form.size, form.layout.name, str(form.sample_aspect), str(form.time_base)],
        "encoder": [form.codec, dict(form.options)],
    }
