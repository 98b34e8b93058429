"""Measures noise: what is left between two frames after motion is followed, or a still's finest texture."""

from collections.abc import Iterable, Sequence

import numpy as np

from vidshear.kernels.temporal.layout import CODE_VALUE
from vidshear.temporal import motion, motion_definition
from vidshear.temporal.frame_buffer import FrameBuffer, inside, new_buffer

RUN = 6  # consecutive frames that are of use from one place
_APART = 3  # an encoder copies some of the noise from the next frames
_WINDOW, _BLOCK = (256, 384), 16
_QUIET_SHARE = 0.3  # in the other blocks, detail and failed motion add to the noise
_CALIBRATION = 1.1  # on the training shots, for that choice and for what encoders smooth
_UNCLIPPED = (22, 240)
_NEGLIGIBLE = 2.0  # the fusion is trained on footage with this much grain and coding error


def noise_of(runs: Iterable[Sequence[np.ndarray]]) -> float:
    """The standard deviation, or 0 if negligible. Runs hold consecutive frames, in 8-bit code values."""
    between, within = [np.empty(0)], [np.empty(0)]
    for number, run in enumerate(runs):
        if min(run[0].shape) < _BLOCK + 2:
            continue
        if len(run) == 1:
            within.append(_fine_variances(run[0]))
        # Key frames, with which runs begin, keep more noise than the frames that follow them.
        for later in range(len(run) - 1, 0, -1)[:2]:
            place = _window(run[0].shape, 2 * number + later)
            between.append(_left_variances(run[later][place], run[max(later - _APART, 0)][place]))
    variances = np.concatenate(between if len(between) > 1 else within)
    deviation = _CALIBRATION * np.sqrt(np.quantile(variances, _QUIET_SHARE)) if variances.size else 0
    return round(float(deviation), 1) if deviation >= _NEGLIGIBLE else 0.0


def _window(shape: tuple[int, ...], number: int) -> tuple[slice, ...]:
    """Each lies elsewhere, and none at the edges, where bars and captions are."""
    shares = 0.2 + 0.6 * ((0.5 + number * np.array([0.755, 0.57])) % 1)
    starts = (shares * np.maximum(np.subtract(shape, _WINDOW), 0)).astype(int)
    return tuple(slice(start, start + side) for start, side in zip(starts, _WINDOW, strict=True))


def _buffer(plane: np.ndarray) -> FrameBuffer:
    height, width = plane.shape
    buffer = new_buffer((height, width))
    inside(buffer[0])[:height, :width] = plane.clip(0, 255) * np.float32(CODE_VALUE)
    motion.complete(buffer, (height, width), motion_definition)
    return buffer


def _left_variances(frame: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A repeated frame tells nothing. The NumPy engine needs no compiling, and a window costs it little."""
    if np.array_equal(frame, other):
        return np.empty(0)
    own = _buffer(frame)
    motion.align(own, _buffer(other), 1, motion_definition, aligned := np.empty_like(own[0]))
    return _variances(inside(aligned)[: len(frame), : frame.shape[1]] / CODE_VALUE - frame, frame) / 2


def _fine_variances(picture: np.ndarray) -> np.ndarray:
    return _variances(_finest(picture), picture[1:-1, 1:-1])


def _finest(picture: np.ndarray) -> np.ndarray:
    """Second differences both ways cancel edges along the axes, and multiply white noise by six."""
    return np.diff(np.diff(picture.astype(np.float32), 2, 0), 2, 1) / 6


def finest_noise(plane: np.ndarray) -> float:
    """The standard deviation of white noise that would give the plane's finest texture."""
    sizes = np.abs(_finest(plane)[::2, ::2])
    return float(np.median(sizes)) / 0.6745 if sizes.size else 0


def _variances(residue: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """Of each block in which neither black nor white has cut the noise off."""
    rows, columns = (side // _BLOCK for side in picture.shape)
    residue, picture = (
        plane[: rows * _BLOCK, : columns * _BLOCK].reshape(rows, _BLOCK, columns, _BLOCK)
        for plane in (residue, picture)
    )
    levels = picture.mean((1, 3))
    return residue.var((1, 3))[(levels > _UNCLIPPED[0]) & (levels < _UNCLIPPED[1])]
