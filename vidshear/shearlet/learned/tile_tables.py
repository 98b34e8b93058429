"""Flattens the refinement's weights into the index and weight lists of the tile kernel."""

import numpy as np

from vidshear.kernels.tiles import layout
from vidshear.kernels.tiles.layout import BANDS, TILE
from vidshear.shearlet.learned import windows
from vidshear.shearlet.learned.weights import ConvLayers, Pass, RefinementWeights

Table = tuple[np.ndarray, ...]


def _indices(values: object) -> np.ndarray:
    return np.ascontiguousarray(values, np.int32)


def _weights(values: object) -> np.ndarray:
    return np.ascontiguousarray(values, np.float32)


def _for_both_parts(weights: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
    """A bin that is stored as its mirror image is that image's conjugate."""
    return _weights(np.stack([weights, np.where(mirrored, -weights, weights)], -1))


def _estimate_place(down: np.ndarray, across: np.ndarray, used: np.ndarray) -> np.ndarray:
    stored = np.abs(across) * layout.ESTIMATE_PITCH + 2 * (np.where(across < 0, -down, down) % (2 * TILE))
    # Unused bins take different spare places, so that updates to them do not wait for each other.
    spare = layout.ESTIMATE_SPARE + 2 * (np.arange(stored.size).reshape(stored.shape) % TILE)
    return _indices(np.where(used, stored, spare))


def _both_representable(down: np.ndarray, across: np.ndarray, ratio: float) -> np.ndarray:
    return windows.representable(down, TILE, ratio) & windows.representable(across, TILE, ratio)


def first_tables(refinement: RefinementWeights) -> Table:
    across, down = np.meshgrid(np.arange(TILE), windows.fine_bins(TILE), indexing="ij")
    used = _both_representable(down, across, refinement.ratio)
    mirrored = across > TILE // 2
    known = np.where(mirrored, TILE - across, across) * layout.KNOWN_PITCH + 2 * (
        np.where(mirrored, -down, down) % TILE
    )
    response = windows.lowpass(refinement.first, (TILE, TILE), refinement.ratio)[down, across] / TILE**2
    places = np.stack([_estimate_place(down, across, used), known], -1)
    return _indices(places[used]), _for_both_parts(response, mirrored)[used]


def layers_width(refinement: RefinementWeights) -> int:
    """The channels of the convolution layers, which are the same in every pass; 0 if there are none."""
    [width] = {len(step.conv_layers.inner.T) if step.conv_layers else 0 for step in refinement.passes}
    return width


def passes_tables(refinement: RefinementWeights) -> tuple[object, ...]:
    """The last arguments of `run_passes`, which says what they are."""
    tables = [_pass_tables(step, refinement.ratio) for step in refinement.passes]
    channels = (0,) * layers_width(refinement)
    return rim(refinement.margin), channels, *map(np.array, zip(*tables, strict=True))


def _pass_tables(step: Pass, ratio: float) -> Table:
    columns, places, analysis, synthesis, occupied = [], [], [], [], []
    for number, band in enumerate(windows.bands((TILE, TILE), ratio)):
        across, down = np.meshgrid(band.columns, band.rows, indexing="ij")
        used = band.wedge.T > 0
        lines = used.any(axis=1)
        occupied.append(lines)
        columns.append(number * layout.BAND_SIZE + 2 * np.flatnonzero(lines))
        places.append(_estimate_place(down, across, used)[lines])
        analysis.append(_for_both_parts(band.window(step.analysis[number]).T, across < 0)[lines])
        window = band.window(step.synthesis[number]).T * np.where(across == 0, 2, 1) / TILE**2
        synthesis.append(_for_both_parts(window, across < 0)[lines])
    squares, slots = step.thresholds**2, np.tile(2 * np.arange(TILE), (BANDS, 1))
    return (
        _indices(np.concatenate(columns)),
        np.concatenate(places),
        np.concatenate(analysis),
        np.concatenate(synthesis),
        _indices(np.where(occupied, slots, layout.BAND_ZERO)),
        _indices(np.where(occupied, slots, layout.BAND_SINK)),
        _weights(np.stack([squares, -step.gains * squares], -1)),
        *_back_projection_tables(step, ratio),
        *_conv_tables(step.conv_layers),
    )


def rim(margin: int) -> int:
    """The outermost coefficients lack neighbours for the convolution, and hardly affect the kept part."""
    return margin - 2


def _conv_tables(layers: ConvLayers | None) -> Table:
    if not layers:
        return _weights([0]), *[_weights([[0]])] * 4
    return tuple(map(_weights, (layers.floor, layers.entry, layers.neighbours.T, layers.inner, layers.exit)))


def _back_projection_tables(step: Pass, ratio: float) -> Table:
    across, down = np.indices((TILE // 2 + 1, TILE)).reshape(2, -1, 1)
    # The middle column is its own mirror image: half of its bins stand for the rest.
    distinct = (across < TILE // 2) | (down <= TILE // 2)
    across, down = across[distinct][:, None], down[distinct][:, None]
    known = across * layout.KNOWN_PITCH + 2 * down
    own_mirror = (across == TILE // 2) & (down % (TILE // 2) == 0)
    across, down = across - TILE * np.array([0, 0, 1, 1]), down - TILE * np.array([0, 1, 0, 1])
    downscaling, feedback = (
        windows.lowpass(terms, (TILE, TILE), ratio)[down, across] for terms in (step.down, step.up)
    )
    places = _estimate_place(down, across, _both_representable(down, across, ratio))
    feedback = np.where(own_mirror & (across < 0), 0, feedback)
    return _indices(np.hstack([places, known])), *(
        _for_both_parts(w, across < 0) for w in (downscaling, feedback)
    )


def output_tables(ratio: float, origin: float) -> Table:
    """For an output whose first sample lies at `origin` on the tile's input grid."""
    size = round(TILE * ratio)
    across, down = np.meshgrid(np.arange(size // 2), windows.fine_bins(size // 2), indexing="ij")
    used = _both_representable(down, across, ratio)
    phases = windows.output_phase(down + across, TILE, origin)
    return _estimate_place(down, across, used), _weights(np.stack([phases.real, phases.imag], -1))
