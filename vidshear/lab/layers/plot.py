"""Draws a sweep's rate-distortion curves."""

import itertools
from typing import TYPE_CHECKING

from vidshear.jobs.files import PathLike
from vidshear.lab.bench.bd_rate import bd_key
from vidshear.lab.layers.sweep import SIMULCAST, SINGLE
from vidshear.lab.plots import label_curves, plot_to
from vidshear.lab.reports import Row, grouped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS = {"enhancement": "enhancement layer, kbit/s", "total": "all layers, kbit/s"}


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
