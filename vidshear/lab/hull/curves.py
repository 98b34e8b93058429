"""The convex hull of rate-distortion points, and the rates at which one size overtakes another."""

import math
from collections.abc import Sequence

import numpy as np

from vidshear.lab.reports import Row, grouped

_GRID = 4000  # rates at which the sizes are compared


def on_hull(rows: Sequence[Row], metric: str) -> list[Row]:
    """Those that no other row beats, nor any mixture of two over time. By rising rate."""
    hull: list[Row] = []

    def slope(low: Row, high: Row) -> float:
        return (high[metric] - low[metric]) / (high["kbps"] - low["kbps"])

    measured = (row for row in rows if row[metric] is not None)
    for row in sorted(measured, key=lambda row: (row["kbps"], -row[metric])):
        if hull and row[metric] <= hull[-1][metric]:
            continue
        while len(hull) > 1 and slope(hull[-2], hull[-1]) < slope(hull[-1], row):
            hull.pop()
        hull.append(row)
    return hull


def switches(rows: Sequence[Row], metric: str) -> list[Row]:
    """Where the best size changes as the rate rises. Quality is interpolated linearly in the log rate.

    `crosses` is false where that happens only because the measured part of a curve begins or ends.
    """
    rates = [row["kbps"] for row in rows]
    grid = np.linspace(math.log(min(rates)), math.log(max(rates)), _GRID)
    scales, qualities, measured = list(grouped(rows, "scale")), [], []
    for own in grouped(rows, "scale").values():
        logs, values = np.array(sorted((math.log(row["kbps"]), row[metric]) for row in own)).T
        qualities.append(np.interp(grid, logs, np.maximum.accumulate(values), left=-np.inf))
        measured.append((logs[0] <= grid) & (grid <= logs[-1]))
    best = np.argmax(qualities, axis=0)
    return [
        {
            "kbps": math.exp(grid[at : at + 2].mean()),
            "from_scale": scales[best[at]],
            "to_scale": scales[best[at + 1]],
            "crosses": all(measured[curve][at : at + 2].all() for curve in best[at : at + 2]),
        }
        for at in np.flatnonzero(np.diff(best))
    ]
