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

    def __call__(self, source: np.ndarray, output: np.ndarray) -> None:
        from vidshear.kernels.fir import resample

        columns, rows = ((taps.starts, taps.weights) for taps in (self.columns, self.rows))
        resample(source, output, columns, rows, float(self.peak))
