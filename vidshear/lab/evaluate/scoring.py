"""Reduces originals, restores them with each method, and scores the results."""

import collections
import dataclasses
import itertools
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from statistics import fmean

import numpy as np

from vidshear.errors import InputError
from vidshear.lab import metrics
from vidshear.lab.evaluate.originals import Luma, Original
from vidshear.lab.evaluate.reduction import Reduction
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.plan import make_plan
from vidshear.upscale.settings import Settings
from vidshear.upscale.sizes import format_size
from vidshear.workers.pool import MOST_WORKERS, ProcessPool, worker_count

_BACKLOG = 8  # runs for each worker: enough to keep it busy behind a slow one, and a bound on memory


@dataclass(frozen=True)
class Trial:
    settings: Settings
    reduction: Reduction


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


@dataclass(frozen=True)
class _FrameScore:
    squared_error: float  # over the squared peak
    ssim: float
    seconds: float
    error: np.ndarray | None  # in 8-bit code values, for the flicker


@dataclass
class _Tally:
    frames: list[_FrameScore] = dataclasses.field(default_factory=list)
    flicker: metrics.Flicker = dataclasses.field(default_factory=metrics.Flicker)

    def add(self, frame: _FrameScore) -> None:
        if frame.error is not None:
            self.flicker.add(frame.error)
        self.frames.append(dataclasses.replace(frame, error=None))

    def score(self, path: Path, trial: Trial) -> Score:
        return Score(
            path,
            trial,
            len(self.frames),
            metrics.psnr_of_error(fmean(frame.squared_error for frame in self.frames), 1),
            fmean(frame.ssim for frame in self.frames),
            fmean(frame.seconds for frame in self.frames),
            self.flicker.value,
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
    counts = [original.frame_count for original in originals]
    total = None if None in counts else len(trials) * sum(filter(None, counts))
    tallies: dict[tuple[Path, Trial], _Tally] = collections.defaultdict(_Tally)
    waiting: collections.deque[tuple[_Tally, Future[_FrameScore]]] = collections.deque()
    finished = itertools.count(1)

    def collect(down_to: int) -> None:
        while len(waiting) > down_to:
            tally, future = waiting.popleft()
            tally.add(future.result())
            progress(next(finished), total)

    with ProcessPool(min(worker_count(workers), total or MOST_WORKERS), preload=(__name__,)) as pool:
        progress(0, total)
        for original in originals:
            for luma in original.frames(warn):
                _check_size(original.path, luma.size, trials, border)  # a video's size may change
                for trial in trials:
                    future = pool.submit(_score_frame, luma, trial, border, original.is_video)
                    waiting.append((tallies[original.path, trial], future))
                    collect(_BACKLOG * pool.workers)
        collect(0)
    return [tally.score(*key) for key, tally in tallies.items()]


def _check_size(path: Path, size: Size, trials: Sequence[Trial], border: int) -> None:
    if any(min(trial.reduction.sizes(size)[0]) - 2 * border < metrics.SSIM_WINDOW for trial in trials):
        raise InputError(
            f"{path}: {format_size(size)} leaves fewer than {metrics.SSIM_WINDOW} pixels a side to score; "
            "use a larger picture or a smaller border"
        )


def _score_frame(luma: Luma, trial: Trial, border: int, keep_error: bool) -> _FrameScore:
    size, reduced_size = trial.reduction.sizes(luma.size)
    source = PictureFormat(reduced_size, luma.depth)
    original = luma.plane[: size[1], : size[0]]
    reduced, restored = trial.reduction(original, source.peak), np.empty_like(original)

    _warm_up(trial.settings, source, size)
    plan = make_plan(trial.settings, source, size)
    began = time.thread_time()
    plan.apply([reduced], [restored])
    seconds = time.thread_time() - began

    scored = tuple(slice(border, length - border) for length in original.shape)
    restored, original = restored[scored], original[scored]
    return _FrameScore(
        metrics.mean_squared_error(restored, original) / source.peak**2,
        metrics.ssim(restored, original, source.peak),
        seconds,
        metrics.error_plane(restored, original, source.peak) if keep_error else None,
    )


@lru_cache(maxsize=1)
def _warmed(source: PictureFormat, size: Size) -> set[Settings]:
    """Forgotten at each change of size, since few dictionaries are kept."""
    return set()


def _warm_up(settings: Settings, source: PictureFormat, size: Size) -> None:
    """Load the kernels and build the dictionary, which a video pays for once, before the clock starts."""
    if settings in _warmed(source, size):
        return
    _warmed(source, size).add(settings)
    if settings.preset in ("paper", "contourlet"):
        settings = dataclasses.replace(settings, paper=dataclasses.replace(settings.paper, iterations=1))
    blank, output = (np.zeros(sides[::-1], source.dtype) for sides in (source.size, size))
    make_plan(settings, source, size).apply([blank], [output])
