"""Denoises the two chroma planes on their own grid: along luma's motion, and then in space."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vidshear.kernels.temporal.layout import BLOCK, BORDER
from vidshear.resample.fir import Resampler
from vidshear.resample.planes import resampled
from vidshear.resample.taps import Filter, Grid
from vidshear.temporal import motion
from vidshear.temporal.frame_buffer import Shape, inside

# A neighbour counts in full up to twice the noise's variance in its difference, and not at all from here.
_MISMATCH = 5.0
# Each blur's deviation, and the share of the noise's variance that is taken to lie in what it removes.
_SCALES = ((1.0, 1.0), (2.0, 0.2))
_LEAST_NOISE = 1 / 3  # of the stated one: an encoder may have frozen the speckle


class Moved(NamedTuple):
    """A neighbour's chroma, and the vectors that bring its canvas onto the frame's."""

    planes: Sequence[np.ndarray]
    vectors: np.ndarray


class ChromaDenoiser:
    def __init__(self, shape: Shape, steps: tuple[float, float], noise: float, engine: motion.MotionEngine):
        """`steps` are a sample's height and width on the canvas. `noise` is in the planes' code values."""
        self._shape, self._steps, self._noise, self._engine = shape, steps, noise, engine
        self._blurs = [_blur(shape, deviation) for deviation, _ in _SCALES]

    def __call__(self, planes: Sequence[np.ndarray], neighbours: Sequence[Moved]) -> list[np.ndarray]:
        """As float32. One weight serves both planes, so that no edge changes its hue."""
        both = np.array(planes, np.float32)
        variance = self._average(both, neighbours) if neighbours else np.float32(self._noise**2)
        details = []
        for blur, (_, share) in zip(self._blurs, _SCALES, strict=True):
            detail, both = both, np.array([resampled(blur, plane) for plane in both])
            detail -= both
            expected = share * variance
            detail *= 1 - expected / np.maximum(self._local_power(detail), expected + np.float32(1e-12))
            details.append(detail)
        return list(sum(details, both))

    def _average(self, both: np.ndarray, neighbours: Sequence[Moved]) -> np.ndarray:
        """In place. Gives the variance of the noise that is left."""
        differences = [self._aligned(neighbour) - both for neighbour in neighbours]
        powers = [self._local_power(difference) for difference in differences]
        # Chroma is often cleaner than luma, for which the noise was stated.
        found = np.median([power[::BLOCK, ::BLOCK] for power in powers]) / 2
        variance = np.float32(np.clip(found, (_LEAST_NOISE * self._noise) ** 2, self._noise**2) + 1e-12)
        weights = [((_MISMATCH - power / variance) / (_MISMATCH - 2)).clip(0, 1) for power in powers]
        own_share = 1 / (1 + np.sum(weights, 0))
        for weight, difference in zip(weights, differences, strict=True):
            difference *= weight * own_share
            both += difference
        return variance * own_share

    def _local_power(self, both: np.ndarray) -> np.ndarray:
        return resampled(self._blurs[-1], np.einsum("kij,kij->ij", both, both)) / 2

    def _aligned(self, neighbour: Moved) -> np.ndarray:
        rows, columns = (
            np.minimum((np.arange(-(-side // BLOCK)) + 0.5) * step, count - 1).astype(int)
            for side, step, count in zip(self._shape, self._steps, neighbour.vectors.shape[1:], strict=True)
        )
        vectors = neighbour.vectors[:, rows][:, :, columns] / np.array(self._steps, np.float32)[:, None, None]
        padding = [(BORDER, BORDER + -side % BLOCK) for side in self._shape]
        gain, result = (
            256 if neighbour.planes[0].itemsize == 1 else 1,
            np.empty((2, *self._shape), np.float32),
        )
        for plane, target in zip(neighbour.planes, result, strict=True):
            padded = np.pad(plane * np.uint16(gain), padding, "edge")
            motion.move(padded, np.ascontiguousarray(vectors), self._engine, aligned := np.empty_like(padded))
            np.multiply(inside(aligned)[: self._shape[0], : self._shape[1]], np.float32(1 / gain), out=target)
        return result


def _blur(shape: Shape, deviation: float) -> Resampler:
    gaussian = Filter(2.5 * deviation, lambda distance: np.exp(-((distance / deviation) ** 2) / 2))
    return Resampler.onto(shape[::-1], Grid(shape[1], 1, 0), Grid(shape[0], 1, 0), 0, gaussian)
