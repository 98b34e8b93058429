"""Downscales originals, restores them with each method, and scores the results."""

import collections
import dataclasses
import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import lru_cache
from statistics import fmean

import numpy as np

from vidshear.errors import InputError
from vidshear.lab import metrics
from vidshear.lab.choices import METRICS
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.masters import Master
from vidshear.lab.methods import Method, upscale_timed
from vidshear.lab.reports import Row, grouped
from vidshear.lab.scores import FrameScore, Scorer, summary
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.sizes import format_size
from vidshear.video.pixels import Frame
from vidshear.workers.pool import MOST_WORKERS, ProcessPool, worker_count

_BACKLOG = 4  # runs for each worker: enough to keep it busy behind a slow one, and a bound on memory
_BLOCK = 16  # frames in a run, which also looks at some on either side

_FIGURES = ("psnr", "gain", "ssim", "seconds", "flicker", "flicker_ratio", "vmaf", "vmaf_neg")


@dataclass(frozen=True)
class Trial:
    method: Method
    downscaling: Downscaling


@dataclass(frozen=True)
class Score:
    """One trial on one picture or clip."""

    path: str
    trial: Trial
    values: Row  # the metrics, and `frames`, `seconds` of CPU time for each, `flicker` and `weights`


@dataclass(frozen=True)
class _Run:
    frames: list[FrameScore]  # with their `seconds`
    errors: list[np.ndarray]  # in 8-bit code values, for the flicker
    weights: str | None


@dataclass
class _Tally:
    frames: list[FrameScore] = dataclasses.field(default_factory=list)
    flicker: metrics.Flicker = dataclasses.field(default_factory=metrics.Flicker)
    weights: str | None = None

    def add(self, run: _Run) -> None:
        self.frames += run.frames
        self.weights = run.weights
        for error in run.errors:
            self.flicker.add(error)

    def values(self, names: Sequence[str]) -> Row:
        seconds = fmean(frame["seconds"] for frame in self.frames)
        others = {"frames": len(self.frames), "seconds": seconds, "flicker": self.flicker.value}
        return summary(self.frames, names) | others | {"weights": self.weights}


def evaluate(
    masters: Sequence[Master],
    trials: Sequence[Trial],
    *,
    names: Sequence[str] = METRICS,
    border: int = 0,
    workers: int | None = None,
    progress: Callable[[int, int | None], None] = lambda done, total: None,
    warn: Callable[[str], None] = lambda text: None,
) -> list[Score]:
    """Score every trial on every master's luma, in that order, leaving out `border` samples at each edge."""
    trials = list(dict.fromkeys(trials))
    for master in masters:
        _check_size(master.path, master.picture.size, trials, border)
    counts = [master.expected_frames for master in masters]
    total = None if None in counts else len(trials) * sum(filter(None, counts))
    tallies: dict[tuple[str, Trial], _Tally] = collections.defaultdict(_Tally)
    waiting: collections.deque[tuple[_Tally, Future[_Run]]] = collections.deque()
    radius = max(1, *(trial.method.decisions.radius for trial in trials))  # VMAF needs the next frame
    finished = 0

    def collect(down_to: int) -> None:
        nonlocal finished
        while len(waiting) > down_to:
            tally, future = waiting.popleft()
            tally.add(run := future.result())
            progress(finished := finished + len(run.frames), total)

    with ProcessPool(min(worker_count(workers), total or MOST_WORKERS), preload=(__name__,)) as pool:
        progress(0, total)
        for master in masters:
            frames = dataclasses.replace(master, may_change_size=True).frames(warn)
            lumas = (dataclasses.replace(frame, planes=[frame.planes[0].copy()]) for frame in frames)
            for block, wanted in _blocks(lumas, radius):
                _check_size(master.path, block[0].picture.size, trials, border)
                for trial in trials:
                    # A still has no neighbours, and is enlarged as the main command enlarges one.
                    alone = Trial(trial.method.with_options(neighbours=0), trial.downscaling)
                    used = trial if master.info else alone
                    future = pool.submit(_score_run, block, wanted, used, names, border, bool(master.info))
                    waiting.append((tallies[master.path, trial], future))
                    collect(_BACKLOG * pool.workers)
        collect(0)
    return [Score(*key, tally.values(names)) for key, tally in tallies.items()]


def _blocks(lumas: Iterable[Frame], radius: int) -> Iterator[tuple[list[Frame], range]]:
    """Frames of one size, and which of them are the block's own. The others are within `radius` of those."""
    for _, run in itertools.groupby(lumas, lambda luma: luma.picture.size):
        held, first = [], 0
        for luma in run:
            held.append(luma)
            if len(held) == first + _BLOCK + radius:
                yield held, range(first, first + _BLOCK)
                held, first = held[first + _BLOCK - radius :], radius
        if len(held) > first:
            yield held, range(first, len(held))


def _check_size(path: str, size: Size, trials: Sequence[Trial], border: int) -> None:
    if any(min(trial.downscaling.sizes(size)[0]) - 2 * border < metrics.SSIM_WINDOW for trial in trials):
        raise InputError(
            f"{path}: {format_size(size)} leaves fewer than {metrics.SSIM_WINDOW} pixels a side to score; "
            "use a larger picture or a smaller border"
        )


def _score_run(
    lumas: list[Frame], wanted: range, trial: Trial, names: Sequence[str], border: int, keep_errors: bool
) -> _Run:
    size, downscaled_size = trial.downscaling.sizes(lumas[0].picture.size)
    source, method = PictureFormat(downscaled_size, lumas[0].picture.depth), trial.method
    originals = [luma.planes[0][: size[1], : size[0]] for luma in lumas]
    frames = []
    for n in _around(wanted, method.decisions.radius, len(lumas)):
        small = trial.downscaling(originals[n], source.peak)
        frames.append(Frame([small], source, n, 1, n not in wanted, lumas[n].stands_alone))
    upscaled, seconds = _timed(method, frames, size)
    scored = tuple(slice(border, length - border) for length in originals[0].shape)
    restored = {n: plane[scored] for n, plane in zip(wanted, upscaled, strict=True)}
    originals, scorer = [plane[scored] for plane in originals], Scorer(source.depth, names)
    for n in _around(wanted, 1, len(lumas)):
        if n in wanted:
            scorer.add([restored[n]], [originals[n]])
        else:
            scorer.add_context(originals[n])
    errors = [metrics.error_plane(restored[n], originals[n], source.peak) for n in wanted if keep_errors]
    return _Run(
        [score | {"seconds": seconds} for score in scorer.finish()], errors, method.weights(source, size)
    )


def _timed(method: Method, frames: list[Frame], size: Size) -> tuple[list[np.ndarray], float]:
    """The enlarged planes, and the CPU seconds for each."""
    source = frames[0].picture
    _warm_up(method, source, size)
    if not method.own:
        upscaled, seconds = upscale_timed(frames, method.decisions, size)
        return [frame.planes[0] for frame in upscaled], seconds
    began = time.process_time()  # it may have threads of its own
    planes = [method.own(frame.planes[0], size, source.peak) for frame in frames]
    return planes, (time.process_time() - began) / len(planes)


def _around(wanted: range, radius: int, count: int) -> range:
    return range(max(0, wanted.start - radius), min(count, wanted.stop + radius))


@lru_cache(maxsize=1)
def _warmed(source: PictureFormat, size: Size) -> set[Method]:
    """Forgotten at each change of size, since few dictionaries are kept."""
    return set()


def _warm_up(method: Method, source: PictureFormat, size: Size) -> None:
    """Load the kernels and build the dictionary, which a video pays for once, before the clock starts."""
    if method in _warmed(source, size):
        return
    _warmed(source, size).add(method)
    if method.own:
        method.own.fingerprint(source, size)
    decisions = method.decisions
    if decisions.method.dictionary:
        decisions = dataclasses.replace(decisions, paper=dataclasses.replace(decisions.paper, iterations=1))
    make_plan(decisions, source, size).warm_up()


def input_rows(scores: Sequence[Score], baseline: str) -> list[Row]:
    """A row for each input and method. `gain` and `flicker_ratio` compare it with the method `baseline`."""
    baselines = {score.path: score.values for score in scores if score.trial.method.name == baseline}
    rows = []
    for score in scores:
        values, other = dict(score.values), baselines[score.path]
        values["gain"] = values["psnr"] - other["psnr"]
        if values["flicker"] is not None and other["flicker"]:
            values["flicker_ratio"] = values["flicker"] / other["flicker"]
        figures = {key: values.get(key) for key in ("frames", *_FIGURES, "weights")}
        rows.append({"input": score.path, "method": score.trial.method.name, **figures})
    return rows


def mean_rows(rows: Sequence[Row]) -> list[Row]:
    """A row for each method, in which every input counts alike, whatever its length."""
    means = []
    for method, own in grouped(rows, "method").items():
        mean: Row = {"method": method, "inputs": len(own)}
        for name in _FIGURES:
            values = [row[name] for row in own if row[name] is not None]
            mean[name] = fmean(values) if values else None
        gains = [row["gain"] for row in own]
        means.append(mean | {"least_gain": min(gains), "most_gain": max(gains)})
    return means
