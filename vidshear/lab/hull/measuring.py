"""Codes masters at several sizes and qualities, enlarges them with each method, and compares the hulls."""

import functools
from typing import Any

from vidshear.errors import SettingsError
from vidshear.jobs.job import Observer, ProgressOnly
from vidshear.lab.bench.bd_rate import Curve
from vidshear.lab.bench.rates import Progress, RateExperiment
from vidshear.lab.bench.scaling import Scaling
from vidshear.lab.choices import HULL_METHODS, HULL_QPS, HULL_RATIOS, MOST_RATIO, given, listed
from vidshear.lab.hull.curves import on_hull, plot_hull, switches
from vidshear.lab.masters import Master
from vidshear.lab.methods import methods_named
from vidshear.lab.reports import Row, grouped
from vidshear.pipeline.sizes import parse_scale


def hull(masters: Any, *, progress: Progress | None = None, **flags: Any) -> dict[str, Any]:
    """Measure what coding at a smaller size and enlarging saves, as `vidshear hull` does.

    `masters` is a file or a folder, or a list of them. The keywords are the command's flags; `method`,
    `baseline` and `downscale` also take a `function(plane, (width, height))`. `progress` is called with the
    steps done and their total. Gives the report that `--json` prints. Raises a `VidshearError`.
    """
    return Hull(masters, ProgressOnly(progress) if progress else Observer(), **given(flags)).run()


class Hull(RateExperiment):
    """At full size a trained preset cleans the picture. The other methods leave it, and share one score."""

    usual_qps, variable = HULL_QPS, "scale"
    plot = staticmethod(plot_hull)

    def __init__(self, paths: Any, observer: Observer, *, scale: Any = None, **flags: Any) -> None:
        self.ratios = sorted(set(map(parse_scale, listed(scale) or HULL_RATIOS)))
        if self.ratios[-1] > MOST_RATIO:
            raise SettingsError(f"--scale takes ratios from 1 to {MOST_RATIO}; give some such as 1,1.5,2,3")
        usual: Row = {"method": HULL_METHODS, "baseline": HULL_METHODS[0]}
        super().__init__(paths, observer, self.ratios, **usual | flags)
        self.trained = [method.name for method in self.methods if method.is_trained]
        if 1 in self.ratios and len(self.trained) == len(self.methods):  # savings are against the bare stream
            self.methods += methods_named(HULL_METHODS[0], self.methods[0].options)

    def scalings(self, master: Master) -> list[Scaling]:
        return [Scaling.whole(master.picture, each) for each in self.downscalings]

    def count_steps(self, master: Master) -> int:
        scores = (len(self.methods) if ratio > 1 else 1 + len(self.trained) for ratio in self.ratios)
        return len(self.qps) * (len(self.ratios) + sum(scores))

    def points(self, master: Master) -> list[Row]:
        points = []
        started = [(each, self.encodes(master, each, self.qps)) for each in self.scalings(master)]
        for scaling, encodes in started:
            for encode in encodes:
                score = functools.partial(self.score, master, scaling, encode)
                bare = score(None) if scaling.ratio == 1 else None
                scores = [bare if bare and not each.is_trained else score(each) for each in self.methods]
                points.append((scaling, encode, scores))
        return [
            {
                "master": master.path,
                "method": method.name,
                "scale": scaling.ratio,
                "width": scaling.size[0],
                "height": scaling.size[1],
                "codec": encode.track.codec,
                "frames": encode.frames,
                "qp": encode.qp,
                "kbps": encode.kbps,
                **(found := self.result(scores[number]))["used"],
                **self.figures(found["scores"]),
                "on_hull": False,
                **self.kept(stream=encode.stream.name),
                "encoder": encode.track.settings,
            }
            for number, method in enumerate(self.methods)
            for scaling, encode, scores in points
        ]

    def conclude(self, rows: list[Row]) -> Row:
        """BD-rates of each method's hull, whose `scale` is None, and of each size that it changes."""
        by_method, leading, changes = grouped(rows, "master", "method"), self.metrics[0], []
        for (master, method), own in by_method.items():
            for row in on_hull(own, leading):
                row["on_hull"] = True
            changes += [{"master": master, "method": method, **each} for each in switches(own, leading)]
        anchor, bare = self.methods[0].name, next((m.name for m in self.methods if not m.is_trained), None)

        def result(master: str, method: str, scale: float | None) -> Row:
            def curve(name: str | None, its_scale: float | None, metric: str) -> Curve:
                own = by_method.get((master, name), [])
                chosen = grouped(own, "scale").get(its_scale, []) if its_scale else on_hull(own, metric)
                return [(row["kbps"], row[metric]) for row in chosen]

            others = {"baseline": (anchor, scale), "full_size": (bare, 1)}
            return self.compared(
                {"master": master, "method": method, "scale": scale},
                f"{method} at {scale:g}x" if scale else f"the hull of {method}",
                others,
                lambda part, metric: [curve(*others[part], metric), curve(method, scale, metric)],
            )

        results = [
            result(master.path, method.name, scale)
            for master in self.masters
            for scale in (None, *self.ratios)
            for method in self.methods
            if scale != 1 or method.is_trained
        ]
        return self.with_means(rows, results) | {"switches": changes}
