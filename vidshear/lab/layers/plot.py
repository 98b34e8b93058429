"""Draws a sweep's rate-distortion curves."""

import itertools
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

from vidshear.jobs.files.output import PathLike
from vidshear.lab.layers.choices import ANCHOR
from vidshear.lab.layers.sweep import SIMULCAST, SINGLE, Row, bd_rows, curves
from vidshear.lab.plots import plot_to

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PANELS = {"enhancement": "enhancement layer, kbit/s", "total": "all layers, kbit/s"}
_STYLES = {ANCHOR: ("black", "-"), SIMULCAST: ("grey", ":"), SINGLE: ("grey", "--")}


def plot_sweep(path: PathLike, rows: Sequence[Row], *, overwrite: bool = False) -> None:
    """Two panels for each master: PSNR over the enhancement layer's rate, and over the total."""
    masters = list(dict.fromkeys(row["master"] for row in rows))
    title = f"Two-layer {rows[0]['codec']} at {rows[0]['ratio']:g}x, with BD-rates against {ANCHOR}"
    with plot_to(path, title, overwrite=overwrite) as unused:
        figure = unused.get_figure(root=True)
        assert figure is not None
        unused.remove()
        figure.set_size_inches(10, 0.4 + 4 * len(masters))
        grid = figure.subplots(len(masters), len(_PANELS), sharey="row", squeeze=False)
        for master, panels in zip(masters, grid, strict=True):
            for part, axes in zip(_PANELS, panels, strict=True):
                _draw(axes, [row for row in rows if row["master"] == master], part)
            name = os.path.basename(master).encode(errors="replace").decode()
            panels[0].set_title(name, loc="left", fontsize="medium")
            panels[0].set_ylabel("luma PSNR, dB")


def _draw(axes: "Axes", rows: Sequence[Row], part: str) -> None:
    from matplotlib import ticker

    colours = (f"C{number}" for number in itertools.count())
    for own, result in zip(curves(rows).values(), bd_rows(rows), strict=True):
        method, change = result["method"], result[f"bd_rate_{part}"]
        if own[0][f"{part}_kbps"] is None:
            continue
        colour, line = _STYLES.get(method) or (next(colours), "-")
        label = method if change is None or method == ANCHOR else f"{method} {change:+.1f}%"
        rates, psnrs = ([row[key] for row in own] for key in (f"{part}_kbps", "psnr"))
        axes.plot(rates, psnrs, line, color=colour, marker="o", markersize=3, linewidth=1.1, label=label)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.set_xlabel(_PANELS[part])
    axes.grid(alpha=0.25)
    axes.legend(fontsize="small", frameon=False)
