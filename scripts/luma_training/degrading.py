"""Makes a merge's training inputs: each shot reduced and encoded as its source class would be."""

import zlib
from dataclasses import dataclass

import av
import numpy as np

from scripts.luma_training import pairs
from scripts.luma_training.sequences import Shot
from vidshear.video.filters import Deinterlacer

# The share of each reduction filter. An area reduction is what a camera's sensor does.
_LOSSLESS = {
    "clean": {"lanczos": 0.92, "spline": 0.06, "bicubic": 0.02},
    "soft": {"catmull-rom": 0.6, "bicubic": 0.2, "area": 0.2},
}
DOWNSCALINGS = {
    1.5: {"lanczos": 0.65, "bicubic": 0.23, "area": 0.12},
    2.0: {"lanczos": 0.42, "bicubic": 0.3, "area": 0.28},
}
_ENCODERS = {
    1.5: {"libx264": 0.7, "libx265": 0.12, "libvpx-vp9": 0.05, "mpeg2video": 0.13},
    2.0: {"libx264": 0.6, "libx265": 0.08, "libvpx-vp9": 0.05, "mpeg2video": 0.27},
}
# The class is chosen from an estimate, so each also meets some of the next one's inputs.
_CRF_SLACK = 2
INTERLACED = "interlaced"
_INTERLACED_SOURCES = {"clean": 0.3, "light": 0.3, "compressed": 0.3, "heavy": 0.1}
_INTERLACED_DOWNSCALINGS = {"lanczos": 0.3, "bicubic": 0.45, "area": 0.25}


@dataclass(frozen=True)
class Input:
    frames: Shot
    source: str
    first_field: int | None = None  # as in `Frame`; the frames' fields alternate
    noise: float = 0.0
    blur: float = 0.0


def inputs(shots: list[Shot], kind: str, ratio: float) -> list[Input]:
    """`kind` is a source class, or INTERLACED."""
    random = np.random.default_rng(zlib.crc32(f"{kind} {ratio}".encode()))
    if kind == INTERLACED:
        return [_interlaced(shot, ratio, random) for shot in shots]
    return [Input(_degraded(shot, kind, ratio, random), kind) for shot in shots]


def _interlaced(shot: Shot, ratio: float, random: np.random.Generator) -> Input:
    small = pairs.resized(shot, 1 / ratio, pairs.pick(_INTERLACED_DOWNSCALINGS, random))
    if random.random() < 0.2:  # cameras blur across the rows, against flicker
        padded = np.pad(small.astype(int), [(0,), (1,), (0,)], "edge")
        small = ((padded[:, :-2] + 6 * padded[:, 1:-1] + padded[:, 2:] + 4) // 8).astype(np.uint8)
    frames = woven(small, first := int(random.integers(2)))
    if (source := pairs.pick(_INTERLACED_SOURCES, random)) != "clean":
        encoder = pairs.pick({"mpeg2video": 0.7, "libx264": 0.3}, random)
        crf = random.uniform(*pairs.CRF_RANGES[source]) + _CRF_SLACK * random.uniform(-1, 1)
        frames = pairs.encoded(
            frames, encoder, pairs.encoder_options(encoder, crf, random) | {"flags": "+ildct+ilme"}
        )
    return Input(deinterlaced(frames, first)[: len(shot)], source, first)


def woven(shot: Shot, first: int) -> Shot:
    """Each two frames give one. The earlier supplies the rows from `first` on."""
    shot = np.concatenate([shot, shot[-1:]])
    frames = shot[1::2].copy()
    frames[:, first::2] = shot[:-1:2, first::2]
    return frames


def deinterlaced(shot: Shot, first: int) -> Shot:
    frames = [av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "gray") for frame in shot]
    deinterlace, order = Deinterlacer(), ("tff", "bff")[first]
    threes = zip([None, *frames], frames, [*frames[1:], None], strict=False)
    return np.array([field.to_ndarray() for three in threes for field in deinterlace(*three, order)])


def _degraded(shot: Shot, source: str, ratio: float, random: np.random.Generator) -> Shot:
    if source in _LOSSLESS:
        return pairs.resized(shot, 1 / ratio, pairs.pick(_LOSSLESS[source], random))
    small = pairs.resized(shot, 1 / ratio, pairs.pick(DOWNSCALINGS[ratio], random))
    encoder, (least, most) = pairs.pick(_ENCODERS[ratio], random), pairs.CRF_RANGES[source]
    crf = random.uniform(least, most) + _CRF_SLACK * random.uniform(-1, 1)
    options = pairs.encoder_options(encoder, crf, random)
    if encoder == "libx264" and random.random() < 0.2:
        options["bf"] = "0"  # as phones and live encoders do
    return pairs.encoded(small, encoder, options)
