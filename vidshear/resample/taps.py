"""The one place where sizes, alignment and siting become filter taps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from vidshear.kernels.fir import Blocks


@dataclass(frozen=True)
class Filter:
    """An interpolation kernel, as a function of the distance in samples; zero from `radius` on."""

    radius: float
    weight: Callable[[np.ndarray], np.ndarray]


def lanczos(lobes: int) -> Filter:
    return Filter(lobes, lambda distance: np.sinc(distance) * np.sinc(distance / lobes))


def cubic(sharpness: float) -> Filter:
    """Keys's: 0.5 is Catmull-Rom, and 0.6 FFmpeg's bicubic."""

    def weight(x: np.ndarray) -> np.ndarray:
        near = 1 + x * x * ((2 - sharpness) * x + sharpness - 3)
        return np.where(x < 1, near, -sharpness * (x - 1) * (x - 2) ** 2)

    return Filter(2, weight)


LANCZOS3, LANCZOS4 = lanczos(3), lanczos(4)
TENT = Filter(1, lambda distance: 1 - distance)


@dataclass(frozen=True)
class Grid:
    """Output sample j lies at `origin + j * step`, where source sample i lies at i."""

    length: int
    step: float
    origin: float

    @classmethod
    def between(cls, source_length: int, output_length: int, align: str = "center") -> "Grid":
        """`center` lines up the pictures' outer edges, `corner` their first samples."""
        step = source_length / output_length
        return cls(output_length, step, 0.0 if align == "corner" else (step - 1) / 2)

    def subsampled(self, factor: int, siting: float) -> "Grid":
        """The chroma grid under this luma grid; chroma sample i lies at luma `factor * i + siting`."""
        origin = (self.origin + siting * self.step - siting) / factor
        return Grid(-(-self.length // factor), self.step, origin)


@dataclass(frozen=True)
class Taps:
    """Output sample j is `weights[j] @ source[starts[j]:][:weights.shape[1]]`."""

    starts: np.ndarray
    weights: np.ndarray

    @cached_property
    def blocks(self) -> "Blocks":
        """As the kernel takes them across."""
        from vidshear.kernels.fir import Blocks

        return Blocks.of(self.starts, self.weights)


def mirrored(indices: np.ndarray, length: int) -> np.ndarray:
    """Fold indices into 0..length-1, mirroring about the picture's outer edges."""
    folded = indices % (2 * length)
    return np.minimum(folded, 2 * length - 1 - folded)


def build_taps(source_length: int, grid: Grid, kernel: Filter) -> Taps:
    """Taps that sum to one and never read outside the source. Downscaling widens the kernel."""
    stretch = max(grid.step, 1.0)
    radius = kernel.radius * stretch
    positions = grid.origin + grid.step * np.arange(grid.length)
    count = math.ceil(2 * radius)
    indices = np.floor(positions - radius).astype(np.int64)[:, None] + 1 + np.arange(count)
    distances = np.abs(indices - positions[:, None]) / stretch
    raw = np.where(distances < kernel.radius, kernel.weight(distances), 0.0)
    raw /= raw.sum(axis=1, keepdims=True)

    indices, count = mirrored(indices, source_length), min(count, source_length)
    starts = np.minimum(indices.min(axis=1), source_length - count)
    weights = np.zeros((grid.length, count))
    np.add.at(weights, (np.arange(grid.length)[:, None], indices - starts[:, None]), raw)
    return Taps(starts.astype(np.int32), weights.astype(np.float32))
