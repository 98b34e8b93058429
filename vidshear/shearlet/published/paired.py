"""The compiled twin of `Dictionary.sparsify`, for dictionaries whose bands are not decimated."""

import itertools

import numpy as np

from vidshear.kernels.band_pairs import PanelTransform
from vidshear.shearlet.published.dictionary import Band, Dictionary


class PairedDictionary:
    def __init__(self, dictionary: Dictionary) -> None:
        self._transform = PanelTransform(dictionary.shape)
        nothing = np.zeros_like(dictionary.lowpass)
        pairs = list(
            itertools.zip_longest(dictionary.bands[::2], dictionary.bands[1::2], fillvalue=Band.of(nothing))
        )
        self._filters = [
            self._transform.filter_pair(
                *(np.hstack([band.window, nothing[:, band.width :]]) for band in pair)
            )
            for pair in pairs
        ]
        self._norms = np.array([[band.norm for band in pair] for pair in pairs])
        self._inverse_power = self._transform.filter_pair(dictionary.inverse_power, nothing)

    def sparsify(self, plane: np.ndarray, threshold: float) -> np.ndarray:
        return self._transform.without_small(
            plane, self._filters, threshold * self._norms, self._inverse_power
        )
