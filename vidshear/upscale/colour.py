"""Upscales interleaved grey or RGB pixels, with or without alpha, by way of luma and chroma planes."""

import numpy as np

from vidshear.temporal.noise import noise_of
from vidshear.upscale.picture import PictureFormat, Size
from vidshear.upscale.plan import make_plan
from vidshear.upscale.settings import Settings

LUMA_WEIGHTS = (0.299, 0.587, 0.114)  # BT.601
# To luma, blue minus luma and red minus luma. The planes are float, so they need no offset or range.
_TO_PLANES = np.array(
    [LUMA_WEIGHTS, np.subtract((0, 0, 1), LUMA_WEIGHTS), np.subtract((1, 0, 0), LUMA_WEIGHTS)]
)
_FILTER_REACH = 12  # source samples: diagonally across the filters of alpha and of colour
_STRIP_ROWS = 64


def noise_in(pixels: np.ndarray) -> float:
    """`pixels` are as for `upscale_pixels`."""
    luma = pixels[..., :3] @ np.array(LUMA_WEIGHTS, np.float32) if pixels.shape[2] >= 3 else pixels[..., 0]
    return noise_of([[luma / np.float32(256 ** (pixels.itemsize - 1))]])


def upscale_pixels(pixels: np.ndarray, size: Size, settings: Settings) -> np.ndarray:
    """`pixels` is (height, width, 1 to 4 channels), uint8 or uint16 over the type's whole range."""
    height, width, channels = pixels.shape
    colour, alpha = channels >= 3, channels % 2 == 0
    source = PictureFormat(
        (width, height), 8 * pixels.itemsize, (1, 1) if colour else None, alpha=alpha, full_range=True
    )
    to_planes = np.eye(channels, dtype=np.float32)
    if colour:
        to_planes[:3, :3] = _TO_PLANES
    planes = np.tensordot(to_planes, without_hidden_edges(pixels) if alpha else pixels, (1, 2))
    enlarged = np.empty((channels, size[1], size[0]), np.float32)
    make_plan(settings, source, size).apply(list(planes), list(enlarged))

    output, from_planes = np.empty((size[1], size[0], channels), pixels.dtype), np.linalg.inv(to_planes)
    for top in range(0, size[1], _STRIP_ROWS):
        strip = np.tensordot(enlarged[:, top : top + _STRIP_ROWS], from_planes, (0, 1))
        output[top : top + _STRIP_ROWS] = np.rint(strip).clip(0, source.peak)
    return output


def without_hidden_edges(pixels: np.ndarray) -> np.ndarray:
    """Spread the visible colours under the clear pixels beside them, whose own would show as a fringe."""
    import scipy.ndimage

    clear = pixels[..., -1] == 0
    if clear.all() or not clear.any():
        return pixels
    distance, nearest = scipy.ndimage.distance_transform_edt(clear, return_indices=True)
    near = clear & (distance <= _FILTER_REACH)
    spread = pixels.copy()
    spread[near, :-1] = pixels[nearest[0][near], nearest[1][near], :-1]
    return spread
