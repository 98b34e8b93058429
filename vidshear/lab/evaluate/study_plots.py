"""The plot of a study: bars for one axis, a coloured grid for two."""

from typing import TYPE_CHECKING

import numpy as np

from vidshear.jobs.files import PathLike
from vidshear.lab.evaluate.studies import STUDIES, shown
from vidshear.lab.plots import plot_to
from vidshear.lab.reports import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAIN = "mean PSNR gain over the 8-tap filter, dB"
_COLOUR_RANGE = 0.5  # dB below the best, so that one very poor cell does not flatten the rest


def plot_study(path: PathLike, report: Row, *, overwrite: bool = False) -> None:
    study, rows = STUDIES[report["study"]], report["rows"]
    labels = [[str(shown(value)) for value in values] for values in study.axes.values()]
    gains = np.reshape([row["gain"] for row in rows], [len(values) for values in labels])
    with plot_to(path, study.title, report, overwrite=overwrite) as [axes]:
        names = list(study.axes)
        axes.set_ylabel(names[0])
        if gains.ndim == 1:
            axes.bar_label(axes.barh(labels[0], gains), fmt="%.2f", padding=3)
            axes.invert_yaxis()
            axes.margins(x=0.1)
            axes.set_xlabel(_GAIN)
        else:
            _draw_grid(axes, gains, labels)
            axes.set_xlabel(names[1])


def _draw_grid(axes: "Axes", gains: np.ndarray, labels: list[list[str]]) -> None:
    lowest = max(gains.min(), gains.max() - _COLOUR_RANGE)
    cells = axes.imshow(gains, aspect="auto", vmin=lowest)
    axes.figure.colorbar(cells, label=_GAIN, extend="min" if lowest > gains.min() else "neither")
    axes.set_yticks(range(len(labels[0])), labels[0])
    axes.set_xticks(range(len(labels[1])), labels[1])
    for (row, column), gain in np.ndenumerate(gains):
        ink = "black" if gain - lowest > 0.6 * (gains.max() - lowest) else "white"
        axes.text(column, row, f"{gain:.2f}", ha="center", va="center", color=ink)
