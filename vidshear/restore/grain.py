"""Adds fine grain to luma. Its pattern depends on the frame's time alone."""

import functools

import numpy as np

_FIELD, _BLOCK = 512, 96  # each block of a frame shows another part of one field of grain
_FADE = 0.1  # of the way from black or white, over which the grain sets in; so black bars stay black


@functools.cache
def _field() -> np.ndarray:
    """Of unit strength, and a little coarser than white noise, which an encoder would remove first."""
    field = np.random.RandomState(0).standard_normal((_FIELD, _FIELD))  # this generator never changes
    for axis in (0, 1):
        field = field + 0.25 * (np.roll(field, 1, axis) + np.roll(field, -1, axis))
    return (field / field.std()).astype(np.float32)


def add_grain(
    luma: np.ndarray, strength: float, black: float, white: float, time: int, output: np.ndarray
) -> None:
    """All are in the plane's own code values."""
    field, counts = _field(), [-(-side // _BLOCK) for side in luma.shape]
    corners = np.random.RandomState(divmod(time % 2**64, 2**32)).randint(_FIELD - _BLOCK, size=(*counts, 2))
    fade = _FADE * (white - black)
    for top, row in zip(range(0, len(luma), _BLOCK), corners, strict=True):
        part = luma[top : top + _BLOCK]
        grain = np.hstack([field[y : y + len(part), x : x + _BLOCK] for y, x in row])[:, : part.shape[1]]
        room = np.minimum(part - np.float32(black), np.float32(white) - part).clip(0, fade)
        output[top : top + _BLOCK] = part + grain * room * np.float32(strength / fade)
