"""Turns scores into rows of plain values, and rows into CSV."""

import csv
import io
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from vidshear.lab.evaluate.scoring import Score

Row = dict[str, Any]


def input_rows(scores: Sequence[Score], baseline: str) -> list[Row]:
    """A row for each input and method. `gain` and `flicker_ratio` compare it with the method `baseline`."""
    baselines = {score.path: score for score in scores if score.trial.settings.preset == baseline}
    rows = []
    for score in scores:
        other = baselines[score.path]
        rows.append(
            {
                "input": str(score.path),
                "method": score.trial.settings.preset,
                "frames": score.frames,
                "psnr": score.psnr,
                "gain": score.psnr - other.psnr,
                "ssim": score.ssim,
                "seconds": score.seconds,
                "flicker": score.flicker,
                "flicker_ratio": score.flicker / other.flicker
                if score.flicker is not None and other.flicker
                else None,
                "vmaf": score.vmaf,
                "vmaf_neg": score.vmaf_neg,
            }
        )
    return rows


def mean_rows(rows: Sequence[Row]) -> list[Row]:
    """A row for each method, in which every input counts alike, whatever its length."""
    means = []
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row for row in rows if row["method"] == method]
        mean: Row = {"method": method, "inputs": len(own)}
        for name in ("psnr", "gain", "ssim", "seconds", "flicker", "flicker_ratio", "vmaf", "vmaf_neg"):
            values = [row[name] for row in own if row[name] is not None]
            mean[name] = fmean(values) if values else None
        gains = [row["gain"] for row in own]
        means.append(mean | {"least_gain": min(gains), "most_gain": max(gains)})
    return means


def as_csv(rows: Sequence[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows([_cell(value) for value in row.values()] for row in rows)
    return text.getvalue().encode(errors="backslashreplace")


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, 6)
    # A spreadsheet would run such text as a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
