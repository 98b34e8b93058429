"""Downscales originals, restores them with each method, and scores the results."""

import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from statistics import fmean, median
from typing import Any

from vidshear.errors import InputError, SettingsError
from vidshear.jobs.job import Observer
from vidshear.lab import metrics
from vidshear.lab.bench.experiment import Experiment
from vidshear.lab.bench.tracks import Destination
from vidshear.lab.choices import EVALUATE_FRAMES, EVALUATE_METRICS, MOST_RATIO, paths_of
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.masters import Master, Warn, find_masters
from vidshear.lab.methods import Method, methods_named, one_method
from vidshear.lab.reports import Row, grouped
from vidshear.lab.scores import Scorer
from vidshear.options import Options
from vidshear.pipeline.estimates import RUN, blur_of, noise_of
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.presets import TRAINED_PRESETS
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.pipeline.sizes import format_size, parse_scale
from vidshear.video import vmaf
from vidshear.video.input_options import InputOptions, parse_raw
from vidshear.video.pixels import Frame

ITERATIVE = ("paper", "contourlet")
_PUBLISHED_TABLE = ("lanczos", "bicubic", "nedi", "spline", "8tap", "12tap", "contourlet", "paper")
_USUAL_METHODS = ("lanczos", "bicubic", *TRAINED_PRESETS)
_BLOCK = 16  # frames in a step, which also looks at some on either side
_FIGURES = ("psnr", "gain", "ssim", "seconds", "flicker", "flicker_ratio", "vmaf", "vmaf_neg")


class Scoring(Experiment):
    """What the forms of `evaluate` share. `border` samples at each edge are left unscored."""

    def __init__(
        self,
        paths: Any,
        observer: Observer,
        *,
        frames: int = EVALUATE_FRAMES,
        deinterlace: str = "auto",
        raw: str | None = None,
        border: int = 0,
        paper: PaperSettings = PaperSettings(),  # noqa: B008, it is frozen
        metric: Any = EVALUATE_METRICS,
        each_frame: bool = False,
        workers: int | None = None,
        **picture: Any,
    ) -> None:
        super().__init__(observer, metric=metric, each_frame=each_frame, workers=workers)
        self.shared, self.border, self.paper = Options(picture), border, paper
        self.settings = {"border": border, "paper": dataclasses.asdict(paper)}
        self.reading = InputOptions(deinterlace, raw=parse_raw(raw))
        self.masters = find_masters(paths_of(paths), frames or None, self.remarks.append, self.reading)
        if "vmaf" in self.metrics and not vmaf.is_available():
            self.remarks.append("this PyAV has no libvmaf, so VMAF is left out; the wheels from PyPI have it")

    def with_paper(self, methods: list[Method]) -> list[Method]:
        """With both in the table, the options are for the published method, and contourlet is unchanged."""
        varied = next((name for name in ITERATIVE for one in methods if one.name == name), None)
        if not varied and self.paper != PaperSettings():
            raise SettingsError("the published method's options apply to none of these methods; add -m paper")
        return [one.with_options(paper=self.paper) if one.name == varied else one for one in methods]

    def check_size(self, master: Master, size: Size) -> None:
        if min(size) - 2 * self.border < metrics.SSIM_WINDOW:
            raise InputError(
                f"{master.path}: {format_size(size)} leaves fewer than {metrics.SSIM_WINDOW} pixels a side "
                "to score; use a larger picture or a smaller border"
            )

    def suited(
        self, methods: Iterable[Method], master: Master, downscaling: Downscaling | None
    ) -> list[Method]:
        """With what is `auto` measured on their input. A still has no neighbours, as in the main command."""
        methods = [each if master.info else each.with_options(neighbours=0) for each in methods]
        if "auto" not in (self.shared.denoise, self.shared.sharpen):
            return methods
        noises, blurs, unit = [], [], 1 << master.picture.depth - 8
        for block, _ in _blocks(master, 0, self.warn):
            run = [downscaling.cut_down(frame) if downscaling else frame.planes[0] for frame in block[:RUN]]
            run = [luma.astype("float32") / unit for luma in run]
            noises.append(noise_of([run]))
            blurs.append(blur_of(run))
        return [dataclasses.replace(each, noise=median(noises), blurs=tuple(blurs)) for each in methods]


class Evaluation(Scoring):
    """Of luma. `gain` and `flicker_ratio` compare a method with the baseline."""

    def __init__(
        self,
        paths: Any,
        observer: Observer,
        *,
        scale: Any = 2,
        downscale: Any = None,
        method: Any = None,
        baseline: Any = None,
        source: str = "auto",
        **flags: Any,
    ) -> None:
        if not 1 < (ratio := parse_scale(scale)) <= MOST_RATIO:
            raise SettingsError(f"scale {scale} is out of range; give one above 1 and up to {MOST_RATIO}")
        down = Downscaling.given(downscale or ("paper" if ratio == 2 else "lanczos"), ratio)
        super().__init__(paths, observer, source=down.source if source == "auto" else source, **flags)
        self.downscalings, self.shared = [down], self.shared.replace(align=down.align)
        self.settings |= {"scale": ratio, "reduction": down.name}
        self.trials = self.choose(method, baseline)

    def choose(self, typed: Any, baseline: Any) -> list[tuple[Downscaling, Method]]:
        shared, is_published = self.shared, self.shared.align == "corner"
        methods = methods_named(typed or (_PUBLISHED_TABLE if is_published else _USUAL_METHODS), shared)
        names, preferred = [one.name for one in methods], ("8tap", "lanczos")[:: 1 if is_published else -1]
        baseline = baseline or next((name for name in preferred if name in names), preferred[0])
        anchor = one_method(baseline, shared, "--baseline")
        self.methods = self.with_paper([anchor] * (anchor.name not in names) + methods)
        strengths = {name: getattr(shared, name) or 0.0 for name in ("denoise", "sharpen", "grain")}
        self.settings |= {"source": shared.source, **strengths, "baseline": anchor.name}
        return [(self.downscalings[0], method) for method in self.methods]

    def check(self, master: Master) -> None:
        self.check_size(master, self.downscalings[0].sizes(master.picture.size)[0])

    def count_steps(self, master: Master) -> int | None:
        return master.expected_frames and len(self.trials) * -(-master.expected_frames // _BLOCK)

    def measure(self, master: Master) -> Iterable[Row]:
        methods = self.suited((method for _, method in self.trials), master, self.downscalings[0])
        trials = [(down, method) for (down, _), method in zip(self.trials, methods, strict=True)]
        started: list[list[Future[Row]]] = [[] for _ in trials]

        @functools.cache
        def identities(size: Size) -> list[list[object]]:
            cut, small = self.downscalings[0].sizes(size)
            self.check_size(master, cut)
            whole, source = (PictureFormat(each, master.picture.depth) for each in (cut, small))
            return [[down.fingerprint(whole, small), how.fingerprint(source, cut)] for down, how in trials]

        reach = 1 + max(method.decisions.radius for method in methods)  # flicker needs the frame before
        for number, (block, own) in enumerate(_blocks(master, reach, self.warn)):
            for trial, how, futures in zip(trials, identities(block[0].picture.size), started, strict=True):
                step = _score_block, block, own, *trial, (*self.metrics, "flicker"), self.border
                futures.append(self.start(master, "scores", [*how, number, self.metrics], *step))
        return (self._row(master, *each) for each in zip(methods, started, strict=True))

    def _row(self, master: Master, method: Method, futures: list[Future[Row]]) -> Row:
        blocks = [self.result(future) for future in futures]
        scores = [score for block in blocks for score in block["scores"]]
        row = {"input": master.path, "method": method.name, "frames": len(scores), **dict.fromkeys(_FIGURES)}
        row |= self.figures(scores, "flicker", "seconds") | blocks[-1]["used"] | method.strengths
        return {key: value for key, value in row.items() if not key.endswith(("_u", "_v", "_yuv"))}

    def conclude(self, rows: list[Row]) -> Row:
        """In a method's means every input counts alike, whatever its length."""
        baselines = {row["input"]: row for row in rows if row["method"] == self.settings["baseline"]}
        for row in rows:
            other = baselines[row["input"]]
            row["gain"] = row["psnr"] - other["psnr"]
            row["flicker_ratio"] = row["flicker"] / other["flicker"] if other["flicker"] else None
        means = []
        for method, own in grouped(rows, "method").items():
            keys = [key for key in own[0] if key in (*_FIGURES, *self.metrics)]
            values = {key: [row[key] for row in own if row[key] is not None] for key in keys}
            mean = {key: fmean(its) if its else None for key, its in values.items()}
            gains = {"least_gain": min(values["gain"]), "most_gain": max(values["gain"])}
            means.append({"method": method, "inputs": len(own), **mean, **gains})
        return {"means": means, "rows": rows}


def _blocks(master: Master, reach: int, warn: Warn) -> Iterator[tuple[list[Frame], range]]:
    """Lumas of one size, and which of them are the block's own. The others are within `reach` of those."""
    frames = dataclasses.replace(master, may_change_size=True).frames(warn)
    lumas = (dataclasses.replace(frame, planes=[frame.planes[0].copy()]) for frame in frames)
    for _, run in itertools.groupby(lumas, lambda luma: luma.picture.size):
        held: list[Frame] = []
        first = 0
        while len(held := [*held, *itertools.islice(run, first + _BLOCK + reach - len(held))]) > first:
            yield held, range(first, min(first + _BLOCK, len(held)))
            held, first = held[first + _BLOCK - reach :], reach


def _score_block(
    master: Master,
    lumas: list[Frame],
    own: range,
    downscaling: Downscaling,
    method: Method,
    names: Sequence[str],
    border: int,
    _: Destination,
) -> Row:
    size, small = downscaling.sizes(lumas[0].picture.size)
    source, radius = PictureFormat(small, master.picture.depth), method.decisions.radius
    wanted = range(max(own.start - 1, 0), own.stop)
    frames = [
        Frame([downscaling.cut_down(luma)], source, n, 1, n not in wanted, luma.stands_alone)
        for n, luma in enumerate(lumas)
        if wanted.start - radius <= n < wanted.stop + radius
    ]
    restored, seconds = method.timed(frames, size)
    scored, scorer = tuple(slice(border, side - border) for side in size[::-1]), Scorer(master.picture, names)
    for n, plane in zip(wanted, restored, strict=True):
        scorer.add([plane[scored]], [lumas[n].planes[0][scored]])
    for following in lumas[own.stop :][:1]:
        scorer.add_context(following.planes[0][scored])
    scores = [score | {"seconds": seconds} for score in scorer.finish()[-len(own) :]]
    return {"scores": scores, "used": method.used(source, size)}
