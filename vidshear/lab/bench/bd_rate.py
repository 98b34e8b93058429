"""The Bjøntegaard delta rate between two rate-distortion curves, and tables of it."""

from collections.abc import Iterable, Sequence
from statistics import fmean

import numpy as np

from vidshear.errors import SettingsError
from vidshear.lab.reports import Row, grouped

Curve = Iterable[Sequence[float]]  # of (rate, quality)


def bd_rate(anchor: Curve, test: Curve) -> float:
    """The mean change of rate at equal quality, in percent: negative is a saving.

    Each curve is two or more (rate, quality) pairs, in any order. The log rate is interpolated piecewise
    cubically, over the qualities that both reach. Raises a `SettingsError` that says why, if they share
    none, or if a curve's quality does not rise with its rate.
    """
    from scipy.interpolate import PchipInterpolator

    curves = []
    for name, curve in (("the anchor's curve", anchor), ("the curve", test)):
        try:
            rates, qualities = np.array(sorted(map(tuple, curve)), float).T
        except (TypeError, ValueError):
            rates = qualities = np.zeros(0)
        if len(rates) < 2 or not (np.isfinite([rates, qualities]).all() and rates[0] > 0):
            raise SettingsError(f"{name} is not two or more pairs of a rate above zero and a quality")
        if not (np.diff([rates, qualities]) > 0).all():
            raise SettingsError(f"{name} does not rise with the rate")
        curves.append(PchipInterpolator(qualities, np.log(rates)))
    low, high = max(curve.x[0] for curve in curves), min(curve.x[-1] for curve in curves)
    if high <= low:
        raise SettingsError("the curves do not overlap")
    anchor_mean, test_mean = (curve.integrate(low, high) / (high - low) for curve in curves)
    return float(100 * np.expm1(test_mean - anchor_mean))


def bd_key(part: str, metric: str) -> str:
    return f"bd_rate_{part}" if metric == "psnr" else f"bd_rate_{part}_{metric}"


def mean_rows(results: Sequence[Row]) -> list[Row]:
    """A row for each method. A master that lacks a figure for one method counts in it for none.

    So the means of a figure can be compared; `counts` says how many masters each covers.
    """
    keys = [key for key in results[0] if key.startswith("bd_rate_") or key == "prediction_gain"]
    left_out = {(row["master"], key) for row in results for key in row["notes"]}
    means = []
    for method, rows in grouped(results, "method").items():
        values = {
            key: [row[key] for row in rows if row[key] is not None and (row["master"], key) not in left_out]
            for key in keys
        }
        figures = {key: fmean(its) if its else None for key, its in values.items()}
        counts = {key: len(its) for key, its in values.items() if its}
        means.append({"master": "mean", "method": method, **figures, "counts": counts})
    return means
