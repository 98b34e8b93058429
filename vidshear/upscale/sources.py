"""Chooses a video's source class from what its coding reveals."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CodingEvidence:
    """How a video was coded, measured on frames sampled across it, leaving out black and still ones."""

    codec: str  # FFmpeg's name: "h264", "hevc", "ffv1", "rawvideo"
    lossless: bool = False
    quantiser: float | None = None  # the mean over I, P and B frames, on 8-bit H.264's scale
    bits_per_pixel: float | None = None


def choose_source(evidence: CodingEvidence) -> str:
    if evidence.lossless:
        return "clean"
    if evidence.quantiser is None:
        return "compressed"
    limits = ((14, "clean"), (24, "light"), (31, "compressed"))
    return next((name for limit, name in limits if evidence.quantiser < limit), "heavy")
