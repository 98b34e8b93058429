"""Converts colours between ranges, matrices, gamuts and transfers, with tone mapping for HDR."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from vidshear.pipeline.picture import BT709_SHARES
from vidshear.video.colour import BT709, BT2020, FULL, LUMA_SHARES, RGB, UNSPECIFIED, Colour

_YCGCO = 8
# x and y of red, green and blue. Players show the narrow gamuts as they are, and so does this.
_P3 = ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06))
_CORNERS = {
    BT709: ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06)),
    BT2020: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),
    11: _P3,
    12: _P3,
}
_D65 = (0.3127, 0.3290)
_GAMMA = 2.4  # ITU-R BT.1886
# In units of diffuse white, which ITU-R BT.2408 puts at 203 cd/m².
_PQ_PEAK, _HLG_PEAK = 10000 / 203, 1000 / 203
_KNEE = 0.5  # of white; brighter light is rolled off
_LEVELS = 4096
# The constants of ITU-R BT.2100.
_M1, _M2, _C1, _C2, _C3 = 0.1593017578125, 78.84375, 0.8359375, 18.8515625, 18.6875
_A, _B, _C, _SYSTEM_GAMMA = 0.17883277, 0.28466892, 0.55991073, 1.2
_HLG_LUMINANCE = np.array([[0.2627, 0.678, 0.0593]], np.float32)


@dataclass(frozen=True)
class Space:
    """What samples mean. Tags that players treat alike give equal spaces. The default is sRGB."""

    full_range: bool = True
    matrix: int = RGB
    primaries: int = BT709
    transfer: str = "sdr"

    @classmethod
    def of(cls, colour: Colour) -> "Space":
        """For YUV."""
        shares = LUMA_SHARES.get(
            colour.matrix, LUMA_SHARES[BT2020] if colour.primaries == BT2020 else BT709_SHARES
        )
        matrix = next(number for number, its in LUMA_SHARES.items() if its == shares)
        usual = BT709 if colour.transfer_name == "sdr" or colour.primaries != UNSPECIFIED else BT2020
        primaries = colour.primaries if colour.primaries in _CORNERS else usual
        return cls(
            colour.range == FULL,
            _YCGCO if colour.matrix == _YCGCO else matrix,
            primaries,
            colour.transfer_name,
        )

    @property
    def is_plain(self) -> bool:
        """Neither HDR nor of a wide gamut, so that it looks right without tags."""
        return self.transfer == "sdr" and self.primaries == BT709


def converted(
    samples: np.ndarray, old: Space, new: Space, depth: int, new_depth: int | None = None
) -> np.ndarray:
    """`samples` is float32 of (3, height, width), in code values. The result is not rounded or clipped."""
    to_rgb, from_rgb = _to_rgb(old, depth), np.linalg.inv(_to_rgb(new, new_depth or depth))
    if (old.primaries, old.transfer) == (new.primaries, new.transfer):
        return _affine(from_rgb @ to_rgb, samples)
    light = _light_of(_affine(to_rgb, samples), old.transfer)
    if old.primaries != new.primaries:
        light = _mixed(_gamut_matrix(old.primaries, new.primaries), light).clip(0)
    if old.transfer != "sdr" and new.transfer == "sdr":
        light *= _dimming(light, _KNEE, 1)
    elif (old.transfer, new.transfer) == ("pq", "hlg"):
        light *= _dimming(light, _KNEE * _HLG_PEAK, _HLG_PEAK)
    return _affine(from_rgb, _signal_of(light, new.transfer))


def _mixed(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Not by BLAS, whose sums differ from one machine to the next."""
    columns = matrix.astype(np.float32).T[:, :, None, None]
    return columns[0] * planes[0] + columns[1] * planes[1] + columns[2] * planes[2]


def _affine(matrix: np.ndarray, planes: np.ndarray) -> np.ndarray:
    return _mixed(matrix[:3, :3], planes) + matrix[:3, 3, None, None].astype(np.float32)


@cache
def _to_rgb(space: Space, depth: int) -> np.ndarray:
    """From code values to signals in 0..1, as a 4x4 matrix with the offsets."""
    unit, peak, levels, mixes = 2 ** (depth - 8), 2**depth - 1, np.eye(4), np.eye(4)
    black, span, chroma_span = (0, peak, peak) if space.full_range else (16 * unit, 219 * unit, 224 * unit)
    for plane in range(3):
        zero, length = (128 * unit, chroma_span) if plane and space.matrix != RGB else (black, span)
        levels[plane, [plane, 3]] = 1 / length, -zero / length
    if space.matrix == _YCGCO:
        mixes[:3, :3] = [[1, -1, 1], [1, 1, 0], [1, -1, -1]]
    elif space.matrix != RGB:
        red, blue = LUMA_SHARES[space.matrix]
        green, to_red, to_blue = 1 - red - blue, 2 - 2 * red, 2 - 2 * blue
        mixes[:3, :3] = [[1, 0, to_red], [1, -blue * to_blue / green, -red * to_red / green], [1, to_blue, 0]]
    return mixes @ levels


def _dimming(light: np.ndarray, knee: float, peak: float) -> np.ndarray:
    """All three colours are dimmed alike, which keeps the hue."""
    brightest = light.max(axis=0).clip(knee)
    excess = brightest - knee
    return (knee + excess / (1 + excess / (peak - knee))) / brightest


def _light_of(signal: np.ndarray, transfer: str) -> np.ndarray:
    light = _light_table(transfer).take((signal * (_LEVELS - 1) + 0.5).astype(np.int32), mode="clip")
    if transfer == "hlg":
        light *= _HLG_PEAK * _mixed(_HLG_LUMINANCE, light) ** np.float32(_SYSTEM_GAMMA - 1)
    return light


@cache
def _light_table(transfer: str) -> np.ndarray:
    """Of HLG, the scene's light."""
    signal = np.linspace(0, 1, _LEVELS)
    light = signal**_GAMMA
    if transfer == "pq":
        root = signal ** (1 / _M2)
        light = _PQ_PEAK * ((root - _C1).clip(0) / (_C2 - _C3 * root)) ** (1 / _M1)
    elif transfer == "hlg":
        light = np.where(signal < 0.5, signal**2 / 3, (np.exp((signal - _C) / _A) + _B) / 12)
    return light.astype(np.float32)


def _signal_of(light: np.ndarray, transfer: str) -> np.ndarray:
    if transfer == "pq":
        power = (light / _PQ_PEAK) ** _M1
        return ((_C1 + _C2 * power) / (1 + _C3 * power)) ** _M2
    if transfer == "hlg":
        luminance = _mixed(_HLG_LUMINANCE, light / _HLG_PEAK).clip(1e-9)
        scene = (light / _HLG_PEAK * luminance ** (1 / _SYSTEM_GAMMA - 1)).clip(0, 1)
        return np.where(scene < 1 / 12, np.sqrt(3 * scene), _A * np.log((12 * scene - _B).clip(1e-9)) + _C)
    return light.clip(0, 1) ** (1 / _GAMMA)


@cache
def _gamut_matrix(old: int, new: int) -> np.ndarray:
    def to_xyz(primaries: int) -> np.ndarray:
        *colours, white = ([x / y, 1, (1 - x - y) / y] for x, y in (*_CORNERS[primaries], _D65))
        columns = np.transpose(colours)
        return columns * np.linalg.solve(columns, white)

    return np.linalg.solve(to_xyz(new), to_xyz(old))
