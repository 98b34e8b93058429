"""The learned refinement on a whole plane, in NumPy. This defines it; the tile kernel approximates it.

A pass cuts the spectrum into four one-sided shearlets. Their coefficients are complex, so their magnitude
does not depend on where an edge falls between pixels. They are shrunk smoothly, since a hard threshold would
flicker, and corrected by convolution layers that scale with contrast. After the synthesis, the estimate is
downscaled and its difference from the input is fed back: less strictly for coded input, to remove its errors.
"""

import math

import numpy as np
import scipy.fft

from vidshear.shearlet.learned import windows
from vidshear.shearlet.learned.weights import ConvLayers, Pass, RefinementWeights

_BORDER = 16  # input samples mirrored at each side


class PlaneRefiner:
    """Enlarges planes by the weights' ratio."""

    def __init__(self, refinement: RefinementWeights, origin: float, peak: int) -> None:
        """`origin` is the first output sample's position on the input's grid."""
        self._refinement, self._origin, self._peak = refinement, origin, peak

    def __call__(self, source: np.ndarray, output: np.ndarray) -> None:
        plane = source.astype(np.float32)
        level = plane[0, 0].copy()
        periodic = _periodic(_periodic(plane - level).T).T
        enlarged = (
            refine(periodic, self._refinement, self._origin)[: output.shape[0], : output.shape[1]] + level
        )
        output[:] = enlarged if output.dtype.kind == "f" else np.floor(enlarged.clip(0, self._peak) + 0.5)

    def tiles(self, source: np.ndarray, needed: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """The enlarged plane, which is right at least in the needed tiles."""
        self(source, output := np.empty([math.ceil(n * self._refinement.ratio) for n in source.shape], dtype))
        return output


def _periodic(plane: np.ndarray) -> np.ndarray:
    """Append rows that mirror the bottom and fade into a mirror of the top, so that the FFT meets no step."""
    height = len(plane)
    extra = 4 * scipy.fft.next_fast_len(math.ceil((height + 3 * _BORDER) / 4)) - height
    mirrored = np.pad(plane, ((extra, extra), (0, 0)), "symmetric")
    progress = np.clip((np.arange(extra, dtype=np.float32) - _BORDER) / (extra - 2 * _BORDER), 0, 1)
    fade = np.sin(np.pi / 2 * progress[:, None]) ** 2
    return np.vstack([plane, mirrored[-extra:] * (1 - fade) + mirrored[:extra] * fade])


def refine(plane: np.ndarray, refinement: RefinementWeights, origin: float, rim: int = 0) -> np.ndarray:
    """Enlarge a periodic float32 plane whose sides are multiples of four.

    Coefficients within `rim` of the edge stay as they are, as they do in a tile.
    """
    (height, width), ratio = plane.shape, refinement.ratio
    bands = windows.bands((height, width), ratio)
    known = scipy.fft.fft2(plane, norm="forward")
    estimate = np.tile(known, (2, 2)) * windows.lowpass(refinement.first, (height, width), ratio)
    for step in refinement.passes:
        estimate += _sparse_correction(estimate, bands, step, rim)
        downscaled = estimate * windows.lowpass(step.down, (height, width), ratio)
        lacking = known - downscaled.reshape(2, height, 2, width).sum((0, 2))
        estimate += np.tile(lacking, (2, 2)) * windows.lowpass(step.up, (height, width), ratio)

    size = round(height * ratio), round(width * ratio)
    rows, columns = windows.fine_bins(size[0] // 2), np.arange(size[1] // 2)
    phases = np.outer(
        windows.output_phase(rows, height, origin), windows.output_phase(columns, width, origin)
    )
    return scipy.fft.irfft2(estimate[np.ix_(rows, columns)] * phases, size, norm="forward")


def _sparse_correction(
    estimate: np.ndarray, bands: list[windows.BinnedBand], step: Pass, rim: int
) -> np.ndarray:
    places = [np.ix_(band.rows, band.columns) for band in bands]
    spectra = [
        estimate[at] * band.window(knots)
        for at, band, knots in zip(places, bands, step.analysis, strict=True)
    ]
    coefficients = scipy.fft.ifft2(np.array(spectra), norm="forward", overwrite_x=True)
    energy = coefficients.real**2 + coefficients.imag**2
    squares, gains = step.thresholds[:, None, None] ** 2, step.gains[:, None, None]
    change = coefficients * (-gains * squares / (energy + squares))
    if step.conv_layers:
        change += _convolved(coefficients, energy, step.conv_layers)
    if rim:
        change[:, :rim] = change[:, -rim:] = change[:, :, :rim] = change[:, :, -rim:] = 0

    one_sided = np.zeros_like(estimate)
    spectra = scipy.fft.fft2(change, norm="forward", overwrite_x=True)
    for at, band, knots, spectrum in zip(places, bands, step.synthesis, spectra, strict=True):
        one_sided[at] += spectrum * band.window(knots)
    return one_sided + np.roll(one_sided[::-1, ::-1], 1, (0, 1)).conj()


def _convolved(coefficients: np.ndarray, energy: np.ndarray, layers: ConvLayers) -> np.ndarray:
    def affine(matrix: np.ndarray, channels: np.ndarray) -> np.ndarray:
        return np.tensordot(matrix[:-1].T, channels, 1) + matrix[-1, :, None, None]

    scale = np.sqrt(energy.mean(0) + layers.floor**2)
    # Clipping is an odd function, so a light edge on dark is treated like a dark edge on light.
    hidden = affine(layers.entry, np.concatenate([coefficients.real, coefficients.imag]) / scale).clip(-1, 1)
    near = np.zeros_like(hidden)
    for (i, j), taps in zip(np.ndindex(3, 3), layers.neighbours, strict=True):
        near += np.roll(hidden, (1 - i, 1 - j), (1, 2)) * taps[:, None, None]
    hidden = affine(layers.inner, near).clip(-1, 1)
    real, imaginary = np.split(affine(layers.exit, hidden) * scale, 2)
    return real + 1j * imaginary
