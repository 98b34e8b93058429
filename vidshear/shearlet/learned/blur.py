"""Adapts the refinement's filters to an input that is blurred or noisy."""

import dataclasses

import numpy as np

from vidshear.shearlet.learned import windows
from vidshear.shearlet.learned.weights import RefinementWeights

_BINS = 128
_FREQUENCIES = 2 * windows.fine_bins(_BINS) / _BINS  # 1 is the input's Nyquist frequency


def for_blur(
    refinement: RefinementWeights, blur: float, regularisation: float, damping: float
) -> RefinementWeights:
    """Add the Gaussian `blur` to the downscaling that back-projection assumes.

    The residual is fed back through a Wiener filter, so back-projection is weak where the blur left less
    signal than error, and the shrinkage decides there. `regularisation` is the ratio of error power to signal
    power at the Nyquist frequency. `damping` weakens back-projection there even without a blur.
    """
    kept = np.exp(-((np.pi * blur * _FREQUENCIES) ** 2) / 2)
    errors = regularisation * _FREQUENCIES**2
    feedback = kept * (1 + errors) / (kept**2 + errors) / (1 + damping * _FREQUENCIES**2)
    cosines = windows.cosines(_BINS, 2.0)
    weights = np.where(np.abs(_FREQUENCIES) < refinement.ratio, 1, 0.01)
    weights[0] = 1e3  # brightness must stay
    solver = np.linalg.pinv(cosines * weights[:, None]) * weights

    def times(terms: np.ndarray, response: np.ndarray) -> np.ndarray:
        """With no more terms than before, the filter stays as short, and tiles still meet."""
        return (terms + solver @ (cosines @ terms * (response - 1))).astype(np.float32)

    passes = (
        dataclasses.replace(step, down=times(step.down, kept), up=times(step.up, feedback))
        for step in refinement.passes
    )
    return dataclasses.replace(refinement, first=times(refinement.first, feedback), passes=tuple(passes))
