"""Codes masters at several quantisers, in layers with several upsamplers, as a simulcast and alone."""

import itertools
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any, TypeVar

from vidshear.jobs.files.output import scratch_folder
from vidshear.lab.layers import coding
from vidshear.lab.layers.bd_rate import bd_rate
from vidshear.lab.layers.choices import ANCHOR
from vidshear.lab.layers.coding import Base, Destination, Enhancement, Layer
from vidshear.lab.layers.master import Master
from vidshear.pipeline.settings import Settings
from vidshear.video.log import as_input_errors
from vidshear.workers.pool import open_executor, worker_count

T = TypeVar("T")
Row = dict[str, Any]
SIMULCAST, SINGLE = "simulcast", "single"


@dataclass(frozen=True)
class Quantisers:
    enhancement: int
    base: int


def sweep(
    masters: Sequence[Master],
    methods: Sequence[Settings],
    quantisers: Sequence[Quantisers],
    warn: Callable[[str], None],
    progress: Callable[[int, int], None],
    workers: int | None = None,
) -> list[Row]:
    """A row for each master, method and quantiser. Encoders have one thread, so `workers` alters none."""
    encodes = len(quantisers) * (len(methods) + 2)
    count = min(worker_count(workers), encodes)
    done, rows = itertools.count(1), []
    with scratch_folder(Path(tempfile.gettempdir())) as folder, open_executor(count, (__name__,)) as pool:

        def on_done(_: Future[Any]) -> None:
            progress(next(done), encodes * len(masters))

        progress(0, encodes * len(masters))
        for master in masters:
            with as_input_errors(master.path):
                rows += _sweep_one(master, methods, quantisers, _Encodes(pool, folder, on_done), warn)
    return rows


class _Encodes:
    def __init__(self, pool: Executor, folder: Path, on_done: Callable[[Future[Any]], None]) -> None:
        self._pool, self._folder, self._on_done = pool, folder, on_done
        self._numbers = itertools.count()

    def start(self, code: Callable[..., T], *arguments: Any) -> Future[T]:
        to = Destination(self._folder / f"{next(self._numbers)}.packets", str(self._folder))
        future = self._pool.submit(code, *arguments, to)
        future.add_done_callback(self._on_done)
        return future


def _sweep_one(
    master: Master,
    methods: Sequence[Settings],
    quantisers: Sequence[Quantisers],
    encodes: _Encodes,
    warn: Callable[[str], None],
) -> list[Row]:
    bases = {q: encodes.start(coding.code_base, master, q.base) for q in quantisers}
    singles = {q: encodes.start(coding.code_single, master, q.enhancement) for q in quantisers}
    enhancements = {
        (settings, q): encodes.start(
            coding.code_enhancement, master, bases[q].result(), settings, q.enhancement
        )
        for settings, q in itertools.product(methods, quantisers)
    }
    for text in bases[quantisers[0]].result().damage:
        warn(text)
    rows = [
        _row(master, settings.preset, q, bases[q].result(), layer.result())
        for (settings, q), layer in enhancements.items()
    ]
    rows += [_row(master, SIMULCAST, q, bases[q].result(), singles[q].result()) for q in quantisers]
    return rows + [_row(master, SINGLE, q, None, singles[q].result()) for q in quantisers]


def _row(master: Master, method: str, quantisers: Quantisers, base: Base | None, top: Layer) -> Row:
    predicted = top if isinstance(top, Enhancement) else None
    return {
        "master": master.path,
        "method": method,
        "source": predicted and predicted.settings.used_source,
        "codec": master.codec,
        "ratio": master.pyramid.ratio,
        "frames": top.quality.frames,
        "qp": quantisers.enhancement,
        "base_qp": base and quantisers.base,
        "base_kbps": base and base.kbps,
        "enhancement_kbps": base and top.kbps,
        "total_kbps": top.kbps + (base.kbps if base else 0),
        "base_psnr": base and base.quality.psnr(),
        "prediction_psnr": predicted and predicted.prediction.psnr(),
        "psnr": top.quality.psnr(),
        "psnr_u": top.quality.psnr(1),
        "psnr_v": top.quality.psnr(2),
    }


def curves(rows: Sequence[Row]) -> dict[tuple[str, str], list[Row]]:
    """The rows of each master and method."""
    return {
        key: list(own) for key, own in itertools.groupby(rows, lambda row: (row["master"], row["method"]))
    }


def bd_rows(rows: Sequence[Row]) -> list[Row]:
    """A row for each master and method: its BD-rates against the anchor, and its prediction's mean gain."""
    by_curve, results = curves(rows), []
    for (master, method), own in by_curve.items():
        anchor = by_curve[master, ANCHOR]
        result: Row = {"master": master, "method": method, "prediction_gain": None}
        if own[0]["prediction_psnr"] is not None:
            gains = (a["prediction_psnr"] - b["prediction_psnr"] for a, b in zip(own, anchor, strict=True))
            result["prediction_gain"] = fmean(gains)
        for part in ("enhancement", "total"):
            points = [[(row[f"{part}_kbps"], row["psnr"]) for row in curve] for curve in (anchor, own)]
            result[f"bd_rate_{part}"] = None if own[0][f"{part}_kbps"] is None else bd_rate(*points)
        results.append(result)
    return results


def mean_bd_rows(rows: Sequence[Row]) -> list[Row]:
    """The mean over the masters. None if one lacks a figure, so that all means cover the same masters."""
    means = []
    for method in dict.fromkeys(row["method"] for row in rows):
        mean: Row = {"master": "mean", "method": method}
        for key in ("prediction_gain", "bd_rate_enhancement", "bd_rate_total"):
            values = [row[key] for row in rows if row["method"] == method]
            mean[key] = None if None in values else fmean(values)
        means.append(mean)
    return means
