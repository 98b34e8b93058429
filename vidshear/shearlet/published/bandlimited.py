"""Band-limited shearlets: a tight frame of smooth wedges on square rings of the spectrum."""

from collections.abc import Iterator, Sequence

import numpy as np

from vidshear.shearlet.published.dictionary import Band, Dictionary, crossfade, frequencies

# Where the finest ring fades in, and where the next does, as shares of the Nyquist frequency.
# Each further ring lies an octave lower.
_FINEST_EDGE, _NEXT_EDGE = (0.4, 0.9), (0.2, 0.5)


def bandlimited_shearlets(shape: tuple[int, int], scales: Sequence[int]) -> Dictionary:
    down, across = frequencies(shape)
    radius = np.maximum(np.abs(down), across) / np.pi
    with np.errstate(divide="ignore", invalid="ignore"):
        # The slope within each cone, running from 0 to 4 through both.
        shear = np.nan_to_num(np.where(np.abs(down) <= across, 1 + down / across, 3 - across / down))

    bands: list[Band] = []
    lowpass = np.ones_like(radius)
    for depth, split in enumerate(reversed(scales[1:])):
        start, end = (edge / 2 ** (depth - 1) for edge in _NEXT_EDGE) if depth else _FINEST_EDGE
        position = (radius - start) / (end - start)
        ring = lowpass * crossfade(1 - position)
        bands += [Band.of(ring * wedge) for wedge in _wedges(shear, 2**split)]
        lowpass = lowpass * crossfade(position)
    return Dictionary(shape, lowpass, bands)


def _wedges(shear: np.ndarray, count: int) -> Iterator[np.ndarray]:
    if count == 1:
        yield np.ones_like(shear)
        return
    for number in range(count):
        distance = np.abs(shear - (1 + 4 * number / count) % 4)
        wedge = crossfade(np.minimum(distance, 4 - distance) * (count / 4))
        yield _even_at_nyquist(wedge)


def _even_at_nyquist(wedge: np.ndarray) -> np.ndarray:
    """At the Nyquist frequency opposite slopes share a bin, so a real filter must treat them alike."""
    last = wedge[:, -1]
    wedge[:, -1] = np.sqrt((last**2 + np.roll(last[::-1], 1) ** 2) / 2)
    return wedge
