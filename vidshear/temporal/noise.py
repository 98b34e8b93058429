"""Measures the noise of one picture, by its finest texture."""

import numpy as np

_BLOCK = 16
_QUIET_SHARE = 0.3  # in the other blocks, detail adds to the noise
_CALIBRATION = 1.1  # on the training shots, for that choice and for what encoders smooth
_UNCLIPPED = (22, 240)
_NEGLIGIBLE = 2.0  # the networks are trained on pictures with this much grain and coding error


def noise_in(picture: np.ndarray) -> float:
    """The standard deviation, or 0 if negligible, in 8-bit code values."""
    if min(picture.shape) < _BLOCK + 2:
        return 0.0
    variances = _variances(_finest(picture), picture[1:-1, 1:-1])
    deviation = _CALIBRATION * np.sqrt(np.quantile(variances, _QUIET_SHARE)) if len(variances) else 0
    return round(float(deviation), 1) if deviation >= _NEGLIGIBLE else 0.0


def _finest(picture: np.ndarray) -> np.ndarray:
    """Second differences both ways cancel edges along the axes, and multiply white noise by six."""
    return np.diff(np.diff(picture.astype(np.float32), 2, 0), 2, 1) / 6


def finest_noise(plane: np.ndarray) -> float:
    """The standard deviation of white noise that would give the plane's finest texture."""
    sizes = np.abs(_finest(plane)[::2, ::2])
    return float(np.median(sizes)) / 0.6745 if sizes.size else 0


def _variances(residue: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """Of each block in which neither black nor white has cut the noise off."""
    rows, columns = (side // _BLOCK for side in picture.shape)
    residue, picture = (
        plane[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
        for plane in (residue, picture)
    )
    levels = picture.mean((1, 3))
    return residue.var((1, 3))[(levels > _UNCLIPPED[0]) & (levels < _UNCLIPPED[1])]
