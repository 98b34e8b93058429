"""What a sweep and a hull have in common: their keywords, checked once, and the run over the masters."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from vidshear.errors import SettingsError, naming
from vidshear.jobs.files import PathLike, scratch_folder, writing
from vidshear.jobs.job import Observer
from vidshear.lab.bench.coding import Encode, check_codable, code_master, score_encode
from vidshear.lab.bench.encoders import LibraryCoder
from vidshear.lab.bench.outside import OutsideCoder, Template, stop_programs
from vidshear.lab.bench.scaling import Scaling
from vidshear.lab.bench.steps import Steps, work_folder
from vidshear.lab.bench.tracks import Coder, Track, info_at
from vidshear.lab.choices import FEWEST_QPS, WIDE_QPS, listed, paths_of, whole_number
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.inputs import check_local, spool
from vidshear.lab.masters import Master, find_masters
from vidshear.lab.methods import Method, methods_named, one_method
from vidshear.lab.reports import Row, new_report
from vidshear.lab.scores import metrics_named, why_not
from vidshear.options import Options
from vidshear.pipeline.sizes import format_size
from vidshear.storage.cleanup import finally_call
from vidshear.video.input_options import AS_CODED, parse_raw
from vidshear.video.log import as_input_errors
from vidshear.workers.pool import open_executor, worker_count

Progress = Callable[[int, int | None], object]


@dataclass(frozen=True)
class Experiment:
    masters: list[Master]
    methods: list[Method]  # the first is the anchor
    downscalings: list[Downscaling]  # one for each ratio
    coder: Coder
    qps: list[int]
    metrics: tuple[str, ...]  # the first is drawn
    keep: str | None
    workers: int
    observer: Observer
    remarks: list[str]  # on the masters, to be told once nothing is left to refuse
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def given(
        cls,
        paths: Any,
        ratios: Sequence[float],
        usual_qps: Sequence[int],
        observer: Observer,
        *,
        method: Any,
        baseline: Any,
        qp: Any = None,
        frames: int = 0,
        downscale: Any = "lanczos",
        metric: Any = "psnr",
        source: str = "auto",
        neighbours: int | None = None,
        codec: str | None = None,
        encoder_options: Mapping[str, str] | None = None,
        encoder: Template | None = None,
        decoder: Template | None = None,
        raw: str | None = None,
        height: int | None = None,
        keep: PathLike | None = None,
        workers: int | None = None,
    ) -> "Experiment":
        downscalings = [Downscaling.given(downscale, ratio) for ratio in ratios]
        shared = Options({"source": source, "neighbours": neighbours, "align": downscalings[0].align})
        one_method(baseline, shared, "--baseline")
        methods, metrics = methods_named([baseline, method], shared), metrics_named(metric)
        if (encoder or decoder) and (codec or encoder_options):
            raise SettingsError("--codec and -x are for FFmpeg's encoders; leave them out beside --encoder")
        coder: Coder = (
            OutsideCoder.given(encoder, decoder)
            if encoder or decoder
            else LibraryCoder.given(codec, encoder_options)
        )
        if qp is None:
            qp = WIDE_QPS[: len(usual_qps)] if coder.quantisers()[-1] == WIDE_QPS[-1] else usual_qps
        if len(qps := sorted({whole_number("--qp", each, 0) for each in listed(qp)})) < FEWEST_QPS:
            raise SettingsError(
                f"a BD-rate needs {FEWEST_QPS} or more different quantisers; give --qp such as 22,27,32,37"
            )
        check_quantisers(coder, qps, "--qp")
        if keep is not None:
            check_local(keep := os.fspath(keep))
        functions = filter(None, [downscalings[0].own, *(each.own for each in methods)])
        workers = worker_count(workers) if all(own.passed is None for own in functions) else 1

        warnings: list[str] = []
        limit, reading = (
            whole_number("--frames", frames, 0) or None,
            replace(AS_CODED, raw=parse_raw(raw)),
        )
        masters = find_masters(paths_of(paths), limit, warnings.append, reading, luma_of_pictures=False)
        if keep:  # the streams of an earlier run are no masters
            kept = {*Path(keep).resolve().glob("*_qp*_" + "[0-9a-f]" * 16 + ".*")}
            masters = [each for each in masters if Path(each.path).resolve() not in kept] or masters
        if height is not None:
            masters = [_shrunk(master, whole_number("--height", height, 2)) for master in masters]
        for master in masters:
            for name in metrics:
                if (name != "psnr_yuv" or name == metrics[0]) and (cause := why_not(name, master.picture)):
                    raise SettingsError(f"{master.path}: it has no {name}, since {cause}; change --metric")
        return cls(masters, methods, downscalings, coder, qps, metrics, keep, workers, observer, warnings)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.observer.warning(text)

    def report(self, rows: list[Row]) -> Row:
        settings = {"baseline": self.methods[0].name, "downscale": self.downscalings[0].name}
        lists = {"metrics": list(self.metrics), "warnings": self.warnings, "rows": rows}
        return new_report(self.masters, self.methods) | settings | lists

    def run(
        self,
        scalings_of: Callable[[Master], list[Scaling]],
        steps_each: int,
        measure: Callable[["Run"], list[Row]],
    ) -> list[Row]:
        """The rows of each master in turn. `workers` alters none, since an encoder's threads are fixed."""
        found = list(self.remarks)
        for master in self.masters:  # all that can be refused is, before any work
            check_codable(master, scalings_of(master), found.append)
            with naming(master.path):
                for scaling in scalings_of(master):
                    scaling.fingerprint()
                    form = self.coder.track(info_at(master, scaling.coded), self.qps[0]).form
                    found += [f"{master.path}: {text}" for text in form.warnings]
        for text in found:
            self.warn(text)
        rows = []
        with self._steps(steps_each * len(self.masters)) as steps:
            for master in self.masters:
                with as_input_errors(master.path), scratch_folder(steps.scratch) as folder:
                    rows += measure(Run(self, steps, self._spooled(master, folder), scalings_of(master)))
        if steps.reused:
            self.observer.notice(f"{steps.reused} finished steps of an earlier run were reused")
        return rows

    @contextlib.contextmanager
    def _steps(self, total: int) -> Iterator[Steps]:
        # A run that finishes removes the folder, so another experiment must not have the same one.
        identity = (
            [(master.sha256, master.frame_limit, master.picture.size) for master in self.masters],
            repr(self.coder),
            [each.scale for each in self.downscalings],
            self.methods[0].name,
        )
        with contextlib.ExitStack() as stack:
            folder = stack.enter_context(work_folder(self.keep, identity))
            scratch = stack.enter_context(scratch_folder(folder))
            if isinstance(self.coder, OutsideCoder):
                stack.enter_context(finally_call(functools.partial(stop_programs, scratch)))
            pool = stack.enter_context(open_executor(min(self.workers, total), (__name__,)))
            yield Steps(pool, folder, scratch, total, self.observer)

    def _spooled(self, master: Master, folder: Path) -> Master:
        """One that is shrunk is made once, not in every step."""
        assert master.info
        if master.picture.size == master.info.picture.size:
            return master
        whole = replace(master, picture=replace(master.picture, size=master.info.picture.size))
        frames = (
            Downscaling("lanczos").frame(frame, master.picture.size) for frame in whole.frames(self.warn)
        )
        with writing(folder):
            spool(folder / "master", frames)
        return replace(master, spool=folder / "master")


def check_quantisers(coder: Coder, qps: Sequence[int], cause: str) -> None:
    allowed = coder.quantisers()
    if wrong := [qp for qp in qps if qp not in allowed]:
        raise SettingsError(
            f"the quantiser {wrong[0]} is out of {allowed[0]} to {allowed[-1]}, the codec's range; "
            f"change {cause}"
        )


def _shrunk(master: Master, height: int) -> Master:
    old_width, old_height = master.picture.size
    if old_height <= height:
        return master
    size = 2 * max(round(old_width * height / old_height / 2), 1), height
    return replace(master, picture=replace(master.picture, size=size))


@dataclass(frozen=True)
class Run:
    """Starts the steps for one master."""

    experiment: Experiment
    steps: Steps
    master: Master
    scalings: list[Scaling]

    def start(
        self, label: str, identity: list[object], step: Callable[..., Row], *arguments: Any
    ) -> Future[Row]:
        master = self.master
        own = {**master.described(), "path": None, "frames": master.frame_limit}
        return self.steps.start(
            f"{Path(master.path).stem}_{label}", [own, *identity], step, master, *arguments
        )

    def track(self, scaling: Scaling, qp: int) -> Track:
        return self.experiment.coder.track(info_at(self.master, scaling.coded), qp)

    def encodes(self, scaling: Scaling, qps: Sequence[int]) -> Iterator[Encode]:
        """Starts them all at once. Each is waited for only when it is asked for."""
        how, started = scaling.fingerprint(), []
        for qp in qps:
            track, label = self.track(scaling, qp), f"{format_size(scaling.size)}_qp{qp}"
            started.append((track, qp, self.start(label, [how, track.settings], code_master, scaling, track)))
        return (self._finished(*each) for each in started)

    def _finished(self, track: Track, qp: int, future: Future[Row]) -> Encode:
        result = self.steps.result(future)
        for text in result["damage"]:
            self.experiment.warn(text)
        return Encode(track, qp, **result | {"stream": self.steps.folder / result["stream"]})

    def identity(self, scaling: Scaling, encode: Encode, method: Method | None) -> list[object]:
        """Of a step that enlarges an encode and scores the result."""
        how = method and method.fingerprint(scaling.coded, scaling.enlarged_size)
        return [encode.stream.name, encode.sha256, how, sorted(self.experiment.metrics)]

    def score(self, scaling: Scaling, encode: Encode, method: Method | None) -> Future[Row]:
        identity, metrics = self.identity(scaling, encode, method), self.experiment.metrics
        return self.start("scores", identity, score_encode, scaling, encode, method, metrics)
