"""The learned refinement through the vector kernels, on tiles that fit in the CPU's cache.

A tile's mean gradient is taken out first and put back afterwards, so that no grid shows in a ramp.
"""

import threading

import numpy as np

from vidshear.kernels.changes import mark_changes
from vidshear.kernels.lanes import LANES, vectors
from vidshear.kernels.tiles import layout, passes, transforms
from vidshear.kernels.tiles.layout import BANDS, TILE
from vidshear.shearlet.learned import tile_tables
from vidshear.shearlet.learned.weights import RefinementWeights


class _Scratch(threading.local):
    """The kernels release the GIL, so each thread has its own buffers."""

    def __init__(self, width: int) -> None:
        self.trend, self.known = vectors(3), vectors(layout.KNOWN_SIZE)
        self.estimate, self.bands = vectors(layout.ESTIMATE_SIZE), vectors(BANDS * layout.BAND_SIZE)
        # The bands are idle on the way in and out. Sharing their memory keeps a group in 512 KB of cache.
        self.halfway, self.picture = np.split(self.bands, [2 * TILE * layout.HALFWAY_PITCH * LANES])
        self.rows = vectors(2 * layout.ROW_SIZE)
        self.conv_rows = tuple(vectors(rows * TILE * max(width, 2 * BANDS)) for rows in (3, 1, 1))
        # A padded plane, its enlarged tiles, and which of those were left out.
        self.last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None


class TiledRefiner:
    """Enlarges planes by the weights' ratio. Tiles are fixed to the picture: still scenes stay still."""

    def __init__(
        self, refinement: RefinementWeights, origin: float, peak: int, skips_unchanged: bool = False
    ) -> None:
        """`origin` is the first output sample's position on the input's grid."""
        self._skips_unchanged = skips_unchanged
        self._margin, self._peak = refinement.margin, float(peak)
        self._step = TILE - 2 * refinement.margin
        self._kept = round(self._step * refinement.ratio)
        self._positions = (refinement.margin + origin + np.arange(self._kept) / refinement.ratio).astype(
            np.float32
        )
        self._first = tile_tables.first_tables(refinement)
        self._passes = tile_tables.passes_tables(refinement)
        self._output = tile_tables.output_tables(refinement.ratio, refinement.margin + origin)
        self._to_picture = transforms.TO_PICTURE[refinement.ratio]
        self._scratch = _Scratch(tile_tables.layers_width(refinement))

    def __call__(self, source: np.ndarray, output: np.ndarray) -> None:
        """`output` is at most the ratio times the size of `source`, rounded up."""
        counts = [-(-side // self._step) for side in source.shape]
        if self._skips_unchanged:
            enlarged = self.tiles(source, np.ones(counts, bool), output.dtype)
            output[:] = enlarged[: len(output), : output.shape[1]]
            return
        # One band of tiles at a time spares memory and cache.
        padded, wanted = self._padded(source), np.ones(counts, bool)
        enlarged = np.empty((LANES * self._kept, counts[1] * self._kept), output.dtype)
        for top in range(0, counts[0], LANES):
            self._refine(padded[top * self._step :], wanted[top : top + LANES], enlarged)
            band = output[top * self._kept :][: len(enlarged)]
            band[:] = enlarged[: len(band), : band.shape[1]]

    def tiles(self, source: np.ndarray, needed: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """The enlarged plane, which is right at least in the needed tiles, and until the next call."""
        padded, last, self._scratch.last = self._padded(source), self._scratch.last, None
        if last and (last[0].shape, last[0].dtype, last[1].dtype) == (padded.shape, padded.dtype, dtype):
            _, enlarged, stale = last
            mark_changes(padded, last[0], TILE, self._step, stale)
        else:
            enlarged = np.zeros([count * self._kept for count in needed.shape], dtype)
            stale = np.ones(needed.shape, bool)
        self._refine(padded, stale & needed, enlarged)
        if self._skips_unchanged:
            self._scratch.last = padded, enlarged, stale & ~needed
        return enlarged

    def _padded(self, source: np.ndarray) -> np.ndarray:
        padding = [(self._margin, self._margin + -side % self._step) for side in source.shape]
        return np.ascontiguousarray(np.pad(source, padding, "symmetric"))

    def _refine(self, padded: np.ndarray, wanted: np.ndarray, enlarged: np.ndarray) -> None:
        if not (tiles := np.flatnonzero(wanted)).size:
            return
        # Spare lanes of the last group repeat the last tile.
        groups = np.pad(tiles, (0, -len(tiles) % LANES), "edge").reshape(-1, LANES)
        down, across = np.divmod(groups, wanted.shape[1])
        source_pitch, pitch = padded.shape[1], enlarged.shape[1]
        corners = (down * source_pitch + across) * self._step, (down * pitch + across) * self._kept
        samples, results, scratch = padded.ravel(), enlarged.ravel(), self._scratch
        picture, trend, known, estimate = scratch.picture, scratch.trend, scratch.known, scratch.estimate
        for_passes = (
            known,
            estimate,
            scratch.bands,
            scratch.rows,
            *scratch.conv_rows,
            *self._first,
            *self._passes,
        )
        for source_corners, output_corners in zip(*corners, strict=True):
            transforms.read_tiles(samples, source_pitch, source_corners, picture)
            transforms.to_spectrum(picture, trend, known)
            passes.run_passes(*for_passes)
            self._to_picture(estimate, *self._output, self._kept, scratch.halfway, picture)
            transforms.write_tiles(
                picture, trend, self._positions, results, pitch, output_corners, self._peak
            )
