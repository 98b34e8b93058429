"""Makes the dials' training inputs: shots that are blurred and noisy before they are encoded."""

import tempfile
from pathlib import Path

import numpy as np
import scipy.ndimage

from scripts.luma_training import degrading, pairs
from scripts.luma_training.degrading import Input
from scripts.luma_training.sequences import Shot
from vidshear.pipeline.settings import MOST_BLUR, MOST_NOISE
from vidshear.pipeline.sources import choose_source
from vidshear.video.reading.compression import measure_coding

_SOURCES = {"clean": 0.22, "light": 0.43, "compressed": 0.27, "heavy": 0.08}
_INTERLACED_SHARE, _BLURRED_SHARE = 0.2, 0.4
_MISJUDGEMENT = 0.1  # people choose the noise by eye


def inputs(shots: list[Shot], ratio: float) -> list[Input]:
    random, made = np.random.default_rng(round(10 * ratio)), []
    for shot in shots:
        noise = 0.4 + (MOST_NOISE - 0.4) * random.random() ** 2.2
        blur = MOST_BLUR * random.random() ** 1.3 * (random.random() < _BLURRED_SHARE)
        source, has_fields = pairs.pick(_SOURCES, random), random.random() < _INTERLACED_SHARE
        made.append(degraded(shot, ratio, source, noise, blur, has_fields, random))
    return made


def degraded(
    shot: Shot,
    ratio: float,
    source: str,
    noise: float,
    blur: float,
    has_fields: bool,
    random: np.random.Generator,
) -> Input:
    """Its class is the one that the product would choose, since noise raises the quantiser."""
    soft = scipy.ndimage.gaussian_filter(shot, (0, blur * ratio, blur * ratio), output=np.float32)
    small = pairs.resized(
        soft.round().astype(np.uint8), 1 / ratio, pairs.pick(degrading.DOWNSCALINGS[ratio], random)
    )
    strength = noise * random.lognormal(0, _MISJUDGEMENT)
    small = (small + strength * _grain(small.shape, random)).round().clip(0, 255).astype(np.uint8)
    first = int(random.integers(2)) if has_fields else None
    if first is not None:
        small = degrading.woven(small, first)
    if source != "clean":
        encoder = pairs.pick({"libx264": 0.8, "mpeg2video": 0.2}, random)
        options = pairs.encoder_options(encoder, random.uniform(*pairs.CRF_RANGES[source]), random)
        file = pairs.encoded_file(
            small, encoder, options | {"flags": "+ildct+ilme"} if has_fields else options
        )
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "shot.mkv")).write_bytes(file)
            small, source = pairs.decoded_luma(file), choose_source(measure_coding(path))
    frames = small if first is None else degrading.deinterlaced(small, first)[: len(shot)]
    return Input(frames, source, first, noise, blur)


def _grain(shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Of unit strength: white, coarse as film's, or streaked along the rows as a tape's."""
    size = random.uniform(0.4, 0.9)
    sizes = [(0, 0), (0, 0), (size, size), (size / 2, 1.3 * size)][random.integers(4)]
    grain = scipy.ndimage.gaussian_filter(random.standard_normal(shape, np.float32), (0, *sizes))
    return grain / grain.std()
