"""Separable polyphase resampling of one plane."""

from dataclasses import dataclass

import numpy as np

from vidshear.resample.taps import LANCZOS4, Filter, Grid, Taps, build_taps


@dataclass(frozen=True)
class Resampler:
    """Applies fixed taps to uint8, uint16 or float32 planes, whose rows may be padded."""

    columns: Taps
    rows: Taps
    peak: int  # integer output is rounded and clipped to 0..peak; float output is neither

    @classmethod
    def onto(
        cls, source_size: tuple[int, int], across: Grid, down: Grid, peak: int, kernel: Filter = LANCZOS4
    ) -> "Resampler":
        return cls(build_taps(source_size[0], across, kernel), build_taps(source_size[1], down, kernel), peak)

    @classmethod
    def between(
        cls,
        source_size: tuple[int, int],
        size: tuple[int, int],
        peak: int,
        kernel: Filter = LANCZOS4,
        align: str = "center",
    ) -> "Resampler":
        """Sizes are (width, height); either may be the larger."""
        across, down = (Grid.between(a, b, align) for a, b in zip(source_size, size, strict=True))
        return cls.onto(source_size, across, down, peak, kernel)

    def in_rows(self, rows: np.ndarray) -> "Resampler":
        """Makes only these rows of the output."""
        return Resampler(self.columns, Taps(self.rows.starts[rows], self.rows.weights[rows]), self.peak)

    def __call__(
        self, source: np.ndarray, output: np.ndarray, wanted: tuple[np.ndarray, int] | None = None
    ) -> None:
        """`wanted` has a mark for each tile of the output, and their side. The others may be left out."""
        from vidshear.kernels.fir import resample

        resample(
            source,
            output,
            self.columns.blocks,
            (self.rows.starts, self.rows.weights),
            float(self.peak),
            wanted,
        )


def resampled(resampler: Resampler, plane: np.ndarray) -> np.ndarray:
    """The resampler's result as a new float32 plane."""
    output = np.empty((len(resampler.rows.starts), len(resampler.columns.starts)), np.float32)
    resampler(plane, output)
    return output


def extended(plane: np.ndarray, before: int, after: tuple[int, int], align: str) -> np.ndarray:
    """Mirror the plane about the output picture's edges. `after` is (rows, columns).

    On a corner-aligned grid the first output sample is the first source sample, while the last lies half a
    source sample past the last. Mirroring there is worth 0.14 dB in the published method.
    """
    plane = np.pad(plane, ((0, after[0]), (0, after[1])), "symmetric")
    return np.pad(plane, (before, 0), "reflect" if align == "corner" else "symmetric")


def shifted(grid: Grid, margin: int) -> Grid:
    """The same output samples, over a source that has gained `margin` samples in front."""
    return Grid(grid.length, grid.step, grid.origin + margin)
