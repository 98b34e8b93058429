"""Makes the plan for a probed video: its output format, its source class, and where its segments begin."""

import dataclasses
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from vidshear.errors import InputError, SettingsError, VidshearError
from vidshear.jobs.files.workspace import digest_of
from vidshear.jobs.request import Job, Request
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.renditions import Renditions, make_renditions
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.stretched import with_native
from vidshear.storage import Place
from vidshear.video.codecs import codec_for, flattened
from vidshear.video.containers import PIPE, Container, container_for
from vidshear.video.excerpt import Excerpt
from vidshear.video.pyav import check_mux_options
from vidshear.video.reading.compression import measure_reader
from vidshear.video.reading.growth import Growth
from vidshear.video.reading.lumas import measure_noise, sample_lumas
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.survey import survey
from vidshear.video.times import format_time
from vidshear.video.writing.format import Imposed, OutputFormat, format_for

# Encoder options that describe or record a whole video. Each segment's encoder starts them anew.
_FOR_A_WHOLE_VIDEO = re.compile(
    r"pass|stats|passlogfile|x265-stats|zones|zonefile|qpfile|tcfile-(in|out)|csv|recon|dump.yuv|analysis-\w+"
    r"|rc_override|maxrate|bufsize|vbv.(maxrate|bufsize)|mbr|nal.hrd"
)


@dataclass(frozen=True)
class Cuts:
    starts: list[int]  # of every segment but the first, in the reader's ticks
    frames: int | None  # as expected
    may_seek: bool


@dataclass(frozen=True)
class VideoPlan:
    """All that decides a video's output. It holds paths and settings only, so it can be sent to a cluster."""

    source_path: Place
    source_digest: str | None  # None for a video that is written in one piece
    info: VideoInfo
    request: Request
    excerpt: Excerpt  # the request's, on the video's own ticks
    cuts: Cuts
    settings: Settings  # the request's, with all that it left open decided
    forms: tuple[OutputFormat, ...]  # one for each rendition
    outputs: tuple[Place, ...]  # one for each of them, or one playlist
    is_sized: bool = False  # as for `forms_for`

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
    def frame_plan(self) -> Renditions:
        return make_renditions(self.settings, self.picture, self.sizes)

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
        options = flattened(self.request.encoding.options)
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


def forms_for(
    info: VideoInfo,
    container: Container,
    request: Request,
    *,
    is_sized: bool,
    start: Fraction = Fraction(0),
    imposed: Sequence[Imposed] = (),
) -> list[OutputFormat]:
    """`is_sized`: the outputs are named by their size. Like a playlist's, they need not be enlargements."""
    may_reduce, each = is_sized or bool(container.playlist), request.each()
    rates = [one.encoding.fps for one in each if one.encoding.fps]
    targets = (dataclasses.replace(one.target, may_reduce=may_reduce) for one in each)
    return [
        format_for(request.settings, info, container, one.encoding, target, start, its, rates)
        for one, target, its in zip(each, targets, imposed or [None] * len(each), strict=True)
    ]


def plan_video(
    reader: VideoReader, job: Job, request: Request, *, needs_segments: bool, imposed: Sequence[Imposed] = ()
) -> VideoPlan:
    """For one piece, by the header and a few samples. Where it `needs_survey`, that gives its segments.

    `imposed` has an interrupted run's decisions for each rendition.
    """
    info, container = reader.info, container_for(job.output_path)
    # Rounded to ticks, so that the audio is moved by exactly as much as the video.
    edges = dataclasses.astuple(request.excerpt)
    excerpt = Excerpt(*(edge and info.ticks(edge) * info.time_base for edge in edges))
    may_change = Growth.is_possible(info) or (container.has_one_rate and info.codec != "rawvideo")
    if may_change and not (imposed or reader.demuxer.is_pipe or _is_long(reader, excerpt, request)):
        info = survey(job.source, info, excerpt, is_brief=True).added_to(info)
    is_sized = bool(job.sized_outputs)
    forms = forms_for(info, container, request, is_sized=is_sized, start=excerpt.start, imposed=imposed)
    if request.encoding.mux_options:
        check_mux_options(container.playlist or container.muxer, forms[0].mux_options)
    cuts = Cuts([], stated_frames(reader, excerpt), may_seek=not reader.demuxer.is_pipe)
    are_files = not reader.demuxer.is_pipe and os.fspath(job.output_path) != PIPE
    if needs_segments and not are_files:
        raise SettingsError("a cluster cannot work on a pipe; give files on shared storage")
    rates = forms[0].rates
    if rates.two_pass and not are_files:
        raise SettingsError(
            "--two-pass cannot work on a pipe; save it to a file first, or leave the flag out"
        )
    may_miss = rates.mean or (rates.cap and not codec_for(forms[0].codec).keeps_any_cap)
    if is_checked := are_files and bool(may_miss):
        forms = [form.with_rates(is_checked=True) for form in forms]
    digest = digest_of(job.source_path) if needs_segments or is_checked else None
    settings = request.settings.with_noise(lambda: measure_noise(reader))
    settings = settings.with_source(lambda: measure_reader(reader))
    settings = with_native(settings, info.picture.size, lambda: sample_lumas(reader))
    settings = dataclasses.replace(settings, output_depth=forms[0].picture.depth)
    return VideoPlan(
        job.source,
        digest,
        info,
        request,
        excerpt,
        cuts,
        settings.settled(),
        tuple(forms),
        job.outputs,
        is_sized,
    )


def needs_survey(reader: VideoReader, plan: VideoPlan) -> bool:
    return not reader.demuxer.is_pipe and _is_long(reader, plan.excerpt, plan.request)


def _is_long(reader: VideoReader, excerpt: Excerpt, request: Request) -> bool:
    """Or may be: where clocks jump, the stated length means little."""
    demuxer, frames = reader.demuxer, stated_frames(reader, excerpt)
    is_avi_excerpt = excerpt.start and "avi" in demuxer.formats
    is_doubtful = demuxer.is_live or not reader.info.has_times or bool(is_avi_excerpt)
    return is_doubtful or frames is None or frames >= request.segment_frames * 3 // 2


def surveyed(plan: VideoPlan, may_keep_segments: bool) -> VideoPlan:
    """Reads every packet. What it finds may change the outputs' size and rate."""
    timeline = survey(plan.source_path, plan.info, plan.excerpt)
    if (info := timeline.added_to(plan.info)) != plan.info:
        forms = forms_for(
            info, plan.form.container, plan.request, is_sized=plan.is_sized, start=plan.excerpt.start
        )
        checked = (form.with_rates(is_checked=plan.form.rates.is_checked) for form in forms)
        plan = dataclasses.replace(plan, info=info, forms=tuple(checked))
    starts = _segment_starts(plan, timeline.times)
    digest = plan.source_digest or (digest_of(plan.source_path) if starts and may_keep_segments else None)
    cuts = Cuts(starts, len(timeline.times), timeline.is_exact)
    return dataclasses.replace(plan, source_digest=digest).with_cuts(cuts)


def _segment_starts(plan: VideoPlan, times: np.ndarray) -> list[int]:
    """At key frames that are due anyway. A last segment is at least half as long as the others."""
    length, grid = plan.request.segment_frames, plan.form.key_grid
    if interval := not grid and plan.request.encoding.key_interval:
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
