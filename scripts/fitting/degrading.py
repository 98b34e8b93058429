"""Makes a merge's training inputs: each shot reduced and encoded as its source class would be."""

import zlib

import numpy as np

from scripts.fitting import pairs
from scripts.fitting.sequences import Shot

# The share of each reduction filter. An area reduction is what a camera's sensor does.
_LOSSLESS = {
    "clean": {"lanczos": 0.92, "spline": 0.06, "bicubic": 0.02},
    "soft": {"catmull-rom": 0.6, "bicubic": 0.2, "area": 0.2},
}
_CODED = {
    1.5: {"lanczos": 0.65, "bicubic": 0.23, "area": 0.12},
    2.0: {"lanczos": 0.42, "bicubic": 0.3, "area": 0.28},
}
_ENCODERS = {
    1.5: {"libx264": 0.7, "libx265": 0.12, "libvpx-vp9": 0.05, "mpeg2video": 0.13},
    2.0: {"libx264": 0.6, "libx265": 0.08, "libvpx-vp9": 0.05, "mpeg2video": 0.27},
}
# The class is chosen from an estimate, so each also meets some of the next one's inputs.
_CRF_SLACK = 2


def inputs(shots: list[Shot], source: str, ratio: float) -> list[Shot]:
    random = np.random.default_rng(zlib.crc32(f"{source} {ratio}".encode()))
    return [_degraded(shot, source, ratio, random) for shot in shots]


def _degraded(shot: Shot, source: str, ratio: float, random: np.random.Generator) -> Shot:
    if source in _LOSSLESS:
        return pairs.resized(shot, 1 / ratio, pairs.pick(_LOSSLESS[source], random))
    small = pairs.resized(shot, 1 / ratio, pairs.pick(_CODED[ratio], random))
    encoder, (least, most) = pairs.pick(_ENCODERS[ratio], random), pairs.CRF_RANGES[source]
    crf = random.uniform(least, most) + _CRF_SLACK * random.uniform(-1, 1)
    options = pairs.encoder_options(encoder, crf, random)
    if encoder == "libx264" and random.random() < 0.2:
        options["bf"] = "0"  # as phones and live encoders do
    return pairs.encoded(small, encoder, options)
