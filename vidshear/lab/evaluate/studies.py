"""The four parameter studies of Lakshman et al. Each is a grid of gains over the 8-tap filter."""

import collections
import dataclasses
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from vidshear.lab.downscaling import Downscaling
from vidshear.lab.evaluate.scoring import Score, Trial
from vidshear.lab.methods import Method
from vidshear.lab.reports import Row
from vidshear.options import Options
from vidshear.pipeline.published.settings import DOWNSAMPLERS, UPSAMPLERS, PaperSettings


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
