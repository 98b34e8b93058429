"""Upscales interleaved grey or RGB pixels, with or without alpha, by way of luma and chroma planes."""

import dataclasses
import functools

import numpy as np

from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.coding_error import estimated_quantiser, patches_of
from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.estimates import blur_of
from vidshear.pipeline.picture import FloatPicture, Size
from vidshear.pipeline.plan import Plan
from vidshear.pipeline.sources import CodingEvidence, Samples
from vidshear.pipeline.stage import Planes, in_order
from vidshear.temporal.noise import noise_in

LUMA_WEIGHTS = (0.299, 0.587, 0.114)  # BT.601
# To luma, blue minus luma and red minus luma. The planes are float, so they need no offset or range.
_TO_PLANES = np.array(
    [LUMA_WEIGHTS, np.subtract((0, 0, 1), LUMA_WEIGHTS), np.subtract((1, 0, 0), LUMA_WEIGHTS)]
)
# The stage that cleans them does need a video's: each centred on half the range, and filling it.
_TO_VIDEO_RANGE = 0.5 / _TO_PLANES.max(axis=1, keepdims=True)[1:]
_FILTER_RADIUS = 12  # source samples: diagonally across the filters of alpha and of colour
_STRIP_ROWS = 64
_PATCHES = 8192


def samples_of(pixels: np.ndarray, coding: CodingEvidence | None = None) -> Samples:
    """`pixels` are as for `picture_of`. `coding` is what their file says."""
    luma = functools.cache(lambda: luma_of(pixels))

    def seen() -> CodingEvidence | None:
        return coding and dataclasses.replace(
            coding, seen=estimated_quantiser(patches_of(luma(), 8, _PATCHES))
        )

    return Samples(
        (pixels.shape[1], pixels.shape[0]),
        lambda: noise_in(luma()),
        lambda: [blur_of([luma()])],
        lambda: [luma()],
        seen,
    )


def luma_of(pixels: np.ndarray) -> np.ndarray:
    """In 8-bit code values."""
    luma = pixels[..., :3] @ np.array(LUMA_WEIGHTS, np.float32) if pixels.shape[2] >= 3 else pixels[..., 0]
    return luma / np.float32(256 ** (pixels.itemsize - 1))


def picture_of(pixels: np.ndarray) -> FloatPicture:
    """`pixels` is (height, width, 1 to 4 channels), uint8 or uint16 over the type's whole range."""
    height, width, channels = pixels.shape
    subsampling, alpha = (1, 1) if channels >= 3 else None, channels % 2 == 0
    return FloatPicture((width, height), 8 * pixels.itemsize, subsampling, alpha=alpha, full_range=True)


def plan_for(pixels: np.ndarray, size: Size, decisions: Decisions) -> Plan:
    return make_plan(decisions, picture_of(pixels), size)


def upscale_pixels(pixels: np.ndarray, plan: Plan) -> np.ndarray:
    is_centred = any(stage.name == "clean" for stage in in_order(plan.stages))
    enlarged = list(np.empty((pixels.shape[2], *plan.output.size[::-1]), np.float32))
    plan.apply(list(to_planes(pixels, is_centred=is_centred)), enlarged)
    return from_planes(enlarged, plan.source.depth, is_centred=is_centred)


def to_planes(pixels: np.ndarray, *, is_centred: bool) -> np.ndarray:
    """`is_centred` gives chroma the levels of a video's."""
    mixes, centres = _mixing(pixels.shape[2], 8 * pixels.itemsize, is_centred)
    planes = np.tensordot(mixes, pixels if pixels.shape[2] % 2 else without_hidden_edges(pixels), (1, 2))
    planes += centres
    return planes


def from_planes(planes: Planes, depth: int, *, is_centred: bool) -> np.ndarray:
    mixes, centres = _mixing(len(planes), depth, is_centred)
    pixels, back = np.empty((*planes[0].shape, len(planes)), f"uint{depth}"), np.linalg.inv(mixes)
    for rows in (slice(top, top + _STRIP_ROWS) for top in range(0, len(pixels), _STRIP_ROWS)):
        strip = np.tensordot([plane[rows] for plane in planes] - centres, back, (0, 1))
        pixels[rows] = np.rint(strip).clip(0, (1 << depth) - 1)
    return pixels


def _mixing(channels: int, depth: int, is_centred: bool) -> tuple[np.ndarray, np.ndarray]:
    """The matrix from channels to planes, and what is then added to each plane."""
    mixes, centres = np.eye(channels, dtype=np.float32), np.zeros((channels, 1, 1), np.float32)
    if channels >= 3:
        mixes[:3, :3] = _TO_PLANES
        if is_centred:
            mixes[1:3] *= _TO_VIDEO_RANGE
            centres[1:3] = 1 << depth - 1
    return mixes, centres


def without_hidden_edges(pixels: np.ndarray) -> np.ndarray:
    """Spread the visible colours under the clear pixels beside them, whose own would show as a fringe."""
    import scipy.ndimage

    clear = pixels[..., -1] == 0
    if clear.all() or not clear.any():
        return pixels
    distance, nearest = scipy.ndimage.distance_transform_edt(clear, return_indices=True)
    near = clear & (distance <= _FILTER_RADIUS)
    spread = pixels.copy()
    spread[near, :-1] = pixels[nearest[0][near], nearest[1][near], :-1]
    return spread
