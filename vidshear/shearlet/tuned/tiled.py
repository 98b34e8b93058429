"""The tuned refinement through the vector kernels, on tiles that fit in the CPU's cache."""

import threading

import numpy as np

from vidshear.kernels.lanes import LANES, vectors
from vidshear.kernels.tiles import layout, passes, transforms
from vidshear.kernels.tiles.layout import BANDS, TILE
from vidshear.shearlet.tuned import tile_tables
from vidshear.shearlet.tuned.schedule import Schedule


class _Scratch(threading.local):
    """The kernels release the GIL, so each thread has its own buffers."""

    def __init__(self, schedule: Schedule) -> None:
        width = max([2 * BANDS, *(step.mixing.entry.shape[1] for step in schedule.passes if step.mixing)])
        self.picture = vectors(2 * TILE * layout.PICTURE_PITCH)
        self.halfway = vectors(2 * TILE * layout.HALFWAY_PITCH)
        self.trend, self.known = vectors(3), vectors(layout.KNOWN_SIZE)
        self.estimate, self.bands = vectors(layout.ESTIMATE_SIZE), vectors(BANDS * layout.BAND_SIZE)
        self.rows = vectors(2 * layout.ROW_SIZE)
        self.mixing = vectors(3 * TILE * width), vectors(TILE * width), vectors(2 * width)


class TiledRefiner:
    """Enlarges planes by the schedule's ratio. Tiles are fixed to the picture: still scenes stay still."""

    def __init__(self, schedule: Schedule, origin: float, peak: int) -> None:
        """`origin` is the first output sample's position on the input's grid."""
        self._margin, self._peak = schedule.margin, float(peak)
        self._step = TILE - 2 * schedule.margin
        self._kept = round(self._step * schedule.ratio)
        self._positions = (schedule.margin + origin + np.arange(self._kept) / schedule.ratio).astype(
            np.float32
        )
        self._first = tile_tables.first_tables(schedule)
        self._passes = [tile_tables.pass_tables(step, schedule) for step in schedule.passes]
        self._output = tile_tables.output_tables(schedule.ratio, schedule.margin + origin)
        self._to_picture = transforms.TO_PICTURE[schedule.ratio]
        self._scratch = _Scratch(schedule)

    def __call__(self, source: np.ndarray, output: np.ndarray) -> None:
        """`output` is at most the ratio times the size of `source`, rounded up."""
        counts = [-(-side // self._step) for side in source.shape]
        padding = [
            (self._margin, n * self._step + self._margin - side)
            for n, side in zip(counts, source.shape, strict=True)
        ]
        padded = np.ascontiguousarray(np.pad(source, padding, "symmetric"))
        enlarged = np.empty([n * self._kept for n in counts], output.dtype)
        # Spare lanes of the last group repeat the last tile.
        tiles = counts[0] * counts[1]
        down, across = np.divmod(
            np.minimum(np.arange(tiles + -tiles % LANES), tiles - 1).reshape(-1, LANES), counts[1]
        )
        source_pitch, pitch = padded.shape[1], enlarged.shape[1]
        corners = zip(
            (down * source_pitch + across) * self._step, (down * pitch + across) * self._kept, strict=True
        )

        samples, results, picture, trend = (
            padded.ravel(),
            enlarged.ravel(),
            self._scratch.picture,
            self._scratch.trend,
        )
        for source_corners, output_corners in corners:
            transforms.read_tiles(samples, source_pitch, source_corners, picture)
            self._refine_group()
            transforms.write_tiles(
                picture, trend, self._positions, results, pitch, output_corners, self._peak
            )
        output[:] = enlarged[: output.shape[0], : output.shape[1]]

    def _refine_group(self) -> None:
        scratch = self._scratch
        known, estimate, bands = scratch.known, scratch.estimate, scratch.bands
        transforms.to_spectrum(scratch.picture, scratch.trend, known)
        passes.first_estimate(known, *self._first, estimate)
        for step in self._passes:
            passes.analyse(estimate, step.places, step.analysis, step.columns, bands)
            shrinking = bands, step.sources, step.sinks, step.shrinkage, step.rim, scratch.rows
            if step.mixing:
                passes.shrink_and_mix(*shrinking, *step.mixing, *scratch.mixing)
            else:
                passes.shrink(*shrinking)
            passes.synthesise(bands, step.columns, step.rim, step.places, step.synthesis, estimate)
            passes.constrain(known, *step.constraint, estimate)
        self._to_picture(estimate, *self._output, self._kept, scratch.halfway, scratch.picture)
