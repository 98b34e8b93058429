"""Chooses a video's source class from what its coding reveals."""

import math
from dataclasses import dataclass

# Each class, and the H.264 quantiser below which it is chosen.
_LIMITS = {"clean": 7.0, "light": 26.0, "compressed": 31.5, "heavy": math.inf}

# With the same step, VP9 leaves less error than H.264, and codecs without its deblocking filter more.
# Every other decoder that gives a quantiser is of that kind, and gives MPEG's: DivX 3, WMV2, FLV1 and more.
_QUANTISER_OFFSETS = {"h264": 0, "vp9": -3, "mjpeg": 0}  # a JPEG still's is on H.264's scale already
_MPEG_OFFSET = 3

# What a bit is worth against one of H.264's. Codecs that code each frame alone need far more.
_WORTH = {"h264": 1.0, "hevc": 1.4, "av1": 1.4, "vvc": 1.8, "vp9": 1.2, "vp8": 0.8}
_WORTH |= dict.fromkeys(("prores", "dnxhd", "cfhd", "dvvideo", "mjpeg", "jpeg2000"), 0.15)
_OTHER_WORTH = 0.5


@dataclass(frozen=True)
class CodingEvidence:
    """How a video was coded, measured on frames sampled across it, leaving out black and still ones."""

    codec: str  # FFmpeg's name: "h264", "hevc", "ffv1", "rawvideo"
    lossless: bool = False
    quantiser: float | None = None  # the mean over I, P and B frames, on 8-bit H.264's scale
    bits_per_pixel: float | None = None
    detail: float = 4.0  # the mean step between diagonal neighbours, in 8-bit code values


def choose_source(evidence: CodingEvidence) -> str:
    """Never `soft`, which coding does not reveal. Without evidence, the class that errs least either way."""
    if evidence.lossless:
        return "clean"
    if evidence.quantiser is not None:
        quantiser = evidence.quantiser + _QUANTISER_OFFSETS.get(evidence.codec, _MPEG_OFFSET)
    elif evidence.bits_per_pixel:
        # A regression on x264 encodes of the training shots, good to about 3.
        worth = evidence.bits_per_pixel * _WORTH.get(evidence.codec, _OTHER_WORTH)
        quantiser = 26 - 5.3 * math.log2(worth / 0.1) + 4.7 * math.log2((evidence.detail + 1) / 5)
    else:
        return "compressed"
    return next(name for name, limit in _LIMITS.items() if quantiser < limit)
