"""The Bjøntegaard delta rate between two rate-distortion curves."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

Curve = Sequence[tuple[float, float]]  # (rate, PSNR)


def bd_rate(anchor: Curve, test: Curve) -> float | None:
    """The mean change of rate at equal PSNR, in percent: negative is a saving.

    The log rate is interpolated piecewise cubically, over the PSNRs that both curves reach. None if they
    share none, or if a curve reaches one PSNR twice.
    """
    curves = []
    for curve in (anchor, test):
        rates, psnrs = np.array(sorted(curve, key=lambda point: point[1])).T
        if not np.all(np.diff(psnrs) > 0):
            return None
        curves.append(PchipInterpolator(psnrs, np.log(rates)))
    low, high = max(curve.x[0] for curve in curves), min(curve.x[-1] for curve in curves)
    if high <= low:
        return None
    anchor_mean, test_mean = (curve.integrate(low, high) / (high - low) for curve in curves)
    return float(100 * np.expm1(test_mean - anchor_mean))
