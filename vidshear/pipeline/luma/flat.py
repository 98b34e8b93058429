"""Finds the flat parts of a video's frame. Their blocks are smoothed away, and the networks leave them out.

Over half the tiles of real video are flat, and there the networks give almost what the FIR filter gives.
"""

from typing import NamedTuple

import numpy as np

from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.picture import PictureFormat

_FLAT = 0.07  # of the quantiser's step: what varies less than this is the codec's doing
_MARGIN = 3  # the networks also change what lies beside an edge
# The power of fine detail up to which a tile is flat rises with the coding error, up to the preset's.
# The networks fade in up to twice that power, so that no tile flickers.
_FULL_CODING_POWER = 0.4
_ROUNDING_POWER = 0.1  # rounding to 8 bits leaves 0.06
_WITH_FLAWS = 0.3  # blur hides the detail of edges, and the networks remove faint steps between blocks


def _gaussian(deviation: float, reach: int) -> tuple[np.float32, ...]:
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
    return tuple((taps / taps.sum()).astype(np.float32))


_SMOOTHING, _DETAIL = _gaussian(2, 5), _gaussian(1, 2)


class Detail(NamedTuple):
    """The networks' share in each tile of a plane, from 0 to 1. The FIR filter has the rest."""

    shares: np.ndarray
    side: int  # in the plane's samples

    def enlarged(self, ratio: float) -> "Detail":
        return Detail(self.shares, round(self.side * ratio))

    def needed(self, side: int, shape: tuple[int, ...]) -> np.ndarray:
        """For each square of this side in a plane of that shape, whether the networks have a share in it."""
        found = self.shares > 0
        for length in shape:
            starts = np.arange(0, length, side)
            ends = np.minimum(starts + side, length) - 1
            first, last = (np.minimum(at // self.side, len(found) - 1) for at in (starts, ends))
            steps = range((last - first).max() + 1)
            found = np.any([found[np.minimum(first + step, last)] for step in steps], 0).T
        return found

    def mix(
        self, plain: np.ndarray, made: np.ndarray, scales: tuple[float, float], output: np.ndarray, peak: int
    ) -> None:
        from vidshear.kernels.flatness import mix

        mix(plain, made, scales, self.shares, self.side, output, peak)


def _coding_power(decisions: Decisions) -> float:
    """In 8-bit code values."""
    return (_FLAT * 2 ** ((decisions.coding.error - 4) / 6)) ** 2


def smoothed(decisions: Decisions, source: PictureFormat, luma: np.ndarray, gain: int) -> np.ndarray:
    """`gain` times the luma. The networks see too few pixels to tell a block's edge in a wall from detail."""
    is_blocky = decisions.coding.error >= decisions.method.least_smoothed
    if not (decisions.is_tempered and is_blocky) or decisions.keeps_noise:
        return luma * np.uint16(gain) if gain > 1 else luma
    from vidshear.kernels import flatness

    power = _coding_power(decisions) * 4 ** (source.depth - 8)
    return flatness.smoothed(luma, _SMOOTHING, power, gain)


def detail_of(
    decisions: Decisions, unit: float, luma: np.ndarray, side: int, leeway: float = 1
) -> Detail | None:
    """Only for a video's own job. `unit` is one 8-bit code value in the luma's.

    With `leeway`, so many times more of a codec's detail counts as flat.
    """
    if not decisions.is_tempered:
        return None
    if decisions.denoise:  # a codec may leave only blotches of the noise
        return Detail(np.ones([-(-length // side) for length in luma.shape]), side)
    from vidshear.kernels.flatness import tile_powers

    coded = leeway * decisions.method.flat_power * min(_coding_power(decisions) / _FULL_CODING_POWER, 1)
    has_flaws = decisions.sharpen or decisions.coding.smoothing < 0
    most = max(coded * (_WITH_FLAWS if has_flaws else 1), _ROUNDING_POWER) * unit**2
    shares = tile_powers(luma, _DETAIL, side, _MARGIN) / most - 1
    return Detail(shares.clip(0, 1), side)
