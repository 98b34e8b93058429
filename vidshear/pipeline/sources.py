"""Places a video on the scale of coding errors, from what its pictures and its last encode reveal.

Light to import.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from vidshear.pipeline.picture import Size

if TYPE_CHECKING:
    import numpy as np


class Coding(NamedTuple):
    error: float  # the quantiser at which x264 would leave as much
    smoothing: int = 0  # of block edges by the codec: -1 for none, 1 for more than H.264's, else 0


# What each name of a source class stands for. Layered streams depend on these.
POINTS = {"clean": 0.0, "soft": 0.0, "light": 22.0, "compressed": 28.5, "heavy": 34.5}
# The classes that a measured error is given, each up to its limit. Coding does not reveal `soft`.
_LIMITS = {"clean": 7.0, "light": 26.0, "compressed": 31.5, "heavy": math.inf}
# The coarser scale of the networks that are told only the class.
CLASS_SIGNAL = {"clean": -1.0, "soft": -1.0, "light": 0.0, "compressed": 0.5, "heavy": 1.0}

# With the same step, VP9 leaves less error than H.264, and codecs without its deblocking filter more.
# Every other decoder that gives a quantiser is of that kind, and gives MPEG's: DivX 3, WMV2, FLV1 and more.
_QUANTISER_OFFSETS = {"h264": 0, "vp9": -4, "mjpeg": 0}  # a JPEG still's is on H.264's scale already
_MPEG_OFFSET = 3
_SMOOTHING_CODECS = ("vp9", "hevc", "av1", "vvc")

_LEAST_SEEN = 20  # pictures that were never coded can look as if they had been, with a quantiser up to this
_SEEN_OFFSET = 1.5  # x264's mean quantiser is higher than what it leaves, since B-frames copy finer ones
_SEEN_MARGIN, _SURELY_CODED = 2, 29  # soft pictures look coarser than they were coded, but seldom this coarse
_EARLIER_ENCODE = 5  # where the pictures look this much coarser than the decoder says, one did the harm
_TEXTURE_ALLOWANCE = 2  # training shots are downscaled, and so lack the fine texture of a camera's own size
_ERROR_PER_BLUR = 10  # blurred training shots lack the noise that a sensor adds behind a soft lens


@dataclass(frozen=True)
class CodingEvidence:
    """How a video was coded, measured on frames sampled across it, leaving out black and still ones."""

    codec: str  # FFmpeg's name: "h264", "hevc", "ffv1", "rawvideo"
    lossless: bool = False
    quantiser: float | None = None  # the last encode's mean over I, P and B frames, on 8-bit H.264's scale
    seen: float | None = None  # the one that the pictures show, of all their encodes together


@dataclass(frozen=True)
class Samples:
    """What may be seen of an input, in 8-bit code values. A part is fetched only if a decision needs it."""

    size: Size | None = None
    noise: Callable[[], float] = lambda: 0
    blurs: Callable[[], Sequence[tuple[float, float]]] = list  # across and down, at each place
    pictures: Callable[[], Sequence["np.ndarray"]] = list  # whole lumas, for the native size
    coding: Callable[[], CodingEvidence | None] = lambda: None
    is_video: bool = False  # a file's, a pipe's or a clip's, whose noise and blur are undone unasked


class Look(NamedTuple):
    """What a scene shows."""

    noise: float
    coding: CodingEvidence


def coding_of(evidence: CodingEvidence, is_blurred: bool = False) -> Coding:
    """Without evidence, the point that errs least either way."""
    smooths, seen = evidence.codec in _SMOOTHING_CODECS and not evidence.lossless, evidence.seen or 0
    if evidence.codec == "gif":  # it codes exactly, but only after rounding to a palette, often with dither
        return Coding(POINTS["compressed"])
    is_seen = seen >= _LEAST_SEEN or (smooths and evidence.quantiser is None)
    if evidence.quantiser is None:
        if evidence.seen is None and not evidence.lossless:
            return Coding(POINTS["compressed"], int(smooths))
        return Coding(round(seen + _SEEN_OFFSET, 1) if is_seen else 0.0, int(smooths))
    error = told = evidence.quantiser + _QUANTISER_OFFSETS.get(evidence.codec, _MPEG_OFFSET)
    if is_seen and not is_blurred:  # blur makes coding look coarser
        margin = min(max(_SURELY_CODED - seen, -1), _SEEN_MARGIN)
        error = max((told + seen + _SEEN_OFFSET) / 2, seen - margin)
    is_like_h264 = evidence.codec == "h264" or error > told + _EARLIER_ENCODE
    return Coding(round(error, 1), 0 if is_like_h264 else 1 if smooths else -1)


def class_of(coding: Coding) -> str:
    error = coding.error - _SEEN_OFFSET * (coding.smoothing > 0)  # such codecs also spoil chroma less
    return next(name for name, limit in _LIMITS.items() if error < limit)


def sparing_texture(coding: Coding, evidence: CodingEvidence) -> Coding:
    """What the models are told. A heavy encode or an earlier one has left no texture to spare."""
    limit = min(_LIMITS["compressed"], (evidence.quantiser or 0) + _EARLIER_ENCODE)
    spares = not coding.smoothing and _LEAST_SEEN <= coding.error < limit
    return coding._replace(error=round(coding.error - _TEXTURE_ALLOWANCE, 1)) if spares else coding


def allowing_for_noise(coding: Coding, blur: float) -> Coding:
    """Undoing blur amplifies the faintest noise, unless the input is taken for less than clean."""
    return coding._replace(error=max(coding.error, _ERROR_PER_BLUR * blur))
