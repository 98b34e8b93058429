"""Finds the size from which a picture was stretched.

Enlarging mirrors the spectrum: along an axis that had N samples, the cosine coefficients N - k and N + k tend
to have opposite signs. A codec's blocks do the same at each eighth of the length, and long straight lines at
many N in a row, so both are told apart.

The thresholds were chosen on 23 training clips. Of 184 unstretched versions, one was taken for stretched.
"""

from collections.abc import Sequence

import numpy as np

_PAIRS = 24  # of coefficients around each N
_LINES = 160  # of each picture, about; adjacent ones are averaged
_SHARES = 1 / 6.2, 0.82  # of the length, between which N is looked for
_SHORTEST = 96
_AROUND = np.array([*range(-20, -1), *range(2, 21)])  # the N that a true one stands out from
_OVER_THE_BLOCKS = 1.25
_SHARP, _SPAN = 16, 12  # where the finest detail is so many times the usual, over about so many pixels
_ORDER = 8  # of the filter for that detail, which a stretch by 1.5 must not pass
_SLACK = 2  # pixels, by which a side may have been rounded
# The score that both axes need: if they agree on the ratio, and if not.
_LEAST_SCORE, _LEAST_ANAMORPHIC = 3.2, 4.5


def native_size(lumas: Sequence[np.ndarray]) -> tuple[int, int] | None:
    """(width, height), from some pictures of one size in 8-bit code values. None if nothing shows."""
    if not lumas or min(lumas[0].shape) < _SHORTEST:
        return None
    if (across := scores(lumas)).max() < _LEAST_SCORE:
        return None
    down = scores([luma.T for luma in lumas])
    widths = np.rint(np.arange(len(down)) * len(across) / len(down)).astype(int)
    widths = (widths[:, None] + np.arange(-_SLACK, _SLACK + 1)).clip(0, len(across) - 1)
    both = np.minimum(down, across[widths].max(1))
    if both[height := int(both.argmax())] >= _LEAST_SCORE:
        return int(widths[height, across[widths[height]].argmax()]), height
    if min(across.max(), down.max()) >= _LEAST_ANAMORPHIC:
        return int(across.argmax()), int(down.argmax())
    return None


def scores(lumas: Sequence[np.ndarray]) -> np.ndarray:
    """For each width that the pictures may have had: how many times its sign exceeds those around it."""
    both = np.concatenate([_spectra(luma) for luma in lumas], 1)
    return np.maximum(*map(_scores_of, both))


def _scores_of(spectra: np.ndarray) -> np.ndarray:
    length, roots = spectra.shape[1], np.sqrt(np.abs(spectra))  # so that no few lines decide
    places = np.rint(np.arange(8) * length / 8).astype(int)
    found = _opposition(np.copysign(roots, spectra)) / (1e-9 - _opposition(roots))
    powers = np.square(found)
    powers[places] = 0
    found /= np.sqrt(np.mean([np.roll(powers, step) for step in _AROUND], 0) + 1e-4)

    # Steps between blocks oppose equally at every eighth. H.264's small blocks add to the even ones.
    spectra /= np.sqrt(np.square(spectra[:, length // 8 :]).mean(1, keepdims=True) + 0.02)
    strengths = _opposition(spectra)[places]
    for eighth, place in enumerate(places[1:], 1):
        blocks = strengths[5::2].mean() if eighth % 2 else strengths[6]
        if eighth > 4 or strengths[eighth] < _OVER_THE_BLOCKS * blocks:
            found[place - 1 : place + 2] = 0
    found[: int(length * _SHARES[0])] = found[int(length * _SHARES[1]) :] = 0
    return found


def _spectra(luma: np.ndarray) -> np.ndarray:
    """Of the steps along the rows: their cosine coefficients, each times about its frequency.

    First as they are, and then with the sharpest parts damped. A logo, a subtitle or the edge of a black bar
    would drown all else, but without one the damping loses some of the sign.
    """
    group, length = max(2, len(luma) // _LINES), luma.shape[1]
    rows = luma[: len(luma) // group * group].reshape(-1, group, length).mean(1, np.float32)
    steps = np.diff(rows, prepend=rows[:, :1])
    finest = np.diff(rows, 2 * _ORDER) / 4**_ORDER
    finest = _smoothed(np.pad(np.square(finest), ((0, 0), (_ORDER, _ORDER)), "edge"))
    damped = steps / (1 + finest / (_SHARP * np.median(finest[::4, ::4]) + 0.1))
    return np.fft.rfft(np.array([steps, damped], np.float32), 2 * length, norm="ortho").imag[..., :length]


def _smoothed(rows: np.ndarray) -> np.ndarray:
    for _ in range(2):
        sums = np.pad(rows, ((0, 0), (_SPAN // 2,) * 2), "edge").cumsum(1, float)
        rows = (sums[:, _SPAN:] - sums[:, :-_SPAN]) / _SPAN
    return rows


def _opposition(spectra: np.ndarray) -> np.ndarray:
    total = np.zeros(spectra.shape[1])
    for k in range(1, _PAIRS + 1):
        total[k:-k] -= np.einsum("ij,ij->j", spectra[:, : -2 * k], spectra[:, 2 * k :])
    return total
