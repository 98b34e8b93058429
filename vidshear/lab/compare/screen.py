"""Turns a frame's planes into what a player shows: upright, 8-bit sRGB."""

from functools import cache

import numpy as np

from vidshear.pipeline.picture import PictureFormat
from vidshear.resample.fir import Resampler
from vidshear.resample.halfband import BICUBIC
from vidshear.resample.planes import resampled
from vidshear.resample.taps import Grid
from vidshear.video.colour import BT709, BT2020, LUMA_SHARES
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import VideoInfo

_YCGCO = 8
# x and y of red, green and blue. Players show the narrow gamuts as they are, and so does this.
_SRGB_PRIMARIES = ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06))
_P3 = ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06))
_WIDE_PRIMARIES = {BT2020: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)), 11: _P3, 12: _P3}
_D65 = (0.3127, 0.3290)
_GAMMA = 2.2
_HDR_WHITE_NITS = 203  # ITU-R BT.2408
_KNEE = 0.5  # of white; brighter HDR light is rolled off
_LEVELS = 4096
_STRIP_ROWS = 32  # so that the float planes stay in the cache
_BACKDROP = 0.5


def upright(pixels: np.ndarray, info: VideoInfo) -> np.ndarray:
    """A view, turned and mirrored as the display matrix says, to the nearest quarter turn."""
    if info.display_matrix is None:
        return pixels
    a, b, _, c, d, *_ = info.display_matrix
    if info.is_turned:
        pixels, a, d = pixels.swapaxes(0, 1), c, b
    return pixels[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1]


def luma_levels(plane: np.ndarray, picture: PictureFormat) -> np.ndarray:
    """0 for black and 1 for white."""
    unit = 2 ** (picture.depth - 8)
    black, span = (0, picture.peak) if picture.full_range else (16 * unit, 219 * unit)
    return (plane.astype(np.float32) - black) / span


def as_shown(frame: Frame, info: VideoInfo) -> np.ndarray:
    """(height, width, 3). `info` is the video that the frame is from, before any enlargement."""
    picture = frame.picture
    colour = info.colour.as_players_assume(info.picture.size)
    from_chroma, chroma = _chroma_matrix(colour.matrix, colour.primaries), _full_chroma(frame)
    pixels = np.empty((*frame.planes[0].shape, 3), np.uint8)
    for top in range(0, picture.size[1], _STRIP_ROWS):
        rows = slice(top, top + _STRIP_ROWS)
        rgb = np.stack([luma_levels(frame.planes[0][rows], picture)] * 3)
        for weights, plane in zip(from_chroma, chroma, strict=False):
            rgb += weights[:, None, None] * plane[rows]
        rgb = rgb.clip(0, 1)
        if picture.transfer != "sdr" or colour.primaries in _WIDE_PRIMARIES:
            rgb = _through_light(rgb, picture.transfer, colour.primaries)
        if picture.alpha:
            rgb = _BACKDROP + (rgb - _BACKDROP) * (frame.planes[-1][rows] / np.float32(picture.peak))
        for channel, values in enumerate(rgb):
            pixels[rows, :, channel] = values * 255 + 0.5
    return np.ascontiguousarray(upright(pixels, info))


def _full_chroma(frame: Frame) -> list[np.ndarray]:
    """Both planes at the luma's size, from -0.5 to 0.5."""
    picture = frame.picture
    if not picture.subsampling:
        return []
    across, down = (
        Grid(length, 1 / step, -siting / step)
        for length, step, siting in zip(picture.size, picture.subsampling, picture.siting, strict=True)
    )
    resampler = Resampler.onto(picture.plane_sizes[1], across, down, picture.peak, BICUBIC)
    unit = 2 ** (picture.depth - 8)
    span = picture.peak if picture.full_range else 224 * unit
    return [(resampled(resampler, plane) - 128 * unit) / span for plane in frame.planes[1:3]]


def _chroma_matrix(matrix: int, primaries: int) -> np.ndarray:
    """What each chroma plane adds to red, green and blue."""
    if matrix == _YCGCO:
        return np.array([[-1, 1, -1], [1, 0, -1]], np.float32)
    red, blue = LUMA_SHARES.get(matrix) or LUMA_SHARES[BT2020 if primaries == BT2020 else BT709]
    green = 1 - red - blue
    rows = [[0, -blue * (1 - blue) / green, 1 - blue], [1 - red, -red * (1 - red) / green, 0]]
    return 2 * np.array(rows, np.float32)


def _through_light(rgb: np.ndarray, transfer: str, primaries: int) -> np.ndarray:
    """Bring a wide gamut into sRGB's, and HDR's highlights under white."""
    light = _light_table(transfer)[(rgb * (_LEVELS - 1) + 0.5).astype(np.intp)]
    if primaries in _WIDE_PRIMARIES:
        light = np.tensordot(_gamut_matrix(primaries), light, 1).clip(0)
    if transfer != "sdr":
        # All three are dimmed alike, which keeps the hue.
        brightest = light.max(axis=0).clip(_KNEE)
        excess = brightest - _KNEE
        light *= (_KNEE + excess / (1 + excess / (1 - _KNEE))) / brightest
    return light.clip(0, 1) ** np.float32(1 / _GAMMA)


@cache
def _light_table(transfer: str) -> np.ndarray:
    """Each signal level's light, with diffuse white at 1. The HDR curves are those of ITU-R BT.2100."""
    signal = np.linspace(0, 1, _LEVELS)
    if transfer == "pq":
        root = signal ** (1 / 78.84375)
        ratio = (root - 0.8359375).clip(0) / (18.8515625 - 18.6875 * root)
        light = 10000 * ratio ** (1 / 0.1593017578125) / _HDR_WHITE_NITS
    elif transfer == "hlg":
        scene = np.where(
            signal < 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12
        )
        light = 1000 * scene**1.2 / _HDR_WHITE_NITS
    else:
        light = signal**_GAMMA
    return light.astype(np.float32)


@cache
def _gamut_matrix(primaries: int) -> np.ndarray:
    def to_xyz(corners: tuple[tuple[float, float], ...]) -> np.ndarray:
        *colours, white = ([x / y, 1, (1 - x - y) / y] for x, y in (*corners, _D65))
        columns = np.transpose(colours)
        return columns * np.linalg.solve(columns, white)

    return np.linalg.solve(to_xyz(_SRGB_PRIMARIES), to_xyz(_WIDE_PRIMARIES[primaries])).astype(np.float32)
