"""The four parameter studies of Lakshman et al. Each is a grid of gains over the 8-tap filter."""

import dataclasses
import itertools
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from vidshear.errors import SettingsError
from vidshear.jobs.files import PathLike
from vidshear.jobs.job import Observer
from vidshear.lab.choices import listed
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.evaluate.scoring import ITERATIVE, Evaluation
from vidshear.lab.methods import Method
from vidshear.lab.plots import plot_to
from vidshear.lab.reports import Row
from vidshear.options import Options
from vidshear.pipeline.published.settings import DOWNSAMPLERS, UPSAMPLERS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAIN = "mean PSNR gain over the 8-tap filter, dB"
_COLOUR_RANGE = 0.5  # dB below the best, so that one very poor cell does not flatten the rest


class Study(NamedTuple):
    title: str
    axes: dict[str, tuple[Any, ...]]  # one or two things to vary: fields of PaperSettings, or `reduction`


STUDIES = {
    "filters": Study("Upsampler and downsampler", {"upsampler": UPSAMPLERS, "downsampler": DOWNSAMPLERS}),
    "scales": Study(
        "Scales and directions",
        {
            "scales": (
                *((0, 2), (0, 3), (0, 4)),
                *((0, 2, 2), (0, 2, 3), (0, 3, 3), (0, 3, 4), (0, 4, 4), (0, 4, 5)),
                *((0, 2, 3, 4), (0, 3, 3, 4)),
            )
        },
    ),
    "thresholds": Study(
        "First threshold and its decay",
        {"threshold": (25, 50, 75, 100, 125, 200), "decay": (0.4, 0.5, 0.6, 0.7, 0.8)},
    ),
    "reductions": Study(
        "Other reductions, by their taps up to the centre",
        {
            "reduction": (
                "-1,0,9,16",
                "-2,0,64,132",
                "1,0,-5,0,20,32",
                "1,0,-11,0,74,128",
                "-1,0,4,0,-17,0,78,128",
                "1,0,-2,0,7,0,-21,0,79,128",
            )
        },
    ),
}


class StudyRun(Evaluation):
    """A row for each point: its values, and its mean PSNR and gain. The last axis runs fastest."""

    def __init__(self, paths: Any, observer: Observer, *, study: Study, **flags: Any) -> None:
        self.study, every = study, itertools.product(*study.axes.values())
        self.points = [dict(zip(study.axes, values, strict=True)) for values in every]
        super().__init__(paths, observer, metric="psnr", **flags)

    def choose(self, typed: Any, baseline: Any) -> list[tuple[Downscaling, Method]]:
        preset, *others = dict.fromkeys(word.lower() for word in listed(typed or "paper"))
        if others or preset not in ITERATIVE:
            raise SettingsError("a study varies one method; give -m paper or -m contourlet, or no method")
        name = next((name for name, study in STUDIES.items() if study == self.study), self.study.title)
        self.methods, trials, [usual] = [], [], self.downscalings
        self.settings |= {"study": name, "method": preset, "baseline": "8tap"}
        for changes in map(dict, self.points):
            down = Downscaling(changes.pop("reduction"), usual.scale) if "reduction" in changes else usual
            paper = dataclasses.replace(self.paper, **changes)
            trials.append((down, Method(Options({"preset": preset, "align": down.align, "paper": paper}))))
        used = dict.fromkeys(down for down, _ in trials)
        return trials + [(down, Method(Options({"preset": "8tap", "align": down.align}))) for down in used]

    def conclude(self, rows: list[Row]) -> Row:
        count = len(self.trials)
        psnrs = [
            (down, fmean(row["psnr"] for row in rows[n::count])) for n, (down, _) in enumerate(self.trials)
        ]
        baselines = dict(psnrs[len(self.points) :])
        points = [
            {name: _shown(value) for name, value in point.items()}
            | {"psnr": psnr, "gain": psnr - baselines[down]}
            for point, (down, psnr) in zip(self.points, psnrs, strict=False)
        ]
        return {"rows": points}

    def plot(self, path: PathLike, report: Row, *, overwrite: bool = False) -> None:
        """Bars for one axis, a coloured grid for two."""
        names = list(self.study.axes)
        labels = [[str(_shown(value)) for value in values] for values in self.study.axes.values()]
        gains = np.reshape([row["gain"] for row in report["rows"]], [len(values) for values in labels])
        with plot_to(path, self.study.title, report, overwrite=overwrite) as [axes]:
            axes.set(ylabel=names[0], xlabel=(*names, _GAIN)[1])
            if gains.ndim == 1:
                axes.bar_label(axes.barh(labels[0], gains), fmt="%.2f", padding=3)
                axes.invert_yaxis()
                axes.margins(x=0.1)
            else:
                _draw_grid(axes, gains, labels)


def _shown(value: Any) -> Any:
    """An axis's value as the command line takes it."""
    return ",".join(map(str, value)) if isinstance(value, tuple) else value


def _draw_grid(axes: "Axes", gains: np.ndarray, labels: list[list[str]]) -> None:
    lowest = max(gains.min(), gains.max() - _COLOUR_RANGE)
    cells = axes.imshow(gains, aspect="auto", vmin=lowest)
    axes.figure.colorbar(cells, label=_GAIN, extend="min" if lowest > gains.min() else "neither")
    axes.set_yticks(range(len(labels[0])), labels[0])
    axes.set_xticks(range(len(labels[1])), labels[1])
    for (row, column), gain in np.ndenumerate(gains):
        ink = "black" if gain - lowest > 0.6 * (gains.max() - lowest) else "white"
        axes.text(column, row, f"{gain:.2f}", ha="center", va="center", color=ink)
