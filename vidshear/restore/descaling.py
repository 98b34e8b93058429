"""Solves for the small picture that a stretched one was made from, and finds where that cannot explain it."""

import functools

import numpy as np

from vidshear.resample.fir import Resampler, resampled
from vidshear.resample.taps import LANCZOS3, TENT, Filter, cubic

# The filters that people stretch with. The first is FFmpeg's default, and stands in for all softer ones.
STRETCHES = {"bicubic": cubic(0.6), "lanczos": LANCZOS3}
_RADIUS = 6  # of the inverse filter, in the small picture's pixels
_BLOCK = 8  # the side of the parts that are judged, in the stretched picture's
# What is left unexplained, over the small picture's finest detail: the most that coding errors leave, and
# what a sharp picture surely does. First for a whole picture, and then around one block.
_WHOLE, _LOCAL = (0.075, 0.1), (0.2, 0.3)
_STRONGEST_DETAIL = 300  # coding errors do not grow beyond what this much detail leaves


@functools.cache
def inverse(name: str) -> Filter:
    """The filter that gives the least-squares solution: the stretch's own, over its overlaps with itself."""
    stretch, fine, period = STRETCHES[name], 64, 8 * _RADIUS

    def weight(distance: np.ndarray) -> np.ndarray:
        return np.where(np.abs(distance) < stretch.radius, stretch.weight(np.abs(distance)), 0)

    places, shifts = np.arange(-_RADIUS * fine, _RADIUS * fine) / fine, np.fft.fftfreq(period, 1 / period)
    overlaps = [weight(places) @ weight(places - shift) / fine for shift in shifts]
    factors = np.fft.ifft(1 / np.fft.fft(overlaps)).real
    values = sum(factor * weight(places - shift) for factor, shift in zip(factors, shifts, strict=True))
    return Filter(_RADIUS, lambda distance: np.interp(distance, places, values))


def blocks_of(size: tuple[int, int]) -> tuple[int, int]:
    return -(-size[0] // _BLOCK), -(-size[1] // _BLOCK)


class Descaler:
    """For luma. Sizes are (width, height), and `unit` is one 8-bit code value."""

    def __init__(self, size: tuple[int, int], native: tuple[int, int], stretch: str, unit: float = 1) -> None:
        self.down, self._unit = Resampler.between(size, native, 0, inverse(stretch)), unit
        self._up = Resampler.between(native, size, 0, STRETCHES[stretch])
        self._means = [Resampler.between(sides, blocks_of(size), 0, TENT) for sides in (size, native)]

    def powers(self, luma: np.ndarray, small: np.ndarray) -> np.ndarray:
        """For each block: the mean square of what `small` does not explain, and of its finest detail."""
        left, detail = resampled(self._up, small), np.zeros_like(small)
        np.square(np.subtract(left, luma, left), left)
        detail[1:-1] = np.square(np.diff(small, 2, 0))
        detail[:, 1:-1] += np.square(np.diff(small, 2, 1))
        return (
            np.array([resampled(self._means[0], left), resampled(self._means[1], detail) / 12])
            / self._unit**2
        )


def sharpness(powers: np.ndarray) -> float:
    """Of a whole picture: 0 if it was stretched, and 1 if not. A small sharp part changes little."""
    left, detail = powers
    interest = detail / (detail + 10) + 1e-6
    usual = np.quantile(left / (detail + 4), 0.5, weights=interest, method="inverted_cdf")
    return float(np.interp(usual, _WHOLE, (0, 1)))


def sharp_parts(powers: np.ndarray) -> np.ndarray:
    """For each block: 1 where the picture holds more than the small one, as a logo does; 0 where not."""
    left, detail = (np.mean(_around(power), 0) for power in powers)
    detail /= 1 + detail / _STRONGEST_DETAIL
    # The small picture rings around such a part, so the blocks beside it count too.
    near = np.max(_around(left / (detail + 8)), 0)
    return np.maximum(np.interp(near, _LOCAL, (0, 1)), sharpness(powers))


def _around(blocks: np.ndarray) -> list[np.ndarray]:
    padded = np.pad(blocks, 1, "edge")
    return [padded[y : y + len(blocks), x : x + blocks.shape[1]] for y, x in np.ndindex(3, 3)]
