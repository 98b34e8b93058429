"""Chooses a video's source class from what its pictures and its last encode reveal."""

import math
from dataclasses import dataclass

# Each class, and the H.264 quantiser below which it is chosen.
_LIMITS = {"clean": 7.0, "light": 26.0, "compressed": 31.5, "heavy": math.inf}

# With the same step, VP9 leaves less error than H.264, and codecs without its deblocking filter more.
# Every other decoder that gives a quantiser is of that kind, and gives MPEG's: DivX 3, WMV2, FLV1 and more.
_QUANTISER_OFFSETS = {"h264": 0, "vp9": -3, "mjpeg": 0}  # a JPEG still's is on H.264's scale already
_MPEG_OFFSET = 3

_LEAST_SEEN = 20  # pictures that were never coded can look as if they had been, with a quantiser up to this
_SEEN_MARGIN = 2  # by which the pictures must look coarser than the decoder says, to be believed instead


@dataclass(frozen=True)
class CodingEvidence:
    """How a video was coded, measured on frames sampled across it, leaving out black and still ones."""

    codec: str  # FFmpeg's name: "h264", "hevc", "ffv1", "rawvideo"
    lossless: bool = False
    quantiser: float | None = None  # the last encode's mean over I, P and B frames, on 8-bit H.264's scale
    seen: float | None = None  # the one that the pictures show, of all their encodes together


def choose_source(evidence: CodingEvidence, is_blurred: bool = False) -> str:
    """Never `soft`, which coding does not reveal. Without evidence, the class that errs least either way."""
    seen = evidence.seen if evidence.seen and evidence.seen >= _LEAST_SEEN else 0
    if evidence.quantiser is not None:
        told = evidence.quantiser + _QUANTISER_OFFSETS.get(evidence.codec, _MPEG_OFFSET)
        quantiser = told if is_blurred else max(told, seen - _SEEN_MARGIN)  # blur makes coding look coarser
    elif evidence.lossless or evidence.seen is not None:
        quantiser = seen
    else:
        return "compressed"
    return next(name for name, limit in _LIMITS.items() if quantiser < limit)
