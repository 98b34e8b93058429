"""Codes masters at several quantisers, in layers with several upsamplers, as a simulcast and alone."""

import itertools
from statistics import fmean
from typing import TYPE_CHECKING, Any

from vidshear.jobs.files import PathLike
from vidshear.jobs.job import Observer, ProgressOnly
from vidshear.lab.bench.bd_rate import Curve, bd_key
from vidshear.lab.bench.coding import Encode
from vidshear.lab.bench.rates import Progress, RateExperiment
from vidshear.lab.choices import (
    BASE_OFFSET,
    SWEEP_FRAMES,
    SWEEP_METHODS,
    SWEEP_QPS,
    given,
    listed,
    whole_number,
)
from vidshear.lab.layers.enhancement import code_enhancement, layer_ratio, residual_info
from vidshear.lab.masters import Master
from vidshear.lab.plots import label_curves, plot_to
from vidshear.lab.reports import Row, grouped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIMULCAST, SINGLE = "simulcast", "single"
_PANELS = {"enhancement": "enhancement layer, kbit/s", "total": "all layers, kbit/s"}


def sweep(masters: Any, *, progress: Progress | None = None, **flags: Any) -> dict[str, Any]:
    """Measure upsamplers in two-layer coding, as `vidshear layers sweep` does.

    `masters` is a file or a folder, or a list of them. The keywords are the command's flags; `method`,
    `baseline` and `downscale` also take a `function(plane, (width, height))`. `progress` is called with the
    steps done and their total. Gives the report that `--json` prints. Raises a `VidshearError`.
    """
    return Sweep(masters, ProgressOnly(progress) if progress else Observer(), **given(flags)).run()


class Sweep(RateExperiment):
    usual_qps, variable = SWEEP_QPS, "base_offset"

    def __init__(
        self, paths: Any, observer: Observer, *, scale: Any = 2, base_offset: Any = None, **flags: Any
    ) -> None:
        typed = listed(base_offset) or [BASE_OFFSET]
        self.offsets = sorted({whole_number("--base-offset", each, None) for each in typed})
        usual: Row = {"method": SWEEP_METHODS, "baseline": SWEEP_METHODS[0], "frames": SWEEP_FRAMES}
        super().__init__(paths, observer, [layer_ratio(scale), 1], **usual | flags)
        base_qps = sorted({qp + offset for qp in self.qps for offset in self.offsets})
        self.base_qps = self.in_range(base_qps, "--base-offset or --qp")

    def count_steps(self, master: Master) -> int:
        return len(self.base_qps) + len(self.qps) * (2 + len(self.offsets) * len(self.methods))

    def points(self, master: Master) -> list[Row]:
        small, full = self.scalings(master)
        coming = self.encodes(master, small, self.base_qps), self.encodes(master, full, self.qps)
        bases, layers = {}, {}
        for base in coming[0]:
            bases[base.qp] = base
            for qp, method in itertools.product(self.qps, self.methods):
                if base.qp - qp in self.offsets:
                    track = self.coder.track(residual_info(master), qp)
                    identity = [*self.enlarging(small, base, method), track.settings, self.keep is None]
                    step = code_enhancement, small, base, method, track, self.metrics, self.keep is not None
                    label = f"residual_{method.name}_qp{qp}"
                    layers[method.name, base.qp, qp] = track, self.start(master, label, identity, *step)
        singles = [(single, self.score(master, full, single, None)) for single in coming[1]]

        def row(offset: int, method: str, single: Encode, alone: Row) -> Row:
            base = None if method == SINGLE else bases[single.qp + offset]
            track = single.track
            top: Row = alone | {"kbps": single.kbps, "stream": single.stream.name}
            if base and method != SIMULCAST:
                track, future = layers[method, base.qp, single.qp]
                top = self.result(future)
            return {
                "master": master.path,
                "method": method,
                "base_offset": offset,
                "codec": track.codec,
                "ratio": small.ratio,
                "frames": single.frames,
                "qp": single.qp,
                "base_qp": base and base.qp,
                "base_kbps": base and base.kbps,
                "enhancement_kbps": base and top["kbps"],
                "total_kbps": top["kbps"] + (base.kbps if base else 0),
                "base_psnr": base and base.psnr,
                "prediction_psnr": top.get("prediction_psnr"),
                **self.figures(top["scores"]),
                **top["used"],
                **self.kept(base_stream=base.stream.name if base else None, stream=top.get("stream")),
                "encoder": track.settings,
            }

        names = *(method.name for method in self.methods), SIMULCAST, SINGLE
        every = itertools.product(self.offsets, names, singles)
        return [row(offset, name, single, self.result(alone)) for offset, name, (single, alone) in every]

    def conclude(self, rows: list[Row]) -> Row:
        """`best` has each method's means at the offset where two layers cost least beside one."""
        groups = (grouped(own, "method") for own in grouped(rows, "master", "base_offset").values())
        found = self.with_means(rows, [self._result(curves, name) for curves in groups for name in curves])
        key = bd_key(SINGLE, self.metrics[0])
        means = grouped((mean for mean in found["means"] if mean[key] is not None), "method")
        layered = (means[method.name] for method in self.methods if method.name in means)
        return found | {"best": [min(own, key=lambda mean: mean[key]) for own in layered]}

    def _result(self, curves: dict[str, list[Row]], method: str) -> Row:
        own, anchor = curves[method], curves[self.methods[0].name]
        result = {key: own[0].get(key) for key in ("master", "method", "base_offset", "prediction_gain")}
        if own[0]["prediction_psnr"] is not None:
            gains = (a["prediction_psnr"] - b["prediction_psnr"] for a, b in zip(own, anchor, strict=True))
            result["prediction_gain"] = fmean(gains)
        others = dict.fromkeys(_PANELS, anchor) | {name: curves[name] for name in (SINGLE, SIMULCAST)}

        def pair(part: str, metric: str) -> list[Curve]:
            rate = "enhancement_kbps" if part == "enhancement" else "total_kbps"
            return [[(row[rate], row[metric]) for row in curve] for curve in (others[part], own)]

        return self.compared(result, method + self._at(own[0]["base_offset"]), others, pair)

    def _at(self, offset: int) -> str:
        return f" at the base offset {offset}" * (len(self.offsets) > 1)

    def plot(self, path: PathLike, report: Row, *, overwrite: bool = False) -> None:
        """Two panels for each master and offset: over the enhancement layer's rate, and over the total."""
        groups, first = grouped(report["rows"], "master", "base_offset"), report["rows"][0]
        results = grouped(report["bd_rates"], "master", "base_offset")
        title = f"Two-layer {first['codec']} at {first['ratio']:g}x; BD-rates against {report['baseline']}"
        with plot_to(path, title, report, (len(groups), len(_PANELS)), overwrite=overwrite) as panels:
            for axes, (key, part) in zip(panels, itertools.product(groups, _PANELS), strict=True):
                self._draw(axes, grouped(groups[key], "method"), results[key], part)
                label_curves(axes, key[0] + self._at(key[1]), _PANELS[part], self.metrics[0])

    def _draw(self, axes: "Axes", curves: dict[str, list[Row]], results: list[Row], part: str) -> None:
        anchor, metric, colours = self.methods[0].name, self.metrics[0], (f"C{n}" for n in itertools.count())
        styles = {anchor: ("black", "-"), SIMULCAST: ("grey", ":"), SINGLE: ("grey", "--")}
        for result in results:
            method, change = result["method"], result[bd_key(part, metric)]
            rates, qualities = ([row[key] for row in curves[method]] for key in (f"{part}_kbps", metric))
            if rates[0] is not None:
                colour, line = styles.get(method) or (next(colours), "-")
                label = method if change is None or method == anchor else f"{method} {change:+.1f}%"
                axes.plot(rates, qualities, f"o{line}", color=colour, ms=3, linewidth=1.1, label=label)
