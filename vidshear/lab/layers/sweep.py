"""Codes masters at several quantisers, in layers with several upsamplers, as a simulcast and alone."""

import functools
import itertools
from dataclasses import replace
from statistics import fmean
from typing import TYPE_CHECKING, Any

from vidshear.jobs.files import PathLike
from vidshear.jobs.job import Observer, ProgressOnly
from vidshear.lab.bench.bd_rate import add_bd_rate, bd_key, mean_rows, tell_notes
from vidshear.lab.bench.coding import Encode
from vidshear.lab.bench.experiment import Experiment, Progress, Run, check_quantisers
from vidshear.lab.bench.scaling import Scaling
from vidshear.lab.choices import BASE_OFFSET, SWEEP_FRAMES, SWEEP_METHODS, SWEEP_QPS, given, whole_number
from vidshear.lab.layers.enhancement import code_enhancement, layer_ratio, residual_info
from vidshear.lab.masters import Master
from vidshear.lab.plots import label_curves, plot_to
from vidshear.lab.reports import Row, grouped

SIMULCAST, SINGLE = "simulcast", "single"
PARTS = ("enhancement", "total")

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS = {"enhancement": "enhancement layer, kbit/s", "total": "all layers, kbit/s"}


def sweep(
    masters: Any, *, base_offset: int = BASE_OFFSET, progress: Progress | None = None, **flags: Any
) -> dict[str, Any]:
    """Measure upsamplers in two-layer coding, as `vidshear layers sweep` does.

    `masters` is a file or a folder, or a list of them. The keywords are the command's flags; `method`,
    `baseline` and `downscale` also take a `function(plane, (width, height))`. `progress` is called with the
    steps done and their total. Gives the report that `--json` prints. Raises a `VidshearError`.
    """
    experiment = plan_sweep(masters, ProgressOnly(progress) if progress else Observer(), **flags)
    return measure_sweep(experiment, base_offset)


def plan_sweep(masters: Any, observer: Observer, *, scale: Any = 2, **flags: Any) -> Experiment:
    usual: Row = {
        "method": SWEEP_METHODS,
        "baseline": SWEEP_METHODS[0],
        "frames": SWEEP_FRAMES,
    }
    return Experiment.given(masters, [layer_ratio(scale)], SWEEP_QPS, observer, **usual | given(flags))


def measure_sweep(experiment: Experiment, base_offset: int = BASE_OFFSET) -> Row:
    [downscaling], offset = experiment.downscalings, whole_number("--base-offset", base_offset, -(10**9))
    base_qps = [qp + offset for qp in experiment.qps]
    check_quantisers(experiment.coder, base_qps, "--base-offset or --qp")

    def scalings_of(master: Master) -> list[Scaling]:
        return [Scaling.exact(master.picture, each) for each in (downscaling, replace(downscaling, scale=1))]

    steps = len(base_qps) * (3 + len(experiment.methods))
    rows = experiment.run(scalings_of, steps, functools.partial(_rows, base_qps=base_qps))
    results = _bd_rows(rows, experiment)
    return experiment.report(rows) | {"bd_rates": results, "means": mean_rows(results)}


def _rows(run: Run, base_qps: list[int]) -> list[Row]:
    experiment, (small, full) = run.experiment, run.scalings
    coming_bases, coming_singles = run.encodes(small, base_qps), run.encodes(full, experiment.qps)
    bases, layers = [], {}
    for base, qp in zip(coming_bases, experiment.qps, strict=True):
        bases.append(base)
        track = experiment.coder.track(residual_info(run.master), qp)
        for method in experiment.methods:
            identity = [*run.identity(small, base, method), track.settings]
            step = code_enhancement, small, base, method, track, experiment.metrics
            layers[method.name, qp] = track, run.start("enhancement", identity, *step)
    singles = [(single, run.score(full, single, None)) for single in coming_singles]

    def row(method: str, qp: int, base: Encode | None, top: Row, encoder: Row) -> Row:
        return {
            "master": run.master.path,
            "method": method,
            "source": top["source"],
            "codec": bases[0].track.codec,
            "ratio": small.ratio,
            "frames": bases[0].frames,
            "qp": qp,
            "base_qp": base and base.qp,
            "base_kbps": base and base.kbps,
            "enhancement_kbps": base and top["kbps"],
            "total_kbps": top["kbps"] + (base.kbps if base else 0),
            "base_psnr": base and base.psnr,
            "prediction_psnr": top.get("prediction_psnr"),
            **{key: top[key] for key in ("psnr", "psnr_u", "psnr_v", *experiment.metrics, "weights")},
            "encoder": encoder,
        }

    rows = []
    for base, (single, scores) in zip(bases, singles, strict=True):
        for method in experiment.methods:
            track, layer = layers[method.name, single.qp]
            rows.append(row(method.name, single.qp, base, run.steps.result(layer), track.settings))
        alone = run.steps.result(scores) | {"kbps": single.kbps}, single.track.settings
        rows += [row(SIMULCAST, single.qp, base, *alone), row(SINGLE, single.qp, None, *alone)]
    return [each for curve in grouped(rows, "method").values() for each in curve]


def _bd_rows(rows: list[Row], experiment: Experiment) -> list[Row]:
    """A row for each master and method: its BD-rates against the anchor, and its prediction's mean gain."""
    curves, results = grouped(rows, "master", "method"), []
    for (master, method), own in curves.items():
        anchor = curves[master, experiment.methods[0].name]
        results.append(result := {"master": master, "method": method, "prediction_gain": None})
        if own[0]["prediction_psnr"] is not None:
            gains = (a["prediction_psnr"] - b["prediction_psnr"] for a, b in zip(own, anchor, strict=True))
            result["prediction_gain"] = fmean(gains)
        for part in PARTS:
            for metric in experiment.metrics:
                points = ([[row[f"{part}_kbps"], row[metric]] for row in curve] for curve in (anchor, own))
                add_bd_rate(result, bd_key(part, metric), *points)
        tell_notes(result, method, experiment.warn)
    return results


def plot_sweep(path: PathLike, report: Row, *, overwrite: bool = False) -> None:
    """Two panels for each master: quality over the enhancement layer's rate, and over the total."""
    masters, first = grouped(report["rows"], "master"), report["rows"][0]
    title = f"Two-layer {first['codec']} at {first['ratio']:g}x, with BD-rates against {report['baseline']}"
    with plot_to(path, title, report, (len(masters), len(_PANELS)), overwrite=overwrite) as panels:
        for axes, (master, part) in zip(panels, itertools.product(masters, _PANELS), strict=True):
            _draw(axes, report, master, part)
            label_curves(axes, master, _PANELS[part], report["metrics"][0])


def _draw(axes: "Axes", report: Row, master: str, part: str) -> None:
    anchor, metric = report["baseline"], report["metrics"][0]
    styles = {anchor: ("black", "-"), SIMULCAST: ("grey", ":"), SINGLE: ("grey", "--")}
    curves, colours = grouped(report["rows"], "master", "method"), (f"C{n}" for n in itertools.count())
    for result in grouped(report["bd_rates"], "master")[master]:
        method, change = result["method"], result[bd_key(part, metric)]
        rates, qualities = ([row[key] for row in curves[master, method]] for key in (f"{part}_kbps", metric))
        if rates[0] is None:
            continue
        colour, line = styles.get(method) or (next(colours), "-")
        label = method if change is None or method == anchor else f"{method} {change:+.1f}%"
        axes.plot(rates, qualities, line, color=colour, marker="o", markersize=3, linewidth=1.1, label=label)
