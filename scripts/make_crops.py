"""Draws the enlarged crops in docs/images from the sample's 1080p original.

usage: python -m scripts.make_crops
"""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import scipy.ndimage
from PIL import Image, ImageDraw, ImageFont

import vidshear
from scripts.luma_clips import encoded, resized
from scripts.make_sample import master_frames
from vidshear.pipeline.presets import TRAINED_PRESETS

IMAGES = Path(__file__).resolve().parent.parent / "docs/images"
CORNERS = [(1130, 560), (250, 880), (548, 908)]  # lines, the tripod, small text
CROP, ZOOM, GAP, LABEL = (96, 64), 3, 6, 26
FRAME = 7


def sheet(columns: dict[str, np.ndarray]) -> Image.Image:
    width, height = (side * ZOOM + GAP for side in CROP)
    image = Image.new("L", (width * len(columns) - GAP, LABEL + height * len(CORNERS) - GAP), 255)
    for column, (label, luma) in enumerate(columns.items()):
        ImageDraw.Draw(image).text((column * width + 2, 2), label, 0, ImageFont.load_default(17))
        shown = Image.fromarray(((luma - 16.0) * 255 / 219).clip(0, 255).round().astype(np.uint8))
        for row, (left, top) in enumerate(CORNERS):
            crop = shown.crop((left, top, left + CROP[0], top + CROP[1]))
            enlarged = crop.resize((width - GAP, height - GAP), Image.Resampling.NEAREST)
            image.paste(enlarged, (column * width, LABEL + row * height))
    return image


def restored(lumas: np.ndarray, **keywords: Any) -> np.ndarray:
    return next(itertools.islice(vidshear.upscale_frames(lumas, scale=1.5, **keywords), FRAME, None))


def strength_sheet(degraded: np.ndarray, strength: str, values: tuple[float, ...]) -> None:
    lumas = encoded(degraded.round().clip(0, 255).astype(np.uint8), "libx264", {"crf": "18"})
    columns = {"Lanczos": resized(lumas[FRAME, None], 1.5, "lanczos")[0]}
    columns |= {
        f"--{strength} {value:g}": restored(lumas, source="light", **{strength: value}) for value in values
    }
    sheet(columns).save(IMAGES / f"crops-{strength}.png", optimize=True)


def main() -> None:
    frames = [np.asarray(frame.convert("L")) for _, frame in zip(range(16), master_frames(), strict=False)]
    truth = np.round(16 + np.array(frames) * (219 / 255)).astype(np.uint8)
    small = resized(truth, 1 / 1.5, "lanczos")
    strength_sheet(small + np.random.default_rng(0).normal(0, 8, small.shape), "denoise", (0, 4, 8, 14))
    strength_sheet(scipy.ndimage.gaussian_filter(small / 1, (0, 0.7, 0.7)), "sharpen", (0, 0.4, 0.7, 1))
    for source, crf in (("clean", 0), ("compressed", 23), ("heavy", 30)):
        lumas = encoded(small, "libx264", {"crf": str(crf)}) if crf else small
        columns = {"Lanczos": resized(lumas[FRAME, None], 1.5, "lanczos")[0]}
        for preset in TRAINED_PRESETS:
            columns[preset] = restored(lumas, preset=preset, source=source)
        columns["original"] = truth[FRAME]
        sheet(columns).save(IMAGES / f"crops-{source}.png", optimize=True)


if __name__ == "__main__":
    main()
