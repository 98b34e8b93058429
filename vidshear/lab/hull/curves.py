"""The convex hull of rate-distortion points, the rates at which one size overtakes another, and the plot."""

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from vidshear.jobs.files import PathLike
from vidshear.lab.bench.bd_rate import bd_key
from vidshear.lab.plots import label_curves, plot_to
from vidshear.lab.reports import Row, grouped

_GRID = 4000  # rates at which the sizes are compared

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^DvP*X"


def on_hull(rows: Sequence[Row], metric: str) -> list[Row]:
    """Those that no other row beats, nor any mixture of two over time. By rising rate."""
    hull: list[Row] = []

    def slope(low: Row, high: Row) -> float:
        return (high[metric] - low[metric]) / (high["kbps"] - low["kbps"])

    measured = (row for row in rows if row[metric] is not None)
    for row in sorted(measured, key=lambda row: (row["kbps"], -row[metric])):
        if hull and row[metric] <= hull[-1][metric]:
            continue
        while len(hull) > 1 and slope(hull[-2], hull[-1]) < slope(hull[-1], row):
            hull.pop()
        hull.append(row)
    return hull


def switches(rows: Sequence[Row], metric: str) -> list[Row]:
    """Where the best size changes as the rate rises. Quality is interpolated linearly in the log rate.

    `crosses` is false where that happens only because the measured part of a curve begins or ends.
    """
    rates = [row["kbps"] for row in rows]
    grid = np.linspace(math.log(min(rates)), math.log(max(rates)), _GRID)
    scales, qualities, measured = list(grouped(rows, "scale")), [], []
    for own in grouped(rows, "scale").values():
        logs, values = np.array(sorted((math.log(row["kbps"]), row[metric]) for row in own)).T
        qualities.append(np.interp(grid, logs, np.maximum.accumulate(values), left=-np.inf))
        measured.append((logs[0] <= grid) & (grid <= logs[-1]))
    best = np.argmax(qualities, axis=0)
    return [
        {
            "kbps": math.exp(grid[at : at + 2].mean()),
            "from_scale": scales[best[at]],
            "to_scale": scales[best[at + 1]],
            "crosses": all(measured[curve][at : at + 2].all() for curve in best[at : at + 2]),
        }
        for at in np.flatnonzero(np.diff(best))
    ]


def plot_hull(path: PathLike, report: Row, *, overwrite: bool = False) -> None:
    masters, metric = grouped(report["rows"], "master"), report["metrics"][0]
    columns = 1 if len(masters) == 1 else 2
    title = f"Convex hulls with {report['rows'][0]['codec']}; BD-rates against full size"
    with plot_to(path, title, report, (-(-len(masters) // columns), columns), overwrite=overwrite) as panels:
        for axes, master in itertools.zip_longest(panels, masters):
            if master is None:
                axes.remove()
                continue
            hulls = [row for row in report["bd_rates"] if (row["master"], row["scale"]) == (master, None)]
            _draw(axes, masters[master], hulls, metric)
            label_curves(axes, master, "kbit/s", metric)


def _draw(axes: "Axes", rows: Sequence[Row], hulls: Sequence[Row], metric: str) -> None:
    markers = dict(zip(grouped(rows, "scale"), itertools.cycle(_MARKERS), strict=False))

    def line(points: Sequence[Row], **style: object) -> None:
        ordered = sorted((row["kbps"], row[metric]) for row in points)
        axes.plot(*zip(*ordered, strict=True), **style)  # type: ignore[arg-type]

    for number, (own, result) in enumerate(zip(grouped(rows, "method").values(), hulls, strict=True)):
        for scale, curve in grouped(own, "scale").items():
            colour = "grey" if scale == 1 and not curve[0]["source"] else f"C{number}"
            line(curve, color=colour, marker=markers[scale], markersize=3.5, linewidth=0.7, linestyle=":")
        change = result[bd_key("full_size", metric)]
        label = result["method"] + ("" if change is None else f" {change:+.1f}%")
        line([row for row in own if row["on_hull"]], color=f"C{number}", linewidth=1.6, label=label)
    for scale, [first, *_] in grouped(rows, "scale").items():
        label = f"{scale:g}x, {first['width']}x{first['height']}"
        axes.plot(
            [], [], ":", color="grey", marker=markers[scale], markersize=3.5, linewidth=0.7, label=label
        )
