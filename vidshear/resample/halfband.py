"""The upsamplers and downsamplers of Lakshman et al., as taps and as kernels for any ratio.

The paper misprints d17 and d25. Ours follow the rule of the others.
"""

import numpy as np

from vidshear.resample.taps import LANCZOS4, TENT, Filter, cubic

# The taps that give the sample halfway between two known ones, up to the centre.
_HALF_SAMPLE_TAPS = {
    "u2": (1,),
    "u4": (-1, 9),
    "u6": (1, -5, 20),
    "u8": (-1, 4, -11, 40),
    "u12": (-1, 4, -10, 22, -48, 161),
}
# Each downsampler is the half-band filter of an upsampler.
_UPSAMPLER_OF = {"d3": "u2", "d9": "u4", "d13": "u6", "d17": "u8", "d25": "u12"}


BICUBIC = cubic(0.5)


def halfband_taps(name: str) -> np.ndarray:
    """The half-band filter of an upsampler or a downsampler, summing to one."""
    half = np.array(_HALF_SAMPLE_TAPS[_UPSAMPLER_OF.get(name, name)], float)
    taps = np.zeros(4 * len(half) - 1)
    taps[::2] = np.concatenate([half, half[::-1]]) / (4 * half.sum())
    taps[len(taps) // 2] = 0.5
    return taps


def halfband_kernel(name: str) -> Filter:
    """A kernel that has the published taps at whole and half samples, and is smooth between them."""
    known = {"u2": TENT, "u4": BICUBIC}.get(_UPSAMPLER_OF.get(name, name))
    if known:
        return known
    taps = 2 * halfband_taps(name)
    radius = len(taps) // 2

    def weight(distance: np.ndarray) -> np.ndarray:
        apart = np.abs(2 * distance[..., None] - np.arange(-radius, radius + 1))
        # Rounding clears the 1e-17 that sinc leaves at its zeros, so that a doubling is exact.
        return np.round(np.where(apart < LANCZOS4.radius, LANCZOS4.weight(apart), 0) @ taps, 12)

    return Filter((radius + LANCZOS4.radius) / 2, weight)
