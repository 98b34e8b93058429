"""Turns scores into rows of plain values."""

from collections.abc import Sequence
from statistics import fmean

from vidshear.lab.evaluate.scoring import Score
from vidshear.lab.reports import Row, grouped

_FIGURES = ("psnr", "gain", "ssim", "seconds", "flicker", "flicker_ratio", "vmaf", "vmaf_neg")


def input_rows(scores: Sequence[Score], baseline: str) -> list[Row]:
    """A row for each input and method. `gain` and `flicker_ratio` compare it with the method `baseline`."""
    baselines = {score.path: score.values for score in scores if score.trial.method.name == baseline}
    rows = []
    for score in scores:
        values, other = dict(score.values), baselines[score.path]
        values["gain"] = values["psnr"] - other["psnr"]
        if values["flicker"] is not None and other["flicker"]:
            values["flicker_ratio"] = values["flicker"] / other["flicker"]
        figures = {key: values.get(key) for key in ("frames", *_FIGURES, "weights")}
        rows.append({"input": score.path, "method": score.trial.method.name, **figures})
    return rows


def mean_rows(rows: Sequence[Row]) -> list[Row]:
    """A row for each method, in which every input counts alike, whatever its length."""
    means = []
    for method, own in grouped(rows, "method").items():
        mean: Row = {"method": method, "inputs": len(own)}
        for name in _FIGURES:
            values = [row[name] for row in own if row[name] is not None]
            mean[name] = fmean(values) if values else None
        gains = [row["gain"] for row in own]
        means.append(mean | {"least_gain": min(gains), "most_gain": max(gains)})
    return means
