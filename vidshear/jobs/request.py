"""What the user asks for, what they are told meanwhile and what they get. Light to import."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from vidshear.errors import SettingsError
from vidshear.jobs.files.output import PathLike
from vidshear.pipeline.picture import Size
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.sizes import Target, TypedScale, TypedSize, parse_target
from vidshear.video.codecs import Encoding
from vidshear.video.excerpt import Excerpt
from vidshear.video.input_options import InputOptions

# Twice x264's longest run between key frames, so that a segment boundary seldom costs an extra one.
SEGMENT_FRAMES = 500
FEWEST_SEGMENT_FRAMES = 8


@dataclass(frozen=True)
class Request:
    """Everything that applies to each file of a run, checked as far as it can be without one."""

    settings: Settings
    target: Target
    encoding: Encoding
    input_options: InputOptions
    excerpt: Excerpt
    segment_frames: int
    overwrite: bool


def make_request(
    *,
    size: TypedSize | None = None,
    scale: TypedScale | None = None,
    deinterlace: str = "auto",
    crop: str | Sequence[int] | None = None,
    rate: str | float | Fraction | None = None,
    program: int | None = None,
    start: str | float | None = None,
    duration: str | float | None = None,
    codec: str | None = None,
    pixel_format: str | None = None,
    crf: float | None = None,
    lossless: bool = False,
    encoder_options: Mapping[str, str] | None = None,
    segment_frames: int | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Request:
    segment_frames = SEGMENT_FRAMES if segment_frames is None else segment_frames
    if not isinstance(segment_frames, numbers.Integral) or segment_frames < FEWEST_SEGMENT_FRAMES:
        raise SettingsError(
            f"segment frames is {segment_frames!r}; give a whole number from {FEWEST_SEGMENT_FRAMES} up"
        )
    return Request(
        settings=Settings.given(settings, skips_unchanged=True),
        target=parse_target(size, scale),
        encoding=Encoding(
            codec, crf=crf, lossless=lossless, options=encoder_options or {}, pixel_format=pixel_format
        ),
        input_options=InputOptions.typed(deinterlace, crop, rate, program),
        excerpt=Excerpt.typed(start, duration),
        segment_frames=int(segment_frames),
        overwrite=overwrite,
    )


class Observer:
    """Is told of one file's progress. This one ignores it all."""

    def notice(self, text: str) -> None: ...

    def warning(self, text: str) -> None: ...

    def progress(self, done: int, total: int | None) -> None: ...


@dataclass(frozen=True, eq=False)
class Job:
    """One video to upscale."""

    source_path: PathLike
    output_path: PathLike
    observer: Observer
    makes_folder: bool = False


@dataclass(frozen=True)
class VideoResult:
    """What `upscale_video` did. Sizes are (width, height)."""

    frames: int
    source_size: Size
    size: Size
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
