"""One video to upscale, what the user is told meanwhile, and what they get. Light to import."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from vidshear.jobs.fingerprint import Fingerprint
from vidshear.logs import log_notice, log_warning
from vidshear.options import Options
from vidshear.pipeline.picture import Size
from vidshear.storage import Place
from vidshear.video.containers import PIPE, Container, container_for


class Observer:
    """Is told of one file's progress. This one only logs what is said."""

    def notice(self, text: str) -> None:
        log_notice(text)

    def warning(self, text: str) -> None:
        log_warning(text)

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
    source: Place
    outputs: tuple[Place, ...]  # one for each rendition, or one playlist
    options: Options
    observer: Observer = field(default_factory=Observer)
    is_sized: bool = False  # its outputs are named by their sizes, which need not be enlargements
    is_recorded: bool = False  # as in a batch, which also makes the outputs' folder
    is_dry_run: bool = False  # it only decides
    replaces: tuple[Fingerprint, ...] = ()  # outdated outputs of vidshear's own
    subtitle_files: tuple[tuple[Place, str], ...] = ()  # for a ladder, as `VideoWriter` takes them

    @property
    def container(self) -> Container:
        return container_for(self.outputs[0])

    @property
    def is_to_pipe(self) -> bool:
        return str(self.outputs[0]) == PIPE

    def may_replace(self, output: Place) -> bool:
        return self.options.overwrite or any(each.found_in(output) for each in self.replaces)

    def unobserved(self) -> "Job":
        """Which can be sent to a cluster."""
        return dataclasses.replace(self, observer=Observer())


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
    streaks: tuple[float, float] = (0.0, 0.0)  # the blur that was undone beyond `sharpen`, across and down
    # For each: its `start` in the output's seconds, its `denoise` and its `source`.
    scenes: tuple[dict[str, Any], ...] = field(default=(), hash=False)
