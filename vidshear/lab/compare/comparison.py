"""Upscales a few frames of a video with each method."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from statistics import fmean

import numpy as np

from vidshear.decide import decide
from vidshear.decide.scenes import decide_video, decisions_at
from vidshear.errors import SettingsError, naming
from vidshear.jobs.files import PathLike
from vidshear.jobs.job import Observer
from vidshear.kernels.compiling import CompilingNotice, on_compiling
from vidshear.lab.compare import estimate
from vidshear.lab.compare.moments import Moment, Span, length_of, moments_across, moments_at
from vidshear.lab.compare.reference import luma_psnr, matching_frame, reference_size
from vidshear.lab.compare.screen import Region, as_shown, most_detailed
from vidshear.lab.inputs import check_rereadable
from vidshear.lab.methods import upscale_timed
from vidshear.options import FLAGS, Options
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.picture import Size
from vidshear.pipeline.sizes import Target, format_size
from vidshear.storage import locate
from vidshear.video.containers import CONTAINERS
from vidshear.video.input_options import NO_CROP, InputOptions, RawFormat
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.fitting import upright
from vidshear.video.writing.format import OutputFormat, choose_format
from vidshear.workers.limits import usable_cpus

REFERENCE = "reference"
CROP_SIZE = (96, 72)
_REGIONS = 4
_LEAST_PLAUSIBLE_PSNR = 20


@dataclass(frozen=True)
class View:
    """One frame as one method makes it."""

    frame: Frame
    info: VideoInfo
    psnr: float | None = None

    def pixels(self) -> np.ndarray:
        return as_shown(self.frame, self.info)


@dataclass(frozen=True)
class Shot:
    seconds: float
    views: list[View]  # in the order of the methods
    regions: list[Region]  # of the upright picture


@dataclass(frozen=True)
class Contender:
    name: str
    frame_seconds: float | None = None  # of CPU time
    file_seconds: float | None = None
    psnr: float | None = None  # the mean over the shots
    flags: str = ""  # that make the main command give it, beside those that all methods share


@dataclass(frozen=True)
class Comparison:
    info: VideoInfo
    form: OutputFormat
    source: str | None  # the class, if a method uses one
    native: Size | None
    workload: estimate.Workload
    methods: list[Contender]
    shots: list[Shot]

    @property
    def title(self) -> str:
        return os.path.basename(self.info.name)

    @property
    def shown_size(self) -> Size:
        width, height = self.form.size
        return (height, width) if self.info.is_turned else (width, height)

    @property
    def pixel_aspect(self) -> float:
        """Of the upright picture."""
        return float(1 / self.form.sample_aspect if self.info.is_turned else self.form.sample_aspect)

    @property
    def summary(self) -> str:
        parts = [f"{format_size(self.info.picture.size)} to {format_size(self.form.size)}"]
        if self.native:
            parts.append(f"stretched from {format_size(self.native)}")
        if self.source:
            parts.append(f"source {self.source}")
        if self.info.scan.kind != "progressive":
            parts.append(str(self.info.scan))
        if any(self.info.crop):
            parts.append(f"cropped by {self.info.crop}")
        if self.info.picture.transfer != "sdr":
            parts.append("HDR shown as SDR")
        work = self.workload
        cpus = f"{work.cpus} CPU{'s' * (work.cpus > 1)}"
        job = f"the whole file ({work.frames} frame{'s' * (work.frames > 1)}) as {self.form.codec} on {cpus}"
        return f"{', '.join(parts)}; times are estimates for {job}"


def compare(
    path: PathLike,
    candidates: Sequence[Options],
    options: Options,
    observer: Observer,
    *,
    times: Sequence[Fraction] = (),
    count: int,
    reference_path: PathLike | None = None,
) -> Comparison:
    """On the frames at `times`, or else on `count` from across the video. Each candidate is a method."""
    context = max(decide(each).radius for each in candidates)
    with contextlib.ExitStack() as stack:

        def opened(name: PathLike, input_options: InputOptions) -> VideoReader:
            check_rereadable(name)
            return stack.enter_context(VideoReader(name, input_options))

        reader, reference = opened(path, options.reading), None
        if reference_path is not None:
            reference = opened(reference_path, InputOptions(raw=_raw_for_reference(path, options)))
            if options.reading.crop != NO_CROP and any(reader.info.crop):
                raise SettingsError(
                    f"{reference_path}: a reference cannot follow --crop; leave out one of them"
                )
        info, length = reader.info, length_of(reader)
        form = _output_format(info, options, reference.info if reference else None)
        span = Span(estimate.run_length(form.size, len(times) or count), context)
        if times:
            moments = moments_at(reader, times, length, span)
        else:
            moments = moments_across(reader, count, length, span, observer.warning)
        frames = [moment.frame for moment in moments]
        decide_for = decide_video(options, reader)
        is_varied = any(_own_flags(each, options).keys() - {"preset"} for each in candidates)
        with naming(info.name):
            # The page shows the colours that the tags say, so another matrix would change nothing on it.
            decided = {decide_for(each.replace(matrix="keep")): each for each in candidates}
            in_scenes = decisions_at([frame.pts for frame in frames], reader, decided)
        originals = (
            [View(matching_frame(reference, f, info), reference.info) for f in frames] if reference else []
        )

    native = next((each.native_size for each in decided if each.native_size), None)
    source = next((each.used_source for each in decided if each.used_source), None)
    compiling = CompilingNotice(observer.notice)
    with naming(info.name), on_compiling(compiling):
        workload = estimate.measure_workload(moments, form, max(1, round(length * info.rate)), usable_cpus())

    methods, columns = [], []
    for decisions, asked in decided.items():
        with on_compiling(compiling):
            compiled = compiling.count
            upscaled, seconds = _upscaled(moments, in_scenes[decisions], form.size)
            if compiling.count > compiled:  # which must not count in its time
                upscaled, seconds = _upscaled(moments, in_scenes[decisions], form.size)
        views = [View(frame, info) for frame in upscaled]
        if originals:
            scores = [
                luma_psnr(a.frame, info, b.frame, b.info) for a, b in zip(views, originals, strict=True)
            ]
            views = [View(frame, info, score) for frame, score in zip(upscaled, scores, strict=True)]
        columns.append(views)
        observer.progress(len(columns) * len(frames), len(decided) * len(frames))
        flags = " ".join(_own_flags(asked, options).values())
        name = (flags or "no flags") if is_varied and decisions.used_source else decisions.preset
        methods.append(
            Contender(name, seconds, workload.seconds(seconds), fmean(scores) if originals else None, flags)
        )
    if originals:
        if max(method.psnr or 0 for method in methods) < _LEAST_PLAUSIBLE_PSNR:
            observer.warning(
                f"{reference_path}: it hardly resembles the input; check that both begin at the same frame"
            )
        methods.append(Contender(REFERENCE))
        columns.append(originals)
    shots = [_shot(views) for views in zip(*columns, strict=True)]
    return Comparison(info, form, source, native, workload, methods, shots)


def _raw_for_reference(path: PathLike, options: Options) -> RawFormat | None:
    """The two differ in size, so `--raw` describes the reference only if the input has no use for it."""
    return None if RawFormat.applies_to(locate(path)) else options.reading.raw


def _own_flags(asked: Options, shared: Options) -> dict[str, str]:
    """The flags that a method does not share with the others, as they are typed."""
    usual = vars(shared.with_preset(asked.preset)) | {"preset": FLAGS["preset"].default}
    own = {
        name: value
        for name in ("preset", "denoise", "sharpen")
        if (value := getattr(asked, name)) != usual[name]
    }
    return {
        name: f"--{name} {value:{'g' if isinstance(value, float) else ''}}" for name, value in own.items()
    }


def _output_format(info: VideoInfo, options: Options, reference: VideoInfo | None) -> OutputFormat:
    """As the main command would choose it for Matroska, which takes every codec."""

    def format_for(target: Target | Size) -> OutputFormat:
        with naming(info.name):
            return choose_format(info, CONTAINERS["mkv"], options.encoding, target)

    if not reference:
        return format_for(options.target)
    asked = None if options.target == Target() else format_for(options.target).size
    return format_for(reference_size(reference, info, asked))


def _upscaled(
    moments: Sequence[Moment], in_scenes: Sequence[Decisions], size: Size
) -> tuple[list[Frame], float]:
    """Also the CPU seconds for a frame. The first call loads the kernels, so it does not count."""
    upscaled, seconds, radius = [], [], in_scenes[0].radius
    for moment, decisions in [*zip(moments, in_scenes, strict=True)] * (1 if len(moments) > 1 else 2):
        centre = [frame.is_context for frame in moment.window].index(False)
        [frame], spent = upscale_timed(
            moment.window[max(0, centre - radius) : centre + radius + 1], decisions, size
        )
        upscaled.append(frame)
        seconds.append(spent)
    return upscaled[: len(moments)], fmean(seconds[1:])


def _shot(views: Sequence[View]) -> Shot:
    """Detail is judged on the first method, Lanczos, so that the choice favours no preset."""
    frame, info = views[0].frame, views[0].info
    regions = most_detailed(upright(frame.planes[0], info), CROP_SIZE, _REGIONS)
    return Shot(float(frame.pts * info.time_base), list(views), regions)
