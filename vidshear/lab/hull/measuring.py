"""Codes masters at several sizes and qualities, enlarges them with each method, and compares the hulls."""

from typing import Any

from vidshear.errors import SettingsError
from vidshear.jobs.job import Observer, ProgressOnly
from vidshear.lab.bench.bd_rate import add_bd_rate, bd_key, mean_rows, tell_notes
from vidshear.lab.bench.experiment import Experiment, Progress, Run
from vidshear.lab.bench.scaling import Scaling
from vidshear.lab.choices import HULL_METHODS, HULL_QPS, HULL_RATIOS, MOST_RATIO, given, listed
from vidshear.lab.hull.curves import on_hull, switches
from vidshear.lab.reports import Row, grouped
from vidshear.pipeline.sizes import parse_scale


def hull(masters: Any, *, progress: Progress | None = None, **flags: Any) -> dict[str, Any]:
    """Measure what coding at a smaller size and enlarging saves, as `vidshear hull` does.

    `masters` is a file or a folder, or a list of them. The keywords are the command's flags; `method`,
    `baseline` and `downscale` also take a `function(plane, (width, height))`. `progress` is called with the
    steps done and their total. Gives the report that `--json` prints. Raises a `VidshearError`.
    """
    return measure_hull(plan_hull(masters, ProgressOnly(progress) if progress else Observer(), **flags))


def plan_hull(masters: Any, observer: Observer, *, scale: Any = None, **flags: Any) -> Experiment:
    ratios = sorted(set(map(parse_scale, listed(scale) or HULL_RATIOS)))
    if ratios[-1] > MOST_RATIO:
        raise SettingsError(f"--scale takes ratios from 1 to {MOST_RATIO}; give some such as 1,1.5,2,3")
    usual: Row = {
        "method": HULL_METHODS,
        "baseline": HULL_METHODS[0],
    }
    return Experiment.given(masters, ratios, HULL_QPS, observer, **usual | given(flags))


def measure_hull(experiment: Experiment) -> Row:
    ratios, leading = [each.scale for each in experiment.downscalings], experiment.metrics[0]
    steps = len(experiment.qps) * sum(2 if ratio == 1 else 1 + len(experiment.methods) for ratio in ratios)
    rows = experiment.run(
        lambda master: [Scaling.whole(master.picture, each) for each in experiment.downscalings], steps, _rows
    )
    changes = []
    for (master, method), own in grouped(rows, "master", "method").items():
        for row in on_hull(own, leading):
            row["on_hull"] = True
        changes += [{"master": master, "method": method, **each} for each in switches(own, leading)]
    results = [result for own in grouped(rows, "master").values() for result in _bd_rows(own, experiment)]
    by_scale = grouped(results, "scale").items()
    means = [{"scale": scale, **mean} for scale, own in by_scale for mean in mean_rows(own)]
    return experiment.report(rows) | {"bd_rates": results, "means": means, "switches": changes}


def _rows(run: Run) -> list[Row]:
    """At full size nothing is enlarged, so all methods share those points."""
    methods, points = run.experiment.methods, []
    for scaling, encodes in [(each, run.encodes(each, run.experiment.qps)) for each in run.scalings]:
        for encode in encodes:
            used = methods if scaling.ratio > 1 else [None]
            scores = [run.score(scaling, encode, method) for method in used]
            points.append((scaling, encode, scores * (len(methods) // len(scores))))
    return [
        {
            "master": run.master.path,
            "method": method.name,
            "scale": scaling.ratio,
            "width": scaling.size[0],
            "height": scaling.size[1],
            "codec": encode.track.codec,
            "frames": encode.frames,
            "qp": encode.qp,
            "kbps": encode.kbps,
            **run.steps.result(scores[number]),
            "on_hull": False,
            **({"stream": encode.stream.name} if run.experiment.keep is not None else {}),
            "encoder": encode.track.settings,
        }
        for number, method in enumerate(methods)
        for scaling, encode, scores in points
    ]


def _bd_rows(rows: list[Row], experiment: Experiment) -> list[Row]:
    """For one master: each method's hull, whose `scale` is None, and each of its smaller sizes."""
    anchor, by_method, results = experiment.methods[0].name, grouped(rows, "method"), []

    def curve(method: str, scale: float | None, metric: str) -> list[list[float]]:
        own = by_method[method]
        chosen = on_hull(own, metric) if scale is None else [row for row in own if row["scale"] == scale]
        return [[row["kbps"], row[metric]] for row in chosen]

    for scale in (None, *(ratio for ratio in grouped(rows, "scale") if ratio > 1)):
        for method in by_method:
            results.append(result := {"master": rows[0]["master"], "method": method, "scale": scale})
            for part, other, its_scale in (("baseline", anchor, scale), ("full_size", method, 1)):
                for metric in experiment.metrics:
                    pair = curve(other, its_scale, metric), curve(method, scale, metric)
                    add_bd_rate(result, bd_key(part, metric), *pair)
            subject = f"the hull of {method}" if scale is None else f"{method} at {scale:g}x"
            tell_notes(result, subject, experiment.warn)
    return results
