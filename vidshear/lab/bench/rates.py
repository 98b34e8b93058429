"""What the experiments with an encoder have in common: their keywords, their steps and their BD-rates."""

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any

from vidshear.errors import SettingsError, naming
from vidshear.jobs.files import scratch_folder, writing
from vidshear.jobs.job import Observer
from vidshear.lab.bench.bd_rate import Curve, bd_key, bd_rate, mean_rows
from vidshear.lab.bench.coding import Encode, check_codable, code_master, score_encode
from vidshear.lab.bench.encoders import LibraryCoder
from vidshear.lab.bench.experiment import Experiment
from vidshear.lab.bench.outside import OutsideCoder, Template, stop_programs
from vidshear.lab.bench.scaling import Scaling
from vidshear.lab.bench.tracks import Coder, info_at
from vidshear.lab.choices import FEWEST_QPS, WIDE_QPS, listed, paths_of, whole_number
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.inputs import spool
from vidshear.lab.masters import Master, find_masters
from vidshear.lab.methods import Method, methods_named, one_method
from vidshear.lab.reports import Row, grouped
from vidshear.lab.scores import why_not
from vidshear.options import Options
from vidshear.pipeline.sizes import format_size
from vidshear.storage.cleanup import finally_call
from vidshear.video.input_options import AS_CODED, parse_raw
from vidshear.video.log import as_input_errors

Progress = Callable[[int, int | None], object]


class RateExperiment(Experiment):
    """Its first method is the anchor, and its first metric is drawn."""

    usual_qps: Sequence[int]
    variable: str  # the key that tells apart the curves of one master and method

    def __init__(
        self,
        paths: Any,
        observer: Observer,
        ratios: Sequence[float],
        *,
        method: Any,
        baseline: Any = None,
        qp: Any = None,
        frames: int = 0,
        downscale: Any = "lanczos",
        source: str = "auto",
        neighbours: int | None = None,
        codec: str | None = None,
        encoder_options: Mapping[str, str] | None = None,
        encoder: Template | None = None,
        decoder: Template | None = None,
        raw: str | None = None,
        height: int | None = None,
        **running: Any,
    ) -> None:
        super().__init__(observer, **running)
        self.downscalings = [Downscaling.given(downscale, ratio) for ratio in ratios]
        shared = Options({"source": source, "neighbours": neighbours, "align": self.downscalings[0].align})
        anchor = one_method(baseline or method, shared, "--baseline" if baseline else "-m")
        self.methods = methods_named([baseline, method], shared)
        self.settings = {"baseline": anchor.name, "downscale": self.downscalings[0].name}
        self.coder: Coder
        if not (encoder or decoder):
            self.coder = LibraryCoder.given(codec, encoder_options)
        elif codec or encoder_options:
            raise SettingsError("--codec and -x are for FFmpeg's encoders; leave them out beside --encoder")
        else:
            self.coder = OutsideCoder.given(encoder, decoder)
        self.qps, self.identity = self.quantisers(qp), (repr(self.coder), ratios)

        limit, reading = whole_number("--frames", frames, 0) or None, replace(AS_CODED, raw=parse_raw(raw))
        masters = find_masters(paths_of(paths), limit, self.remarks.append, reading, luma_of_pictures=False)
        if self.keep:  # the streams of an earlier run are no masters
            kept = {*Path(self.keep).resolve().glob("*_qp*_" + "[0-9a-f]" * 16 + ".*")}
            masters = [each for each in masters if Path(each.path).resolve() not in kept] or masters
        if height is not None:
            masters = [_shrunk(master, whole_number("--height", height, 2)) for master in masters]
        self.masters = masters

    def quantisers(self, typed: Any) -> list[int]:
        if typed is None:
            is_wide = self.coder.quantisers()[-1] == WIDE_QPS[-1]
            typed = WIDE_QPS[: len(self.usual_qps)] if is_wide else self.usual_qps
        if len(qps := sorted({whole_number("--qp", each, 0) for each in listed(typed)})) < FEWEST_QPS:
            raise SettingsError(
                f"a BD-rate needs {FEWEST_QPS} or more different quantisers; give --qp such as 22,27,32,37"
            )
        return self.in_range(qps, "--qp")

    def in_range(self, qps: list[int], cause: str) -> list[int]:
        allowed = self.coder.quantisers()
        if wrong := [qp for qp in qps if qp not in allowed]:
            raise SettingsError(
                f"the quantiser {wrong[0]} is out of {allowed[0]} to {allowed[-1]}, the codec's range; "
                f"change {cause}"
            )
        return qps

    def scalings(self, master: Master) -> list[Scaling]:
        return [Scaling.exact(master.picture, each) for each in self.downscalings]

    def check(self, master: Master) -> None:
        for name in self.metrics:
            is_implied = name.endswith("_yuv") and name != self.metrics[0]
            if not is_implied and (cause := why_not(name, master.picture)):
                raise SettingsError(f"{master.path}: it has no {name}, since {cause}; change --metric")
        check_codable(master, self.scalings(master), self.remarks.append)
        with naming(master.path):
            for scaling in self.scalings(master):
                scaling.fingerprint()
                form = self.coder.track(info_at(master, scaling.coded), self.qps[0]).form
                self.remarks += [f"{master.path}: {text}" for text in form.warnings]

    def tidying(self, scratch: Path) -> contextlib.AbstractContextManager[object]:
        return finally_call(lambda: stop_programs(scratch) if isinstance(self.coder, OutsideCoder) else None)

    def measure(self, master: Master) -> list[Row]:
        """One that is shrunk is made once, not in every step."""
        assert master.info
        with as_input_errors(master.path), scratch_folder(self.steps.scratch) as folder:
            if (size := master.picture.size) != master.info.picture.size:
                whole = replace(master, picture=replace(master.picture, size=master.info.picture.size))
                frames = (Downscaling("lanczos").frame(frame, size) for frame in whole.frames(self.warn))
                with writing(folder):
                    spool(folder / "master", frames)
                master = replace(master, spool=folder / "master")
            return self.points(master)

    def points(self, master: Master) -> list[Row]:
        raise NotImplementedError

    def encodes(self, master: Master, scaling: Scaling, qps: Sequence[int]) -> Iterator[Encode]:
        """Starts them all at once. Each is waited for only when it is asked for."""
        how, size = scaling.fingerprint(), format_size(scaling.size)
        tracks = {qp: self.coder.track(info_at(master, scaling.coded), qp) for qp in qps}
        started = {
            qp: self.start(master, f"{size}_qp{qp}", [how, track.settings], code_master, scaling, track)
            for qp, track in tracks.items()
        }
        results = ((qp, self.result(future)) for qp, future in started.items())
        folder = self.steps.folder
        return (Encode(tracks[qp], qp, **its | {"stream": folder / its["stream"]}) for qp, its in results)

    def enlarging(self, scaling: Scaling, encode: Encode, method: Method | None) -> list[object]:
        """The identity of a step that enlarges an encode and scores the result."""
        how = method and method.fingerprint(scaling.coded, scaling.enlarged_size)
        return [encode.stream.name, encode.sha256, how, sorted(self.metrics)]

    def score(self, master: Master, scaling: Scaling, encode: Encode, method: Method | None) -> Future[Row]:
        identity = self.enlarging(scaling, encode, method)
        return self.start(master, "scores", identity, score_encode, scaling, encode, method, self.metrics)

    def kept(self, **names: str | None) -> Row:
        return {} if self.keep is None else names

    def compared(
        self, result: Row, subject: str, parts: Iterable[str], curves: Callable[[str, str], Sequence[Curve]]
    ) -> Row:
        """With a BD-rate for each part and metric, of the anchor's curve and the other that `curves` gives.

        Where there is none, its `notes` say why. A curve without values has no use for one.
        """
        notes = result["notes"] = {}
        for part, metric in itertools.product(parts, self.metrics):
            key, pair = bd_key(part, metric), [list(curve) for curve in curves(part, metric)]
            try:
                result[key] = bd_rate(*pair) if all(its and None not in its[0] for its in pair) else None
            except SettingsError as error:
                result[key], notes[key] = None, str(error)
        for cause in dict.fromkeys(notes.values()):
            keys = ", ".join(key for key, its in notes.items() if its == cause)
            self.warn(f"{result['master']}: {subject} has no {keys}, since {cause}; try other --qp")
        return result

    def with_means(self, rows: list[Row], results: list[Row]) -> Row:
        groups = grouped(results, self.variable).items()
        means = [{self.variable: value, **mean} for value, own in groups for mean in mean_rows(own)]
        return {"rows": rows, "bd_rates": results, "means": means}

    def csv_rows(self, report: Row) -> list[Row]:
        """Each with the BD-rates of its curve."""
        keys = "master", "method", self.variable
        curves = grouped(report["bd_rates"], *keys)
        return [row | curves.get(tuple(row[key] for key in keys), [{}])[0] for row in report["rows"]]


def _shrunk(master: Master, height: int) -> Master:
    old_width, old_height = master.picture.size
    if old_height <= height:
        return master
    size = 2 * max(round(old_width * height / old_height / 2), 1), height
    return replace(master, picture=replace(master.picture, size=size))
