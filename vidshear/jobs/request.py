"""What the user asks for, what they are told meanwhile and what they get. Light to import."""

import dataclasses
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from vidshear.errors import SettingsError
from vidshear.jobs.outputs.names import Rendition, TypedFps, TypedRates, TypedSizes, parse_renditions
from vidshear.pipeline.picture import Size
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.sizes import Target, TypedScale
from vidshear.storage import PathLike, Place, locate
from vidshear.video.codecs import Encoding
from vidshear.video.delivery import TrackChoice, TypedRate, TypedTracks
from vidshear.video.excerpt import Excerpt
from vidshear.video.input_options import InputOptions
from vidshear.video.times import parse_time

# Twice x264's longest run between key frames, so that a segment boundary seldom costs an extra one.
SEGMENT_FRAMES = 500
FEWEST_SEGMENT_FRAMES = 8


@dataclass(frozen=True)
class Request:
    """Everything that applies to each file of a run, checked as far as it can be without one."""

    settings: Settings
    target: Target  # the first rendition's, like the rates in `encoding`
    encoding: Encoding
    input_options: InputOptions
    excerpt: Excerpt
    segment_frames: int
    overwrite: bool
    renditions: tuple[Rendition, ...]

    def each(self) -> list["Request"]:
        """As if each rendition were the only one."""
        return [
            dataclasses.replace(
                self,
                target=one.target,
                encoding=dataclasses.replace(
                    self.encoding, bitrate=one.bitrate, max_bitrate=one.max_bitrate, fps=one.fps
                ),
                renditions=(one,),
            )
            for one in self.renditions
        ]


def make_request(
    *,
    size: TypedSizes | None = None,
    scale: TypedScale | None = None,
    deinterlace: str = "auto",
    crop: str | Sequence[int] | None = None,
    rate: str | float | Fraction | None = None,
    program: int | None = None,
    raw: str | None = None,
    start: str | float | None = None,
    duration: str | float | None = None,
    codec: str | None = None,
    pixel_format: str | None = None,
    crf: float | None = None,
    lossless: bool = False,
    encoder_options: Mapping[str, str] | None = None,
    bitrate: TypedRates | None = None,
    max_bitrate: TypedRates | None = None,
    two_pass: bool = False,
    keyframes: str | float | None = None,
    fps: TypedFps | None = None,
    sdr: bool = False,
    audio: TypedTracks | None = None,
    subtitles: TypedTracks | None = None,
    audio_codec: str | None = None,
    audio_bitrate: TypedRate | None = None,
    audio_channels: int | None = None,
    mux_options: Mapping[str, str] | None = None,
    segment_frames: int | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Request:
    segment_frames = SEGMENT_FRAMES if segment_frames is None else segment_frames
    if not isinstance(segment_frames, numbers.Integral) or segment_frames < FEWEST_SEGMENT_FRAMES:
        raise SettingsError(
            f"segment frames is {segment_frames!r}; give a whole number from {FEWEST_SEGMENT_FRAMES} up"
        )
    renditions = parse_renditions(size, scale, bitrate, max_bitrate, fps)
    if (interval := None if keyframes is None else parse_time(keyframes, "--keyframes")) == 0:
        raise SettingsError(f"--keyframes {keyframes} is no interval; give seconds above zero, such as 2")
    request = Request(
        settings=Settings.given(settings, skips_unchanged=True),
        target=renditions[0].target,
        encoding=Encoding(
            codec,
            crf=crf,
            lossless=lossless,
            options=encoder_options or {},
            pixel_format=pixel_format,
            bitrate=renditions[0].bitrate,
            max_bitrate=renditions[0].max_bitrate,
            two_pass=bool(two_pass),
            keyframes=interval,
            fps=renditions[0].fps,
            sdr=bool(sdr),
            mux_options=mux_options or {},
            tracks=TrackChoice.typed(audio, subtitles, audio_codec, audio_bitrate, audio_channels),
        ),
        input_options=InputOptions.typed(deinterlace, crop, rate, program, raw),
        excerpt=Excerpt.typed(start, duration),
        segment_frames=int(segment_frames),
        overwrite=overwrite,
        renditions=renditions,
    )
    request.each()  # which checks the other renditions' rates
    return request


class Observer:
    """Is told of one file's progress. This one ignores it all."""

    def notice(self, text: str) -> None: ...

    def warning(self, text: str) -> None: ...

    def progress(self, done: int, total: int | None) -> None: ...

    def close(self) -> None:
        """The file has ended, in whatever way."""


class ProgressOnly(Observer):
    def __init__(self, callback: Callable[[int, int | None], object]) -> None:
        self._callback = callback

    def progress(self, done: int, total: int | None) -> None:
        self._callback(done, total)


@dataclass(frozen=True, eq=False)
class Job:
    """One video to upscale."""

    source_path: PathLike
    output_path: PathLike
    observer: Observer
    makes_folder: bool = False
    sized_outputs: tuple[PathLike, ...] = ()  # if each rendition has its file; `output_path` is the first
    request: Request | None = None  # in place of the run's

    @property
    def source(self) -> Place:
        return locate(self.source_path)

    @property
    def outputs(self) -> tuple[Place, ...]:
        return tuple(map(locate, self.sized_outputs or [self.output_path]))


@dataclass(frozen=True)
class VideoResult:
    """What `upscale_video` did. Sizes are (width, height)."""

    frames: int
    source_size: Size
    size: Size  # the largest rendition's
    codec: str
    preset: str
    source: str | None  # the source class, where the preset uses one
    seconds: float
    resumed_frames: int  # taken over from an interrupted run
    warnings: tuple[str, ...]
    damage: str | None  # what a truncated or damaged input lost
    neighbours: int = 0  # how many frames each was fused with, where the video has them
    scan: str = "progressive"  # or "telecined film", or "interlaced, top field first" or "bottom field first"
    deinterlaced_frames: int = 0  # made from one field
    crop: tuple[int, int, int, int] = (0, 0, 0, 0)  # cut from the coded frames: top, bottom, left, right
    denoise: float = 0.0  # as given, or as measured
    sharpen: float = 0.0
    source_bytes: int | None = None  # None for a pipe
    output_bytes: int | None = None
    stages: tuple[dict[str, Any], ...] = field(default=(), hash=False)  # that each frame went through
    # For each size: its `output`, its `size`, and its video's mean `bitrate` in bits a second.
    renditions: tuple[dict[str, Any], ...] = field(default=(), hash=False)
    native: Size | None = None  # that it was enlarged from, if it had been stretched
    grain: float = 0.0
    notes: tuple[str, ...] = ()  # what was changed without a loss, such as a colour tag that was added
