"""A dictionary is a bank of zero-phase filters, applied to a periodic plane as FFT products."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import comb

import numpy as np
import scipy.fft

_STRIP_SAMPLES = 1 << 16  # a strip of coefficients and its spectrum stay in the L2 cache


def frequencies(shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The angular frequencies of `rfft2`'s bins: a column for down and a row for across."""
    down, across = 2 * np.pi * np.fft.fftfreq(shape[0]), 2 * np.pi * np.fft.rfftfreq(shape[1])
    return down[:, None].astype(np.float32), across[None, :].astype(np.float32)


def crossfade(position: np.ndarray) -> np.ndarray:
    """Falls smoothly from 1 at position 0 to exactly 0 at 1. Its square and its mirror image's sum to one."""
    rest = 1 - np.clip(position, 0, 1)
    return np.sin(np.pi / 2 * rest * rest * (3 - 2 * rest))


@dataclass(frozen=True, eq=False)
class Band:
    """One direction on one scale. Its coefficients are the filtered plane at `offsets + n * steps`."""

    window: np.ndarray  # the filter's response on the half spectrum, up to its last non-zero column
    norm: float  # of the filter: the deviation that white noise of deviation 1 gives the coefficients
    steps: tuple[int, int] = (1, 1)
    offsets: tuple[int, int] = (0, 0)

    @classmethod
    def of(
        cls, response: np.ndarray, steps: tuple[int, int] = (1, 1), offsets: tuple[int, int] = (0, 0)
    ) -> "Band":
        width = np.flatnonzero(response.any(axis=0)).max(initial=0) + 1
        norm = float(np.sqrt(np.mean(np.square(response), dtype=np.float64)))
        return cls(np.ascontiguousarray(response[:, :width], np.float32), norm, steps, offsets)

    @property
    def width(self) -> int:
        return self.window.shape[1]

    @property
    def lattice(self) -> tuple[slice, slice]:
        return slice(self.offsets[0], None, self.steps[0]), slice(self.offsets[1], None, self.steps[1])


class Dictionary:
    """A low-pass band and directional bands, for float32 planes of one shape with even sides."""

    def __init__(self, shape: tuple[int, int], lowpass: np.ndarray, bands: Iterable[Band]) -> None:
        self.shape, self.bands = shape, tuple(bands)
        self.lowpass = lowpass.astype(np.float32)
        # A frame that is not tight is inverted by dividing by the sum of its squared filters.
        power = self.lowpass**2
        for band in self.bands:
            power[:, : band.width] += band.window**2 / (band.steps[0] * band.steps[1])
        self.inverse_power = 1 / power

    def analyse(self, plane: np.ndarray) -> list[np.ndarray]:
        """The low-pass band, then each band's coefficients."""
        spectrum = scipy.fft.rfft2(plane)
        coefficients = [scipy.fft.irfft2(spectrum * self.lowpass, self.shape)]
        for band in self.bands:
            filtered = np.zeros_like(spectrum)
            filtered[:, : band.width] = spectrum[:, : band.width] * band.window
            coefficients.append(scipy.fft.irfft2(filtered, self.shape)[band.lattice])
        return coefficients

    def synthesise(self, coefficients: Sequence[np.ndarray]) -> np.ndarray:
        """The inverse of `analyse`."""
        total = scipy.fft.rfft2(coefficients[0]) * self.lowpass
        for band, values in zip(self.bands, coefficients[1:], strict=True):
            upsampled = np.zeros(self.shape, np.float32)
            upsampled[band.lattice] = values
            total[:, : band.width] += scipy.fft.rfft2(upsampled)[:, : band.width] * band.window
        return scipy.fft.irfft2(total * self.inverse_power, self.shape)

    def sparsify(self, plane: np.ndarray, threshold: float) -> np.ndarray:
        """Analyse, zero the directional coefficients below `threshold` times their band's norm, synthesise.

        Holds one band at a time, and skips the transforms of columns and rows that are all zero.
        """
        # Scaled once here, so that no band's transforms need to be.
        spectrum = scipy.fft.rfft2(plane, norm="forward")
        total = spectrum * (plane.size * self.lowpass**2)
        space = np.empty(spectrum.size, spectrum.dtype)
        for band in self.bands:
            part = space[: band.window.size].reshape(band.window.shape)
            np.multiply(spectrum[:, : band.width], band.window, out=part)
            part = scipy.fft.ifft(part, axis=0, norm="forward", overwrite_x=True)
            if self._threshold_rows(part, band, threshold * band.norm):
                part = scipy.fft.fft(part, axis=0, overwrite_x=True)
                for rows in self._strips(len(part)):
                    part[rows] *= band.window[rows]
                    total[rows, : band.width] += part[rows]
        total *= self.inverse_power
        return scipy.fft.irfft2(total, self.shape, overwrite_x=True)

    def _threshold_rows(self, part: np.ndarray, band: Band, limit: float) -> bool:
        """Threshold a band in place, given and left as the spectra of its rows. False if nothing is left."""
        (step_down, step_across), width = band.steps, self.shape[1]
        for phase in range(step_down):
            if phase != band.offsets[0]:
                part[phase::step_down] = 0
        part = part[band.lattice[0]]
        on_lattice = np.arange(width) % step_across == band.offsets[1]
        any_left = False
        for rows in self._strips(len(part)):
            strip = part[rows]
            values = scipy.fft.irfft(strip, width, norm="forward")
            large = np.abs(values) >= limit
            if step_across > 1:
                large &= on_lattice
            busy = large.any(axis=1)
            if busy.all():
                values *= large
                strip[:] = scipy.fft.rfft(values)[:, : band.width]
            else:
                strip[:] = 0
                if not busy.any():
                    continue
                strip[busy] = scipy.fft.rfft(values[busy] * large[busy])[:, : band.width]
            any_left = True
        return any_left

    def _strips(self, height: int) -> Iterator[slice]:
        step = max(_STRIP_SAMPLES // self.shape[1] // 8 * 8, 8)
        return (slice(top, top + step) for top in range(0, height, step))


def maxflat(cosine: np.ndarray, order: int) -> np.ndarray:
    """The maximally flat half-band polynomial, from which the wavelet and fan filters are made.

    Rises from 0 at -1 to 1 at 1, with zeros of `order` at both ends; f(c) + f(-c) = 1.

    Of cos(w) it is the half-band filter of 4 * order - 1 taps. Of a two-dimensional cosine sum it is that
    filter's McClellan transform.
    """
    low, high = (1 + cosine) / 2, (1 - cosine) / 2
    series = np.zeros_like(cosine)
    for power in reversed(range(order)):
        series = series * high + comb(order - 1 + power, power)
    return low**order * series
