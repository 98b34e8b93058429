"""The method of Lakshman et al. for a plane of any size, and the entry point of its baselines."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.picture import PictureFormat, Size
from vidshear.pipeline.published.baselines import baseline_upscaler
from vidshear.resample.fir import Resampler, extended, resampled
from vidshear.resample.halfband import halfband_kernel
from vidshear.resample.taps import Grid
from vidshear.shearlet.published.refinement import Sparsifier, refine

# The first threshold and its decay. The contourlet's come from scripts/tune_contourlet.py.
THRESHOLDS = {"compact": (100.0, 0.6), "bandlimited": (100.0, 0.6), "contourlet": (80.0, 0.3)}
_MARGIN = 12  # output samples at each edge, between the picture and the seam where the FFT wraps round


def published_upscaler(
    decisions: Decisions, source: PictureFormat, size: Size
) -> Callable[[np.ndarray, np.ndarray], None]:
    """The luma upscaler of the preset `paper` or of a baseline."""
    if not decisions.method.dictionary:
        return baseline_upscaler(decisions.preset, source, size, decisions.align)

    paper = decisions.paper
    dictionary = paper.dictionary or decisions.method.dictionary
    first, decay = (
        usual if given is None else given
        for given, usual in zip((paper.threshold, paper.decay), THRESHOLDS[dictionary], strict=True)
    )
    thresholds = [first * decay**k * 2 ** (source.depth - 8) for k in range(paper.iterations)]
    # An axis that shrinks has nothing to recover, so it is downscaled first.
    start = min(source.size[0], size[0]), min(source.size[1], size[1])
    downscale = Resampler.between(source.size, start, source.peak, align=decisions.align)
    stages = [_Stage(*sizes, decisions, dictionary, thresholds) for sizes in _doublings(start, size)]

    def upscale(plane: np.ndarray, output: np.ndarray) -> None:
        estimate = plane.astype(np.float32) if start == source.size else resampled(downscale, plane)
        for stage in stages:
            estimate = stage(estimate)
        output[:] = estimate if output.dtype.kind == "f" else np.rint(estimate).clip(0, source.peak)

    return upscale


def _doublings(start: Size, size: Size) -> Iterator[tuple[Size, Size]]:
    """The sizes before and after each stage: doublings, then whatever ratio is left."""
    while start != size:
        reached = min(2 * start[0], size[0]), min(2 * start[1], size[1])
        yield start, reached
        start = reached


class _Stage:
    """One run of the iteration, which enlarges each axis by 1 to 2, on a plane extended by margins."""

    def __init__(
        self, start: Size, size: Size, decisions: Decisions, dictionary: str, thresholds: list[float]
    ) -> None:
        paper, align = decisions.paper, decisions.align
        self._size, self._align, self._thresholds = size, align, thresholds
        shape = size[1] + 2 * _MARGIN, size[0] + 2 * _MARGIN
        self._sparsify = Sparsifier(dictionary, paper.scales, shape, decisions.engine != "numpy")
        fine_size = self._sparsify.shape[::-1]
        self._before = math.ceil(_MARGIN * max(a / b for a, b in zip(start, size, strict=True)))
        fine_grids, known_grids = [], []
        for source_length, length, fine_length in zip(start, size, fine_size, strict=True):
            grid = Grid.between(source_length, length, align)
            origin = grid.origin + self._before - _MARGIN * grid.step
            known_length = max(
                math.ceil(origin + (fine_length - 1) * grid.step), self._before + source_length
            )
            fine_grids.append(Grid(fine_length, grid.step, origin))
            known_grids.append(Grid(known_length, 1 / grid.step, -origin / grid.step))
        known_size = known_grids[0].length, known_grids[1].length
        self._after = known_size[1] - self._before - start[1], known_size[0] - self._before - start[0]
        up, down = halfband_kernel(paper.upsampler), halfband_kernel(paper.downsampler)
        self._up = Resampler.onto(known_size, fine_grids[0], fine_grids[1], 0, up)
        self._down = Resampler.onto(fine_size, known_grids[0], known_grids[1], 0, down)

    def __call__(self, plane: np.ndarray) -> np.ndarray:
        known = extended(plane, self._before, self._after, self._align)
        up, down = partial(resampled, self._up), partial(resampled, self._down)
        estimate = refine(known, up, down, self._sparsify, self._thresholds)
        return estimate[_MARGIN : _MARGIN + self._size[1], _MARGIN : _MARGIN + self._size[0]]
