"""Contourlets with sharp frequency localisation, after Y. Lu and M. N. Do (2006).

A pyramid defined on the spectrum feeds a critically sampled directional filter bank. The bank's tree of
orthogonal two-channel fan filters is multiplied out: each leaf is one filter and one sampling lattice.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from vidshear.shearlet.published.dictionary import Band, Dictionary, crossfade, frequencies, maxflat

_FAN_ORDER = 4
_PASS_EDGE, _STOP_EDGE = np.pi / 3, 2 * np.pi / 3  # of the pyramid's first low-pass filter

Pair = tuple[int, int]
Leaf = tuple[np.ndarray, Pair, Pair]  # the response, and the lattice's steps and offsets


def contourlet_period(scales: Sequence[int]) -> int:
    """A plane's sides must be multiples of this, for every lattice to wrap round."""
    return max(_spacing(depth) * 2 ** max(split - 1, 1) for depth, split in enumerate(reversed(scales[1:])))


def contourlets(shape: tuple[int, int], scales: Sequence[int]) -> Dictionary:
    down, across = frequencies(shape)
    bands = []
    lowpass = np.ones((shape[0], shape[1] // 2 + 1), np.float32)
    for depth, split in enumerate(reversed(scales[1:])):
        passed = _pyramid_lowpass(down * 2**depth) * _pyramid_lowpass(across * 2**depth)
        ring, spacing = lowpass * np.sqrt(1 - passed**2), _spacing(depth)
        for response, steps, offsets in _filter_bank(down * spacing, across * spacing, split):
            steps, offsets = ((spacing * pair[0], spacing * pair[1]) for pair in (steps, offsets))
            bands.append(Band.of(ring * response * spacing, steps, offsets))
        lowpass = lowpass * passed
    return Dictionary(shape, lowpass, bands)


def _spacing(depth: int) -> int:
    """The two finest scales are not decimated, which keeps the filter bank's aliases out of their rings."""
    return 2 ** max(depth - 1, 0)


def _pyramid_lowpass(frequency: np.ndarray) -> np.ndarray:
    return crossfade((np.abs(frequency) - _PASS_EDGE) / (_STOP_EDGE - _PASS_EDGE))


def _channels(side: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """An orthogonal pair of filters, which pass where `side` is negative and where it is positive."""
    below, above = (np.sqrt(2 * np.maximum(maxflat(sign * side, _FAN_ORDER), 0)) for sign in (-1, 1))
    return below, above


def _filter_bank(down: np.ndarray, across: np.ndarray, levels: int) -> Iterator[Leaf]:
    if levels == 0:
        yield np.ones_like(down * across), (1, 1), (0, 0)
        return
    steep, flat = _channels((np.cos(down) - np.cos(across)) / 2)
    # The quincunx lattice of the first level is two rectangular ones, which the second level parts.
    quadrants = _channels(np.sin(down) * np.sin(across)) if levels > 1 else (np.float32(1), np.float32(1))
    for number, quadrant in enumerate(quadrants):
        slope = number - 1
        yield from _split(flat * quadrant, across, down, slope, 1, (number, number), levels - 2)
        for response, steps, offsets in _split(
            steep * quadrant, down, across, slope, 1, (number, 1 - number), levels - 2
        ):
            yield response, steps[::-1], offsets[::-1]


def _split(
    response: np.ndarray,
    along: np.ndarray,
    aside: np.ndarray,
    slope: int,
    parts: int,
    offsets: Pair,
    levels: int,
) -> Iterator[Leaf]:
    """Halve the wedge where aside / along runs from slope / parts to (slope + 1) / parts, `levels` times.

    Steps and offsets are (aside, along).
    """
    if levels <= 0:
        yield response, (2 * parts, 2), offsets
        return
    sheared_fan = np.sin(along) * np.sin(2 * parts * aside - (2 * slope + 1) * along)
    for number, channel in enumerate(_channels(sheared_fan)):
        moved = offsets[0] + 2 * parts * number, offsets[1]
        yield from _split(response * channel, along, aside, 2 * slope + number, 2 * parts, moved, levels - 1)
