"""Compactly supported shearlets, after W.-Q Lim, "Nonseparable shearlet transform" (2013).

A shearlet is a separable wavelet times a fan filter, sheared on a grid refined until the shear is whole.
Arrays of taps have odd sides and their origin in the middle. They are built for the cone of frequencies about
the horizontal axis; the other cone's are their transposes.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.fft

from vidshear.shearlet.published.dictionary import Band, Dictionary, maxflat

_FAN_ORDER = 2


def compact_shearlets(shape: tuple[int, int], scales: Sequence[int]) -> Dictionary:
    bands = (
        Band.of(_response(taps, shape))
        for depth, split in enumerate(reversed(scales[1:]))
        for taps in shearlet_taps(depth, split)
    )
    coarsest = _cascade(len(scales) - 1)
    return Dictionary(shape, _response(np.outer(coarsest, coarsest), shape), bands)


def shearlet_taps(depth: int, split: int) -> Iterator[np.ndarray]:
    """The 2**split filters of the scale that lies `depth` octaves below the finest."""
    if split == 0:
        outer, inner = _cascade(depth), _cascade(depth + 1)
        yield _summed(np.outer(outer, outer), -np.outer(inner, inner))
        return

    scaling = _scaling_filter()
    highpass = scaling * (-1.0) ** np.arange(len(scaling))
    wavelet = np.convolve(_cascade(depth), _dilated(highpass[None], 1, 2**depth)[0])
    narrowing = depth + split - 1  # octaves by which the wedge is narrower than the spectrum
    fan = _dilated(_fan_filter(), 2**narrowing, 2**depth)
    unsheared = _convolved(_convolved(fan, wavelet).T, _cascade(narrowing)).T
    yield from (unsheared, unsheared.T)
    if split == 1:
        return

    refinement = split - 2
    for shear in range(1, 2**refinement + 1):
        taps = _sheared(unsheared, shear, refinement)
        for leaning in (taps, taps[::-1]):
            if shear < 2**refinement:
                yield from (leaning, leaning.T)
            else:
                yield _summed(leaning, leaning.T) / 2  # the cones meet on the diagonal, and share its band


def _scaling_filter() -> np.ndarray:
    """Nine taps, maximally flat for a response of half power at half the Nyquist frequency."""
    sine_squared = (1 - np.cos(2 * np.pi * np.arange(9) / 9)) / 2
    steepness = 15 - 8 * np.sqrt(2)
    return np.fft.fftshift(
        np.fft.ifft(1 - steepness * sine_squared**3 + (steepness - 1) * sine_squared**4).real
    )


def _fan_filter() -> np.ndarray:
    """Passes the frequencies that are higher across than down."""
    side = 4 * _FAN_ORDER - 1
    cosine = np.cos(2 * np.pi * np.arange(side) / side)
    return np.fft.fftshift(np.fft.ifft2(maxflat((cosine[:, None] - cosine) / 2, _FAN_ORDER)).real)


def _cascade(octaves: int) -> np.ndarray:
    """The low-pass filter that equals this number of levels of the wavelet transform."""
    taps = np.ones(1)
    for octave in range(octaves):
        taps = np.convolve(taps, _dilated(_scaling_filter()[None], 1, 2**octave)[0])
    return taps


def _sheared(taps: np.ndarray, shear: int, refinement: int) -> np.ndarray:
    """Move each row sideways by `shear / 2**refinement` samples for each row that it lies off the middle."""
    factor, lowpass = 2**refinement, _cascade(refinement)
    fine = _convolved(_dilated(taps, 1, factor), factor * np.convolve(lowpass, lowpass))
    middle, fine_radius = len(taps) // 2, fine.shape[1] // 2
    radius = (fine_radius + shear * middle) // factor
    sheared = np.zeros((len(taps), 2 * radius + 1))
    for row, values in enumerate(fine):
        places = np.arange(-fine_radius, fine_radius + 1) + shear * (row - middle)
        kept = places % factor == 0
        sheared[row, places[kept] // factor + radius] = values[kept]
    return sheared


def _dilated(taps: np.ndarray, down: int, across: int) -> np.ndarray:
    upsampled = np.zeros(((taps.shape[0] - 1) * down + 1, (taps.shape[1] - 1) * across + 1))
    upsampled[::down, ::across] = taps
    return upsampled


def _convolved(rows: np.ndarray, taps: np.ndarray) -> np.ndarray:
    return np.array([np.convolve(row, taps) for row in rows])


def _summed(*filters: np.ndarray) -> np.ndarray:
    shape = np.array([taps.shape for taps in filters]).max(0)
    return np.array([np.pad(taps, ((shape - taps.shape) // 2)[:, None]) for taps in filters]).sum(0)


def _response(taps: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The half spectrum of the taps, wrapped round a plane of `shape`. They are symmetric, so it is real."""
    rows, columns = ((np.arange(count) - count // 2) % n for count, n in zip(taps.shape, shape, strict=True))
    wrapped = np.zeros(shape, np.float32)
    np.add.at(wrapped, np.ix_(rows, columns), taps.astype(np.float32))
    return scipy.fft.rfft2(wrapped).real
