"""Draws on 8-bit sRGB pictures, and packs them without loss."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from vidshear.pipeline.sizes import MAX_WEBP_SIDE

Box = tuple[int, int, int, int]  # left, top, width, height


def packed_for_browsers(pixels: np.ndarray) -> tuple[str, bytes]:
    """The media type and the file. At its least effort, lossless WebP is as quick as PNG and smaller."""
    stored, image = io.BytesIO(), Image.fromarray(pixels)
    if max(image.size) > MAX_WEBP_SIDE:
        image.save(stored, "PNG", compress_level=1)
        return "image/png", stored.getvalue()
    image.save(stored, "WEBP", lossless=True, quality=0, method=0)
    return "image/webp", stored.getvalue()


class Drawing:
    def __init__(self, size: tuple[int, int], colour: str) -> None:
        self._image = Image.new("RGB", size, colour)
        self._draw = ImageDraw.Draw(self._image)

    def paste(self, pixels: np.ndarray, box: Box, *, smooth: bool = False) -> None:
        """Stretch the pixels over the box; unless `smooth`, by repeating them."""
        method = Image.Resampling.BOX if smooth else Image.Resampling.NEAREST
        self._image.paste(Image.fromarray(pixels).resize(box[2:], method), box[:2])

    def outline(self, box: Box, colour: str) -> None:
        left, top, width, height = box
        self._draw.rectangle((left - 2, top - 2, left + width + 1, top + height + 1), outline=colour, width=2)

    def write(self, text: str, box: Box, colour: str) -> None:
        """One line as high as the box, cut to its width."""
        font = ImageFont.load_default(box[3])
        text = "".join(character if character.isprintable() else "?" for character in text)
        while len(text) > 3 and font.getlength(text) > box[2]:
            text = text[:-4] + "..."
        self._draw.text(box[:2], text, colour, font)

    def as_png(self) -> bytes:
        stored = io.BytesIO()
        self._image.save(stored, "PNG")
        return stored.getvalue()
