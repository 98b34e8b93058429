"""Makes the plan for a probed video: its output format, its source class, and where its segments begin."""

import dataclasses
import os
from dataclasses import dataclass

from vidshear.errors import InputError, SettingsError, VidshearError
from vidshear.jobs.files.workspace import digest_of
from vidshear.jobs.request import Job, Request
from vidshear.pipeline.plan import Plan, make_plan
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.sources import choose_source
from vidshear.video.containers import PIPE, container_for
from vidshear.video.excerpt import Excerpt
from vidshear.video.reading.compression import measure_reader
from vidshear.video.reading.noise import measure_noise
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.survey import survey
from vidshear.video.times import format_time
from vidshear.video.writing.format import OutputFormat, choose_format


@dataclass(frozen=True)
class Cuts:
    starts: list[int]  # of every segment but the first, in the reader's ticks
    frames: int | None  # as expected
    may_seek: bool


@dataclass(frozen=True)
class VideoPlan:
    """All that decides a video's output. It holds paths and settings only, so it can be sent to a cluster."""

    source_path: str
    source_digest: str | None  # None for a video that is written in one piece
    info: VideoInfo
    request: Request
    excerpt: Excerpt  # the request's, on the video's own ticks
    cuts: Cuts
    settings: Settings  # the request's, with all that it left open decided
    form: OutputFormat

    @property
    def frame_plan(self) -> Plan:
        return make_plan(self.settings, self.info.picture, self.form.size)


def plan_video(reader: VideoReader, job: Job, request: Request, *, needs_segments: bool) -> VideoPlan:
    """For one piece, by the header and a few samples. Where it `needs_survey`, that gives its segments."""
    info = reader.info
    form = choose_format(info, container_for(job.output_path), request.encoding, request.target)
    # Rounded to ticks, so that the audio is moved by exactly as much as the video.
    edges = dataclasses.astuple(request.excerpt)
    excerpt = Excerpt(*(edge and info.ticks(edge) * info.time_base for edge in edges))
    cuts = Cuts([], stated_frames(reader, excerpt), may_seek=not reader.demuxer.is_pipe)
    are_files = not reader.demuxer.is_pipe and os.fspath(job.output_path) != PIPE
    if needs_segments and not are_files:
        raise SettingsError("a cluster cannot work on a pipe; give files on shared storage")
    digest = digest_of(job.source_path) if needs_segments else None
    settings = request.settings.with_noise(lambda: measure_noise(reader))
    if settings.uses_source and settings.source == "auto":
        settings = dataclasses.replace(settings, source=choose_source(measure_reader(reader)))
    return VideoPlan(
        os.path.abspath(job.source_path), digest, info, request, excerpt, cuts, settings.settled(), form
    )


def needs_survey(reader: VideoReader, plan: VideoPlan) -> bool:
    """A short video is not read for this. Where clocks jump, the stated length means little."""
    demuxer, frames = reader.demuxer, plan.cuts.frames
    is_avi_excerpt = plan.excerpt.start and "avi" in demuxer.formats
    is_long = frames is None or frames >= plan.request.segment_frames * 3 // 2
    is_doubtful = demuxer.is_live or not plan.info.has_times or bool(is_avi_excerpt)
    return not demuxer.is_pipe and (is_doubtful or is_long)


def surveyed(plan: VideoPlan, may_keep_segments: bool) -> VideoPlan:
    """Reads every packet. A last segment is at least half as long as the others."""
    length, timeline = plan.request.segment_frames, survey(plan.source_path, plan.info, plan.excerpt)
    times = timeline.times
    starts = times[length : max(0, len(times) - length // 2 + 1) : length].tolist()
    digest = plan.source_digest or (digest_of(plan.source_path) if starts and may_keep_segments else None)
    return dataclasses.replace(plan, cuts=Cuts(starts, len(times), timeline.is_exact), source_digest=digest)


def check_excerpt(plan: VideoPlan) -> None:
    length = plan.info.length
    if plan.cuts.frames == 0 and length is not None and plan.excerpt.start >= length > 0:
        raise no_frames(plan.info, plan.request.excerpt)


def no_frames(info: VideoInfo, excerpt: Excerpt) -> VidshearError:
    if excerpt.is_whole:
        return InputError(f"{info.name}: no frame of it can be decoded; copy or download it again")
    length = f", and it is {format_time(info.length)} long" if info.length else ""
    return SettingsError(
        f"no frame lies in the excerpt from {format_time(excerpt.start)}{length}; "
        "choose an earlier --start or a longer --duration"
    )


def stated_frames(reader: VideoReader, excerpt: Excerpt) -> int | None:
    """From the header alone, so it may be wrong."""
    info, demuxer = reader.info, reader.demuxer
    counts_frames = "mov" in demuxer.formats and not info.scan.has_field_packets
    if excerpt.is_whole and counts_frames and demuxer.video.frames:
        return round(demuxer.video.frames * info.scan.pictures_per_frame)
    ends = [end for end in (info.length, excerpt.end) if end is not None]
    return max(0, round((min(ends) - excerpt.start) * info.rate)) if ends else None
