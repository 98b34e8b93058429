"""Makes the plan for a probed video: its outputs' formats, the decisions, and where its segments begin."""

import dataclasses
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vidshear.decide.scenes import decide_video
from vidshear.errors import InputError, SettingsError, VidshearError
from vidshear.jobs.fingerprint import Fingerprint
from vidshear.jobs.job import Job
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.plan import Plan
from vidshear.storage import Place
from vidshear.video.codecs import codec_for, flattened
from vidshear.video.pyav import check_mux_options
from vidshear.video.reading.growth import Growth
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.survey import survey
from vidshear.video.times import Excerpt, format_time
from vidshear.video.writing.format import Imposed, OutputFormat, format_for

# Encoder options that describe or record a whole video. Each segment's encoder starts them anew.
_FOR_A_WHOLE_VIDEO = re.compile(
    r"pass|stats|passlogfile|x265-stats|zones|zonefile|qpfile|tcfile-(in|out)|csv|recon|dump.yuv|analysis-\w+"
    r"|rc_override|maxrate|bufsize|vbv.(maxrate|bufsize)|mbr|nal.hrd"
)
_SECONDS_JUDGED_AT_ONCE, _CONTEXT_SECONDS = 300, 2
_MOST_KEPT_FRAMES = 1000  # between two key frames, where they wait uncompressed for another pass


@dataclass(frozen=True)
class Cuts:
    starts: list[int]  # of every segment but the first, in the reader's ticks
    frames: int | None  # as expected
    may_seek: bool

    def agrees_with(self, surveyed: "Cuts") -> bool:
        """If not, the release that made these misread the input, and its segments are wrong."""
        return (self.frames, self.may_seek) == (surveyed.frames, surveyed.may_seek)


@dataclass(frozen=True)
class VideoPlan:
    """All that decides a video's output. It holds paths and settings only, so it can be sent to a cluster."""

    job: Job
    fingerprint: Fingerprint | None  # as the input must stay; None for a pipe
    workspace: Place | None  # None for standard output
    info: VideoInfo
    excerpt: Excerpt  # as asked, on the video's own ticks
    cuts: Cuts
    decisions: Decisions
    forms: tuple[OutputFormat, ...]  # one for each rendition

    @property
    def has_segments(self) -> bool:
        """Otherwise it goes straight into the outputs."""
        return bool(self.cuts.starts) or self.forms[0].rates.is_checked

    @property
    def finds_scenes_by_seeking(self) -> bool:
        return (
            self.cuts.may_seek
            and self.info.has_times
            and not self.info.has_shuffled_times
            and bool(self.info.length)
        )

    @property
    def scene_spans(self) -> list[tuple[int, int | None]]:
        """The excerpt in the reader's ticks, in pieces whose scenes can be found side by side."""
        if not (self.decisions.usual and self.fingerprint):
            return []
        info, (start, end) = self.info, dataclasses.astuple(self.excerpt)
        last = min(end or math.inf, info.length or 0) if self.finds_scenes_by_seeking else 0
        inner = range(math.floor(start) + _SECONDS_JUDGED_AT_ONCE, math.floor(last), _SECONDS_JUDGED_AT_ONCE)
        # From a little earlier, for the frames that the first takes detail from.
        starts = [max(info.ticks(start - _CONTEXT_SECONDS), 0), *map(info.ticks, inner)]
        return list(zip(starts, [*starts[1:], end and info.ticks(end + _CONTEXT_SECONDS)], strict=True))

    @property
    def form(self) -> OutputFormat:
        """The largest rendition's. The others differ from it only in size, frame rate and bit rate."""
        return max(self.forms, key=lambda form: form.size[0] * form.size[1])

    @property
    def sizes(self) -> tuple[Size, ...]:
        """To which the frames are enlarged, before any turn."""
        return tuple(form.enlarged_size for form in self.forms)

    @property
    def picture(self) -> PictureFormat:
        """Of the frames that are enlarged."""
        return self.form.fit.applied_to(self.info).picture

    @property
    def frame_plan(self) -> Plan:
        return make_plan(self.decisions.in_scene(None), self.picture, *self.sizes)

    @property
    def expected_frames(self) -> int | None:
        """Of the largest rendition."""
        frames, rate = self.cuts.frames, self.info.rate
        if (
            frames
            and self.form.pace
            and self.info.busiest_rate
            and self.info.length
            and self.excerpt.is_whole
        ):
            rate = frames / self.info.length
        return frames and round(frames * self.form.rate / rate) if self.form.pace else frames

    @property
    def notes(self) -> list[str]:
        return [*self.info.notes, *(text for form in self.forms for text in form.notes)]

    @property
    def warnings(self) -> list[str]:
        found = [*self.info.warnings, *(text for form in self.forms for text in form.warnings)]
        options = flattened(self.job.options.encoder_options)
        keys = [key for key in options if _FOR_A_WHOLE_VIDEO.fullmatch(key)]
        if self.cuts.starts and (keys := keys + ["flags"] * ("pass" in options.get("flags", ""))):
            found.append(
                f"-x {', '.join(keys)} cannot work across segments, since each is coded by itself; use "
                "--two-pass or --max-bitrate, or make --segment-frames as long as the video"
            )
        return found

    def with_cuts(self, cuts: Cuts) -> "VideoPlan":
        """A cap that holds across the joins depends on how soon they follow each other."""
        lengths = np.diff([self.info.ticks(max(self.excerpt.start, self.info.first_time)), *cuts.starts])
        shortest = max(int(lengths.min()), self.info.step) * self.info.time_base if cuts.starts else None
        forms = (form.with_rates(shortest_segment=shortest) for form in self.forms)
        return dataclasses.replace(self, cuts=cuts, forms=tuple(forms))


def forms_for(info: VideoInfo, job: Job, imposed: Sequence[Imposed | None] = ()) -> list[OutputFormat]:
    """One for each rendition. A playlist's and those named by their size need not be enlargements."""
    options, container, each = job.options, job.container, job.options.each()
    may_reduce, start = job.is_sized or bool(container.playlist), _on_ticks(options.excerpt, info).start
    finishing: dict[str, Any] = {"to_bt709": options.matrix == "bt709", "grain": options.grain}
    targets = (dataclasses.replace(one.target, may_reduce=may_reduce) for one in each)
    return [
        format_for(info, container, one.encoding, target, start, its, options.fps or (), **finishing)
        for one, target, its in zip(each, targets, imposed or [None] * len(each), strict=True)
    ]


def _on_ticks(excerpt: Excerpt, info: VideoInfo) -> Excerpt:
    """So that the audio is moved by exactly as much as the video."""
    return Excerpt(*(edge and info.ticks(edge) * info.time_base for edge in dataclasses.astuple(excerpt)))


def plan_video(
    reader: VideoReader,
    job: Job,
    fingerprint: Fingerprint | None,
    workspace: Place | None,
    begun: tuple[Decisions, Sequence[Imposed]] | None = None,
) -> VideoPlan:
    """For one piece, by the header and a few samples. Where it `needs_survey`, that gives its segments.

    `begun` is what an interrupted run decided.
    """
    info, container, is_pipe = reader.info, job.container, reader.demuxer.is_pipe
    excerpt, (decisions, imposed) = _on_ticks(job.options.excerpt, info), begun or (None, ())
    may_change = Growth.is_possible(info) or (container.has_one_rate and info.codec != "rawvideo")
    if may_change and not (begun or is_pipe or _is_long(reader, excerpt, job)):
        info = survey(job.source, info, excerpt, is_brief=True).added_to(info)
    forms = forms_for(info, job, imposed)
    if job.options.mux_options:
        check_mux_options(container.playlist or container.muxer, forms[0].mux_options)
    cuts = Cuts([], stated_frames(reader, excerpt), may_seek=not is_pipe)
    is_checked = _may_code_again(forms[0], job, cuts, are_files=not (is_pipe or job.is_to_pipe))
    decisions = dataclasses.replace(
        decisions or decide_video(job.options, reader)(job.options),
        output_depth=forms[0].picture.depth,
        skips_unchanged=True,
    )
    checked = tuple(form.with_rates(is_checked=is_checked) for form in forms)
    return VideoPlan(job.unobserved(), fingerprint, workspace, info, excerpt, cuts, decisions, checked)


def _may_code_again(form: OutputFormat, job: Job, cuts: Cuts, *, are_files: bool) -> bool:
    """Where an encoder may miss its rate, a segment's frames wait on the disk for another pass.

    A segment holds whole groups of pictures. One pass meets the rate well enough over a very long one.
    """
    interval = form.key_grid.seconds * form.rate if form.key_grid else job.options.encoding.key_interval or 0
    most = max(_MOST_KEPT_FRAMES, job.options.segment_frames)
    fits = min(interval, cuts.frames or interval) <= most
    if form.rates.two_pass and not are_files:
        raise SettingsError(
            "--two-pass cannot work on a pipe; save it to a file first, or leave the flag out"
        )
    if form.rates.two_pass and not fits:
        raise SettingsError(
            f"--two-pass would keep the {round(interval)} frames between two key frames uncompressed; "
            f"give an interval of up to {most} frames, or leave --two-pass out"
        )
    may_miss = form.rates.mean or (form.rates.cap and not codec_for(form.codec).keeps_any_cap)
    return are_files and fits and bool(may_miss)


def needs_survey(reader: VideoReader, plan: VideoPlan) -> bool:
    return not reader.demuxer.is_pipe and _is_long(reader, plan.excerpt, plan.job)


def _is_long(reader: VideoReader, excerpt: Excerpt, job: Job) -> bool:
    """Or may be: where clocks jump, the stated length means little."""
    demuxer, frames = reader.demuxer, stated_frames(reader, excerpt)
    is_avi_excerpt = excerpt.start and "avi" in demuxer.formats
    is_doubtful = demuxer.is_live or not reader.info.has_times or bool(is_avi_excerpt)
    return is_doubtful or frames is None or frames >= job.options.segment_frames * 3 // 2


def surveyed(plan: VideoPlan) -> VideoPlan:
    """Reads every packet. What it finds may change the outputs' size and rate."""
    timeline = survey(plan.job.source, plan.info, plan.excerpt)
    if (info := timeline.added_to(plan.info)) != plan.info:
        checked = (
            form.with_rates(is_checked=plan.form.rates.is_checked) for form in forms_for(info, plan.job)
        )
        plan = dataclasses.replace(plan, info=info, forms=tuple(checked))
    starts = _segment_starts(plan, timeline.times) if plan.workspace else []
    return plan.with_cuts(Cuts(starts, len(timeline.times), timeline.is_exact))


def _segment_starts(plan: VideoPlan, times: np.ndarray) -> list[int]:
    """At key frames that are due anyway. A last segment is at least half as long as the others."""
    length, grid = plan.job.options.segment_frames, plan.form.key_grid
    if interval := not grid and plan.job.options.encoding.key_interval:
        length = max(1, round(length / interval)) * interval
    firsts = np.arange(length, len(times) - length // 2 + 1, length)
    if grid:
        grid = dataclasses.replace(grid, time_base=plan.info.time_base)
        zero = plan.info.ticks(plan.excerpt.start)  # the grid is in the output's time
        groups = {grid.group_of(time - zero) for time in (*times[:1].tolist(), *times[firsts].tolist())}
        return [zero + grid.start_of(group) for group in sorted(groups)[1:]]
    # Between two frames, the encoder's count stays right even where their times are only a guess.
    return ((times[firsts - 1] + times[firsts] + 1) // 2 if interval else times[firsts]).tolist()


def check_excerpt(plan: VideoPlan) -> None:
    length = plan.info.length
    if plan.cuts.frames == 0 and length is not None and plan.excerpt.start >= length > 0:
        raise no_frames(plan.info, plan.job.options.excerpt)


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
