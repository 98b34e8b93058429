"""Draws each master's points at every size, and the hulls over them."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

from vidshear.jobs.files import PathLike
from vidshear.lab.bench.bd_rate import bd_key
from vidshear.lab.plots import label_curves, plot_to
from vidshear.lab.reports import Row, grouped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^DvP*X"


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
            colour = "grey" if scale == 1 else f"C{number}"
            line(curve, color=colour, marker=markers[scale], markersize=3.5, linewidth=0.7, linestyle=":")
        change = result[bd_key("full_size", metric)]
        label = result["method"] + ("" if change is None else f" {change:+.1f}%")
        line([row for row in own if row["on_hull"]], color=f"C{number}", linewidth=1.6, label=label)
    for scale, [first, *_] in grouped(rows, "scale").items():
        label = f"{scale:g}x, {first['width']}x{first['height']}"
        axes.plot(
            [], [], ":", color="grey", marker=markers[scale], markersize=3.5, linewidth=0.7, label=label
        )
