"""The passes of the learned refinement on the spectra of LANES tiles."""

import numpy as np

from vidshear.kernels import codelets
from vidshear.kernels.codelets import FORWARD, INVERSE, codelet
from vidshear.kernels.jit import subroutine, vector_kernel
from vidshear.kernels.lanes import load, splat, store, weight
from vidshear.kernels.tiles.convolution import Channels, convolve_row, shrink_and_enter, shrink_band
from vidshear.kernels.tiles.layout import BAND_PITCH, BAND_SIZE, BAND_ZERO, BANDS, POSITION, ROW_SIZE, TILE

_analyse_column = codelet(TILE, INVERSE, codelets.read_windowed, codelets.write_spaced(BAND_PITCH))
_analyse_row = codelet(TILE, INVERSE, codelets.read_listed, codelets.write_spaced(POSITION, BANDS))
_synthesise_row = codelet(TILE, FORWARD, codelets.read_spaced(POSITION, BANDS), codelets.write_listed)
_synthesise_column = codelet(TILE, FORWARD, codelets.read_spaced(BAND_PITCH), codelets.add_windowed)


@subroutine
def first_estimate(known: np.ndarray, places: np.ndarray, weights: np.ndarray, estimate: np.ndarray) -> None:
    """`places[i]` pairs a bin of the estimate with the input's bin that it is an image of."""
    for i in range(len(places)):
        to, at = places[i, 0], places[i, 1]
        for part in range(2):
            store(estimate, to + part, load(known, at + part) * weight(weights, 2 * i + part))


@subroutine
def analyse(
    estimate: np.ndarray, places: np.ndarray, weights: np.ndarray, columns: np.ndarray, bands: np.ndarray
) -> None:
    """Window each band's non-empty columns and transform them; `columns` says where they go."""
    for line in range(len(columns)):
        _analyse_column(estimate, places, weights, line, bands, columns[line])


@subroutine
def _synthesise_band_row(
    rows: np.ndarray, start: int, rim: int, bands: np.ndarray, band: int, row: int, sinks: np.ndarray
) -> None:
    for i in range(rim):
        for position in (i, TILE - 1 - i):
            store(rows, start + position * POSITION + band, splat(0.0))
            store(rows, start + position * POSITION + BANDS + band, splat(0.0))
    _synthesise_row(rows, start + band, bands, band * BAND_SIZE + row * BAND_PITCH, sinks, band)


@subroutine
def shrink(
    bands: np.ndarray,
    sources: np.ndarray,
    sinks: np.ndarray,
    shrinkage: np.ndarray,
    rim: int,
    rows: np.ndarray,
) -> None:
    """Finish the analysis, replace the coefficients by their change, and begin the synthesis."""
    for band in range(BANDS):
        for row in range(rim, TILE - rim):
            _analyse_row(bands, band * BAND_SIZE + row * BAND_PITCH, sources, band, rows, band)
            shrink_band(rows, band, shrinkage, rim)
            _synthesise_band_row(rows, 0, rim, bands, band, row, sinks)


@subroutine
def shrink_and_convolve(
    bands: np.ndarray,
    sources: np.ndarray,
    sinks: np.ndarray,
    shrinkage: np.ndarray,
    rim: int,
    rows: np.ndarray,
    channels: Channels,
    floor: float,
    entry: np.ndarray,
    neighbours: np.ndarray,
    inner: np.ndarray,
    exit: np.ndarray,
    hidden: np.ndarray,
    inputs: np.ndarray,
    outputs: np.ndarray,
) -> None:
    """Like `shrink`, with convolution layers, which run a row behind so that few rows are live."""
    for row in range(rim - 1, TILE - rim + 1):
        start = row % 2 * ROW_SIZE
        for band in range(len(shrinkage)):  # a constant would be unrolled, past what the CPU keeps decoded
            _analyse_row(bands, band * BAND_SIZE + row * BAND_PITCH, sources, band, rows, start + band)
        shrink_and_enter(rows, row, rim - 1, shrinkage, channels, floor, entry, hidden, inputs)
        if row > rim:
            convolve_row(rows, row - 1, rim, channels, neighbours, inner, exit, hidden, inputs, outputs)
            for band in range(len(shrinkage)):
                _synthesise_band_row(rows, ROW_SIZE - start, rim, bands, band, row - 1, sinks)


@subroutine
def synthesise(
    bands: np.ndarray,
    columns: np.ndarray,
    rim: int,
    places: np.ndarray,
    weights: np.ndarray,
    estimate: np.ndarray,
) -> None:
    """Add each band's windowed change, and its mirror image, to the estimate."""
    for line in range(len(columns)):
        column = columns[line]
        for i in range(rim):
            for row in (i, TILE - 1 - i):
                store(bands, column + row * BAND_PITCH, splat(0.0))
                store(bands, column + row * BAND_PITCH + 1, splat(0.0))
        _synthesise_column(bands, column, estimate, places, weights, line)
    # The first column holds both a bin and its mirror image; each took its change twice.
    for down in range(1, TILE):
        here, there = 2 * down, 2 * (2 * TILE - down)
        real = (load(estimate, here) + load(estimate, there)) * splat(0.5)
        imaginary = (load(estimate, here + 1) - load(estimate, there + 1)) * splat(0.5)
        store(estimate, here, real)
        store(estimate, here + 1, imaginary)
        store(estimate, there, real)
        store(estimate, there + 1, splat(0.0) - imaginary)


@subroutine
def constrain(
    known: np.ndarray, places: np.ndarray, down: np.ndarray, up: np.ndarray, estimate: np.ndarray
) -> None:
    """Back-projection onto the input. `places[i]` holds four aliases, then their input bin."""
    for i in range(len(places)):
        aliases, its_input = (places[i, 0], places[i, 1], places[i, 2], places[i, 3]), places[i, 4]
        for part in range(2):
            lacking = load(known, its_input + part) * splat(1 / TILE**2)
            for alias in range(4):
                lacking = lacking - load(estimate, aliases[alias] + part) * weight(
                    down, 8 * i + 2 * alias + part
                )
            for alias in range(4):
                at = aliases[alias] + part
                store(estimate, at, load(estimate, at) + lacking * weight(up, 8 * i + 2 * alias + part))


@vector_kernel
def run_passes(
    known: np.ndarray,
    estimate: np.ndarray,
    bands: np.ndarray,
    rows: np.ndarray,
    hidden: np.ndarray,
    inputs: np.ndarray,
    outputs: np.ndarray,
    first_places: np.ndarray,
    first_weights: np.ndarray,
    rim: int,  # coefficients at each side of the tile that stay as they are
    channels: Channels,
    # From here on, by pass.
    columns: np.ndarray,  # the bands' non-empty columns, as offsets into `bands`
    places: np.ndarray,  # their bins in the estimate
    analysis: np.ndarray,
    synthesis: np.ndarray,
    sources: np.ndarray,  # per band and column, the slot to read
    sinks: np.ndarray,  # and the slot to write
    shrinkage: np.ndarray,
    aliases: np.ndarray,
    down: np.ndarray,
    up: np.ndarray,
    floors: np.ndarray,
    entry: np.ndarray,
    neighbours: np.ndarray,
    inner: np.ndarray,
    exit: np.ndarray,
) -> None:
    """Fill `estimate` from `known`. The next five are scratch."""
    for band in range(BANDS):
        for row in range(TILE):
            for part in range(2):
                store(bands, band * BAND_SIZE + row * BAND_PITCH + BAND_ZERO + part, splat(0.0))
    first_estimate(known, first_places, first_weights, estimate)
    for n in range(len(columns)):
        analyse(estimate, places[n], analysis[n], columns[n], bands)
        if len(channels) == 0:
            shrink(bands, sources[n], sinks[n], shrinkage[n], rim, rows)
        else:
            shrink_and_convolve(
                bands, sources[n], sinks[n], shrinkage[n], rim, rows,
                channels, np.float64(floors[n, 0]), entry[n], neighbours[n], inner[n], exit[n],
                hidden, inputs, outputs,
            )  # fmt: skip
        synthesise(bands, columns[n], rim, places[n], synthesis[n], estimate)
        constrain(known, aliases[n], down[n], up[n], estimate)
