"""Temporal fusion in plain NumPy, on whole planes. The kernel is tested against this."""

from collections.abc import Sequence

import numpy as np

from vidshear.kernels.temporal.layout import BORDER, CODE_VALUE, LEVEL_OFFSET, LEVEL_SCALE, ROOT_FLOOR
from vidshear.temporal.network import FREE, FUSION, PHASES, Bounds, Network
from vidshear.weights.model import ModelWeights

_BAND_ROWS = 64  # worked on at once, which bounds the memory


class Arrays:
    """The network's operations. What wraps round at a plane's edge stays within the border."""

    one = np.ones((), np.float32)

    def shifted(self, channel: np.ndarray, dy: int, dx: int) -> np.ndarray:
        """The value of the cell `dy` down and `dx` to the right."""
        return np.roll(channel, (-dy, -dx), (0, 1)) if channel.ndim else channel

    def convolve(
        self,
        inputs: Sequence[np.ndarray],
        matrix: np.ndarray,
        bias: np.ndarray | None = None,
        plus: Sequence[np.ndarray] | None = None,
        bounds: Bounds = FREE,
    ) -> list[np.ndarray]:
        outputs = np.tensordot(matrix.T, np.broadcast_arrays(*inputs), 1)
        if bias is not None:
            outputs += bias[:, None, None]
        if plus is not None:
            outputs += plus
        return list(outputs.clip(*bounds))

    def depthwise(self, channel: np.ndarray, taps: np.ndarray, bounds: Bounds = FREE) -> np.ndarray:
        """A 3x3 filter."""
        around = [self.shifted(channel, dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1)]
        return self.convolve(around, taps[:, None], bounds=bounds)[0]

    def dot(
        self, first: Sequence[np.ndarray], second: Sequence[np.ndarray], within: Bounds = FREE
    ) -> np.ndarray:
        """`within` is a promise, and clips nothing."""
        return sum((a * b for a, b in zip(first, second, strict=True)), 0 * self.one)

    def level(self, channel: np.ndarray) -> np.ndarray:
        """About log2(1 + x^2) / 3 - 1."""
        return (1 + channel * channel).view(np.int32).astype(np.float32) * LEVEL_SCALE + LEVEL_OFFSET

    def blend(self, gates: Sequence[np.ndarray], bands: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The mean of a zero with weight 1 and of each band with its gate's square; and the zero's share."""
        share = 1 / (1 + self.dot(gates, gates))
        return [share * self.dot([gate * gate for gate in gates], bands), share]

    def inverse_root(self, channel: np.ndarray) -> np.ndarray:
        return 1 / np.sqrt(channel + ROOT_FLOOR)


class Fusion:
    def __init__(self, model: ModelWeights, network: Network = FUSION, in_fixed_point: bool = False) -> None:
        """It always works in floats, which fixed point comes close to."""
        self._weights, self._network = model.matrices, network

    def __call__(
        self,
        stack: np.ndarray,
        distances: tuple[int, ...],
        signals: np.ndarray,
        depth: int,
        output: np.ndarray,
        wanted: np.ndarray | None = None,
    ) -> None:
        """Fill the planes of `output` with code values of this depth, at least in the blocks of `wanted`.

        Each plane of `stack` is like a frame buffer's first. `signals` has a row per cell row.
        """
        (count, height, width), guides = output.shape, self._network.guides
        for top in range(0, height, _BAND_ROWS):
            band = stack[:, top : top + _BAND_ROWS + 2 * BORDER] / np.float32(CODE_VALUE)
            pictures, others = band[:count], band[count + guides :].reshape(-1, count, *band.shape[1:])
            differences = list(zip(distances, map(_cells, others - pictures), strict=True))
            told = signals[top // 2 :][: band.shape[1] // 2]
            columns = [np.tile(column[:, None], band.shape[2] // 2) for column in told.T]
            made = self._network.define(
                Arrays(), self._weights, _cells(band[: count + guides]), differences, columns
            )
            for cells, samples in zip(_cells(pictures), made, strict=True):
                cells[:] = samples * 2 ** (depth - 8)
            if output.dtype.kind == "u":
                pictures = pictures.clip(0, 2**depth - 1) + 0.5
            part = output[:, top : top + _BAND_ROWS]
            part[:] = pictures[:, BORDER : BORDER + part.shape[1], BORDER : BORDER + width]


def _cells(planes: np.ndarray) -> list[np.ndarray]:
    return [plane[y::2, x::2] for plane in planes for y, x in PHASES]
