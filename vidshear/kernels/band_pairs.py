"""Hard thresholding of whole-plane bands, two at a time as the real and imaginary part of one FFT.

A complex plane is held as *panels*, (panels, rows, 2, LANES): LANES columns side by side, real part then
imaginary. Both sides are padded with zeros to a multiple of LANES.
"""

import numpy as np
from llvmlite import ir
from numba.core import types

from vidshear.kernels.jit import vector_kernel
from vidshear.kernels.lanes import LANES, Buffer, Emitter, emitted, lanes, load, splat, store, vectors
from vidshear.kernels.long_fft import bin_order, forward, inverse, line_tables
from vidshear.kernels.samples import transposed

_INVERSE, _FORWARD = 1, 2


class PanelTransform:
    """FFTs of planes of one shape, whose sides are 2^a * 3^b."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.shape = shape
        self._down, self._across = line_tables(shape[0]), line_tables(shape[1])
        self._panels, self._rows = -(-shape[1] // LANES), -(-shape[0] // LANES) * LANES

    def filter_pair(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The panels of two real, even responses, each given on the half spectrum."""
        height, width = self.shape
        rows, columns = bin_order(self._down), bin_order(self._across)
        mirrored, columns = columns > width // 2, np.minimum(columns, width - columns)
        # The missing half of the spectrum is the given half turned through the origin.
        columns += mirrored * (width // 2 + 1)
        return self._as_panels(
            *(np.hstack([half[rows], half[-rows % height]]).take(columns, axis=1) for half in (first, second))
        )

    def without_small(
        self, plane: np.ndarray, pairs: list[np.ndarray], limits: np.ndarray, inverse_power: np.ndarray
    ) -> np.ndarray:
        """The plane, less the synthesis of the coefficients below their band's limit.

        `limits` is (pairs, 2). `inverse_power` is a filter pair whose first response inverts the frame.
        """
        spectrum = self._as_panels(plane / np.float32(plane.size))
        work, small = self._as_panels(), self._as_panels()
        down = self._rows, *self._down
        across = self._rows, *self._across, vectors(2 * self._panels * LANES)
        _along_rows(spectrum, _FORWARD, 0.0, 0.0, *across)
        _forward_columns(spectrum, *down)
        for pair, (first_limit, second_limit) in zip(pairs, limits.tolist(), strict=True):
            _filter_columns(spectrum, pair, work, *down)
            _along_rows(work, _INVERSE | _FORWARD, first_limit, second_limit, *across)
            _gather_columns(work, pair, small, *down)
        _filter_columns(small, inverse_power, work, *down)
        _along_rows(work, _INVERSE, 0.0, 0.0, *across)
        # Each band's leak into its partner lies wholly in the imaginary part.
        real = work.reshape(self._panels, self._rows, 2, LANES)[:, : self.shape[0], 0]
        return plane - real.swapaxes(0, 1).reshape(self.shape[0], -1)[:, : self.shape[1]] / np.float32(
            plane.size
        )

    def _as_panels(self, *parts: np.ndarray) -> np.ndarray:
        flat = vectors(2 * self._panels * self._rows)
        height, width = self.shape
        panels = flat.reshape(self._panels, self._rows, 2, LANES)[:, :height]
        for number, part in enumerate(parts):
            padded = np.pad(part, ((0, 0), (0, -width % LANES))) if width % LANES else part
            panels[:, :, number] = padded.reshape(height, -1, LANES).swapaxes(0, 1)
        return flat


@emitted(types.void)
def _transpose(
    emit: Emitter, source: Buffer, start: ir.Value, target: Buffer, target_start: ir.Value
) -> None:
    """One part, real or imaginary, of a square of LANES by LANES numbers."""
    for k, vector in enumerate(transposed(emit, [source.load(start, 2 * k) for k in range(LANES)])):
        target.store(target_start, 2 * k, vector)


@emitted(lanes)
def _if_below(emit: Emitter, value: ir.Value, limit: ir.Value) -> ir.Value:
    below = emit.builder.fcmp_ordered("<", emit.call("fabs", value), limit)
    return emit.builder.select(below, value, emit.constant(0))


@vector_kernel
def _forward_columns(plane: np.ndarray, rows: int, radices: np.ndarray, twiddles: np.ndarray) -> None:
    for start in range(0, len(plane) // LANES, 2 * rows):
        forward(plane, start, radices, twiddles)


@vector_kernel
def _filter_columns(
    spectrum: np.ndarray,
    pair: np.ndarray,
    work: np.ndarray,
    rows: int,
    radices: np.ndarray,
    twiddles: np.ndarray,
) -> None:
    """Multiply by the pair, and undo the FFT down the columns."""
    for start in range(0, len(work) // LANES, 2 * rows):
        for at in range(start, start + 2 * rows, 2):
            real, imaginary, first, second = (
                load(spectrum, at),
                load(spectrum, at + 1),
                load(pair, at),
                load(pair, at + 1),
            )
            store(work, at, real * first - imaginary * second)
            store(work, at + 1, real * second + imaginary * first)
        inverse(work, start, radices, twiddles)


@vector_kernel
def _gather_columns(
    work: np.ndarray,
    pair: np.ndarray,
    total: np.ndarray,
    rows: int,
    radices: np.ndarray,
    twiddles: np.ndarray,
) -> None:
    """The adjoint of `_filter_columns`, added to `total`."""
    for start in range(0, len(work) // LANES, 2 * rows):
        forward(work, start, radices, twiddles)
        for at in range(start, start + 2 * rows, 2):
            real, imaginary, first, second = (
                load(work, at),
                load(work, at + 1),
                load(pair, at),
                load(pair, at + 1),
            )
            store(total, at, load(total, at) + real * first + imaginary * second)
            store(total, at + 1, load(total, at + 1) + imaginary * first - real * second)


@vector_kernel
def _along_rows(
    plane: np.ndarray,
    steps: int,
    first_limit: float,
    second_limit: float,
    rows: int,
    radices: np.ndarray,
    twiddles: np.ndarray,
    line: np.ndarray,
) -> None:
    """Transform LANES rows at a time. Between an inverse and a forward FFT, keep only the small values."""
    panels = len(line) // (2 * LANES * LANES)
    for top in range(0, rows, LANES):
        for panel in range(panels):
            for part in range(2):
                _transpose(plane, 2 * (panel * rows + top) + part, line, 2 * panel * LANES + part)
        if steps & _INVERSE:
            inverse(line, 0, radices, twiddles)
        if steps == _INVERSE | _FORWARD:
            for at in range(0, len(twiddles), 2):
                store(line, at, _if_below(load(line, at), splat(first_limit)))
                store(line, at + 1, _if_below(load(line, at + 1), splat(second_limit)))
        if steps & _FORWARD:
            forward(line, 0, radices, twiddles)
        for panel in range(panels):
            for part in range(2):
                _transpose(line, 2 * panel * LANES + part, plane, 2 * (panel * rows + top) + part)
