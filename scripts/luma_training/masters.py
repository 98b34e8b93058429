"""The originals that training pairs are made from: limited-range luma, as (frames, height, width)."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image, ImageFilter

from scripts.luma_training.drawings import drawing

SHOT_SIZE = (576, 384)  # divisible by 1.5 and 2 into whole macroblocks
_HELD_OUT_EVERY = 10


def limited(full_range: np.ndarray) -> np.ndarray:
    return np.round(16 + full_range * (219 / 255)).astype(np.uint8)


def _resized(picture: np.ndarray, scale: float) -> np.ndarray:
    size = round(picture.shape[1] * scale), round(picture.shape[0] * scale)
    return np.asarray(Image.fromarray(picture).resize(size, Image.Resampling.LANCZOS))


@cache
def stills(data: Path, held_out: bool) -> list[np.ndarray]:
    """Every tenth picture is kept for validation."""
    pictures = []
    for number, path in enumerate(sorted((data / "stills/train").iterdir())):
        if (number % _HELD_OUT_EVERY == 0) == held_out:
            with Image.open(path) as image:
                luma = np.asarray(image.convert("L"))
                pictures.append(luma if image.mode == "L" else limited(luma))
    return pictures


def pictures(
    data: Path, held_out: bool, footage: list[np.ndarray], random: np.random.Generator, with_footage: bool
) -> Iterator[np.ndarray]:
    """Single frames: the stills at several scales and drawings, and on request frames like a camera's."""
    for still in stills(data, held_out):
        for scale in (1,) if held_out else (1, 0.85) if with_footage else (1, 1, 0.85, 0.7):
            yield _resized(still, scale)[None, random.integers(3) :, random.integers(3) :]
    for _ in range(1 if held_out else 16):
        yield limited(drawing(random, SHOT_SIZE))[None]
    count = (96 if held_out else 288) // (1 if with_footage else 6)
    yield from shots(data, held_out, footage, random, count, longest=1)


def shots(
    data: Path,
    held_out: bool,
    footage: list[np.ndarray],
    random: np.random.Generator,
    count: int,
    longest: int = 16,
) -> Iterator[np.ndarray]:
    """Short sequences: parts of the real shots, and camera moves over stills and drawings."""
    for number in range(count):
        length, kind = int(random.integers((longest + 1) // 2, longest + 1)), number % 24
        if kind % 2:
            yield filmed_still(data, held_out, random, length, is_drawn=kind == 23)
        else:
            shot = footage[random.integers(len(footage))]
            yield shot[random.integers(max(len(shot) - length, 0) + 1) :][:length]


def filmed_still(
    data: Path, held_out: bool, random: np.random.Generator, length: int, is_drawn: bool
) -> np.ndarray:
    width, height = SHOT_SIZE
    if is_drawn:
        return _filmed(limited(drawing(random, (width + 128, height + 128))), random, length, 1.05, 0)
    scene = _collage(stills(data, held_out), random)
    # Cameras resolve less than their pixel count, and make up for it by sharpening.
    field = random.uniform(0.55, 1.05)
    if random.random() < 0.5:
        mask = ImageFilter.UnsharpMask(random.uniform(0.7, 1.5), int(random.integers(30, 120)), 0)
        scene = np.asarray(Image.fromarray(scene).filter(mask))
    return _filmed(scene, random, length, field, random.uniform(0, 1.5) * random.random())


def _collage(available: list[np.ndarray], random: np.random.Generator) -> np.ndarray:
    height, width = SHOT_SIZE[1] + 128, SHOT_SIZE[0] + 128
    buffer, top = np.empty((height, width), np.uint8), 0
    while top < height:
        left, row_height = 0, height - top
        while left < width:
            part = available[random.integers(len(available))][: height - top, : width - left]
            buffer[top : top + part.shape[0], left : left + part.shape[1]] = part
            left, row_height = left + part.shape[1], min(row_height, part.shape[0])
        top += row_height
    return buffer


def _filmed(
    scene: np.ndarray, random: np.random.Generator, length: int, field: float, noise: float
) -> np.ndarray:
    """A pan with a slight zoom and sensor noise. `field` is scene pixels per frame pixel."""
    image, size = Image.fromarray(scene), np.array(SHOT_SIZE)
    pan, zoom = random.uniform(-3, 3, 2) * random.random(), random.uniform(-0.006, 0.006)
    frames = []
    for time in np.arange(length) - length / 2:
        centre, half = np.array(image.size) / 2 + pan * time, size / 2 * field * (1 + zoom * time)
        view = image.resize(SHOT_SIZE, Image.Resampling.LANCZOS, (*(centre - half), *(centre + half)))
        frames.append(np.asarray(view) + noise * random.standard_normal(size[::-1], np.float32))
    return np.round(frames).clip(0, 255).astype(np.uint8)
