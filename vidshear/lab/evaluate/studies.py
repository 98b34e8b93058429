"""The four parameter studies of Lakshman et al. Each is a grid of gains over the 8-tap filter."""

import collections
import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean
from typing import TYPE_CHECKING, Any

import numpy as np

from vidshear.jobs.files import PathLike
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.evaluate.scoring import Score, Trial
from vidshear.lab.methods import Method
from vidshear.lab.plots import plot_to
from vidshear.lab.reports import Row
from vidshear.options import Options
from vidshear.pipeline.published.settings import DOWNSAMPLERS, UPSAMPLERS, PaperSettings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GAIN = "mean PSNR gain over the 8-tap filter, dB"
_COLOUR_RANGE = 0.5  # dB below the best, so that one very poor cell does not flatten the rest


@dataclass(frozen=True)
class Study:
    """`axes` gives the values of one or two things to vary: fields of PaperSettings, or `reduction`."""

    title: str
    axes: dict[str, tuple[Any, ...]]

    def run(
        self,
        preset: str,
        paper: PaperSettings,
        downscaling: Downscaling,
        score: Callable[[list[Trial]], list[Score]],
    ) -> list[Row]:
        """A row for each point: its values, and its mean PSNR and gain. The last axis runs fastest."""
        points = [
            dict(zip(self.axes, values, strict=True)) for values in itertools.product(*self.axes.values())
        ]
        pairs = []
        for point in points:
            changes = dict(point)
            used = (
                Downscaling(changes.pop("reduction"), downscaling.scale)
                if "reduction" in changes
                else downscaling
            )
            varied = Options(
                {"preset": preset, "align": used.align, "paper": dataclasses.replace(paper, **changes)}
            )
            pairs.append(
                (
                    Trial(Method(varied), used),
                    Trial(Method(Options({"preset": "8tap", "align": used.align})), used),
                )
            )
        psnrs = collections.defaultdict(list)
        for found in score([trial for pair in pairs for trial in pair]):
            psnrs[found.trial].append(found.values["psnr"])
        return [
            {name: shown(value) for name, value in point.items()}
            | {"psnr": fmean(psnrs[method]), "gain": fmean(psnrs[method]) - fmean(psnrs[baseline])}
            for point, (method, baseline) in zip(points, pairs, strict=True)
        ]


def shown(value: Any) -> Any:
    """An axis's value as the command line takes it."""
    return ",".join(map(str, value)) if isinstance(value, tuple) else value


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


def plot_study(path: PathLike, report: Row, *, overwrite: bool = False) -> None:
    """Bars for one axis, a coloured grid for two."""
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
