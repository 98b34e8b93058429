"""Downscales originals, restores them with each method, and scores the results."""

import collections
import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from statistics import fmean

import numpy as np

from vidshear.errors import InputError
from vidshear.lab import metrics
from vidshear.lab.evaluate.downscaling import Downscaling
from vidshear.lab.evaluate.originals import Luma, Original
from vidshear.lab.timing import upscale_timed
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.plan import make_plan
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.sizes import format_size
from vidshear.video import vmaf
from vidshear.video.pixels import Frame
from vidshear.workers.pool import MOST_WORKERS, ProcessPool, worker_count

_BACKLOG = 4  # runs for each worker: enough to keep it busy behind a slow one, and a bound on memory
_BLOCK = 16  # frames in a run, which also looks at some on either side


@dataclass(frozen=True)
class Trial:
    settings: Settings
    downscaling: Downscaling


@dataclass(frozen=True)
class Score:
    """One trial on one picture or clip. A clip's PSNR is that of its mean squared error."""

    path: Path
    trial: Trial
    frames: int
    psnr: float
    ssim: float
    seconds: float  # of CPU time, for each frame
    flicker: float | None
    vmaf: float | None  # None without libvmaf, and for tiny pictures
    vmaf_neg: float | None


@dataclass(frozen=True)
class _FrameScore:
    squared_error: float  # over the squared peak
    ssim: float
    seconds: float
    error: np.ndarray | None  # in 8-bit code values, for the flicker
    vmafs: tuple[float, float] | None


@dataclass
class _Tally:
    frames: list[_FrameScore] = dataclasses.field(default_factory=list)
    flicker: metrics.Flicker = dataclasses.field(default_factory=metrics.Flicker)

    def add(self, frame: _FrameScore) -> None:
        if frame.error is not None:
            self.flicker.add(frame.error)
        self.frames.append(dataclasses.replace(frame, error=None))

    def score(self, path: Path, trial: Trial) -> Score:
        vmafs = [frame.vmafs for frame in self.frames if frame.vmafs]
        plain, neg = map(fmean, zip(*vmafs, strict=True)) if vmafs else (None, None)
        return Score(
            path,
            trial,
            len(self.frames),
            metrics.psnr_of_error(fmean(frame.squared_error for frame in self.frames), 1),
            fmean(frame.ssim for frame in self.frames),
            fmean(frame.seconds for frame in self.frames),
            self.flicker.value,
            plain,
            neg,
        )


def evaluate(
    originals: Sequence[Original],
    trials: Sequence[Trial],
    *,
    border: int = 0,
    workers: int | None = None,
    progress: Callable[[int, int | None], None] = lambda done, total: None,
    warn: Callable[[str], None] = lambda text: None,
) -> list[Score]:
    """Score every trial on every original, in that order, leaving out `border` samples at each edge."""
    trials = list(dict.fromkeys(trials))
    for original in originals:
        _check_size(original.path, original.size, trials, border)
    if not vmaf.is_available():
        warn("this build of PyAV has no libvmaf, so VMAF is left out; the wheels from PyPI have it")
    counts = [original.frame_count for original in originals]
    total = None if None in counts else len(trials) * sum(filter(None, counts))
    tallies: dict[tuple[Path, Trial], _Tally] = collections.defaultdict(_Tally)
    waiting: collections.deque[tuple[_Tally, Future[list[_FrameScore]]]] = collections.deque()
    finished = itertools.count(1)
    radius = max(1, *(trial.settings.radius for trial in trials))  # VMAF needs the next frame

    def collect(down_to: int) -> None:
        while len(waiting) > down_to:
            tally, future = waiting.popleft()
            for frame in future.result():
                tally.add(frame)
                progress(next(finished), total)

    with ProcessPool(min(worker_count(workers), total or MOST_WORKERS), preload=(__name__,)) as pool:
        progress(0, total)
        for original in originals:
            for lumas, wanted in _blocks(original.frames(warn), radius):
                _check_size(original.path, lumas[0].size, trials, border)  # a video's size may change
                for trial in trials:
                    # A still has no neighbours, and is enlarged as the main command enlarges one.
                    alone = Trial(dataclasses.replace(trial.settings, neighbours=0), trial.downscaling)
                    used = trial if original.is_video else alone
                    future = pool.submit(_score_run, lumas, wanted, used, border, original.is_video)
                    waiting.append((tallies[original.path, trial], future))
                    collect(_BACKLOG * pool.workers)
        collect(0)
    return [tally.score(*key) for key, tally in tallies.items()]


def _blocks(lumas: Iterable[Luma], radius: int) -> Iterator[tuple[list[Luma], range]]:
    """Frames of one size, and which of them are the block's own. The others are within `radius` of those."""
    for _, run in itertools.groupby(lumas, lambda luma: luma.size):
        held, first = [], 0
        for luma in run:
            held.append(luma)
            if len(held) == first + _BLOCK + radius:
                yield held, range(first, first + _BLOCK)
                held, first = held[first + _BLOCK - radius :], radius
        if len(held) > first:
            yield held, range(first, len(held))


def _check_size(path: Path, size: Size, trials: Sequence[Trial], border: int) -> None:
    if any(min(trial.downscaling.sizes(size)[0]) - 2 * border < metrics.SSIM_WINDOW for trial in trials):
        raise InputError(
            f"{path}: {format_size(size)} leaves fewer than {metrics.SSIM_WINDOW} pixels a side to score; "
            "use a larger picture or a smaller border"
        )


def _score_run(
    lumas: list[Luma], wanted: range, trial: Trial, border: int, keep_error: bool
) -> list[_FrameScore]:
    size, downscaled_size = trial.downscaling.sizes(lumas[0].size)
    source = PictureFormat(downscaled_size, lumas[0].depth)
    originals = [luma.plane[: size[1], : size[0]] for luma in lumas]
    frames = []
    for n in _around(wanted, trial.settings.radius, len(lumas)):
        small = trial.downscaling(originals[n], source.peak)
        frames.append(Frame([small], source, n, 1, n not in wanted, lumas[n].stands_alone))
    _warm_up(trial.settings, source, size)
    upscaled, seconds = upscale_timed(frames, trial.settings, size)
    scored = tuple(slice(border, length - border) for length in originals[0].shape)
    restored = {frame.pts: frame.planes[0][scored] for frame in upscaled}
    originals = [plane[scored] for plane in originals]
    vmafs = {}
    if vmaf.is_available() and min(originals[0].shape) >= vmaf.LEAST_SIDE:
        seen = _around(wanted, 1, len(lumas))
        pair = [restored.get(n, originals[n]) for n in seen], [originals[n] for n in seen]
        vmafs = dict(zip(seen, vmaf.vmaf(*pair, source.depth), strict=True))
    return [
        _FrameScore(
            metrics.mean_squared_error(restored[n], originals[n]) / source.peak**2,
            metrics.ssim(restored[n], originals[n], source.peak),
            seconds,
            metrics.error_plane(restored[n], originals[n], source.peak) if keep_error else None,
            vmafs.get(n),
        )
        for n in wanted
    ]


def _around(wanted: range, radius: int, count: int) -> range:
    return range(max(0, wanted.start - radius), min(count, wanted.stop + radius))


@lru_cache(maxsize=1)
def _warmed(source: PictureFormat, size: Size) -> set[Settings]:
    """Forgotten at each change of size, since few dictionaries are kept."""
    return set()


def _warm_up(settings: Settings, source: PictureFormat, size: Size) -> None:
    """Load the kernels and build the dictionary, which a video pays for once, before the clock starts."""
    if settings in _warmed(source, size):
        return
    _warmed(source, size).add(settings)
    if settings.method.dictionary:
        settings = dataclasses.replace(settings, paper=dataclasses.replace(settings.paper, iterations=1))
    make_plan(settings, source, size).warm_up()
