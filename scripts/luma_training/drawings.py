"""Drawn text and line art, so that screen recordings and cartoons are among the training pictures."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont

_OVERSAMPLING = 3


def drawing(random: np.random.Generator, size: tuple[int, int]) -> np.ndarray:
    """Flat shapes with outlines, strokes and lines of text, as full-range luma."""
    width, height = (side * _OVERSAMPLING for side in size)

    def shade() -> int:
        return int(random.choice([0, 255, *random.integers(256, size=2).tolist()]))

    def points(count: int, depthwise: float) -> list[tuple[float, float]]:
        centre = random.uniform(0, (width, height))
        return [tuple(centre + random.normal(0, depthwise, 2)) for _ in range(count)]

    def box(depthwise: float) -> list[float]:
        return np.sort(points(2, depthwise), axis=0).ravel().tolist()

    buffer = Image.new("L", (width, height), shade())
    pen = ImageDraw.Draw(buffer)
    for _ in range(size[0] * size[1] // 25000):
        stroke = int(random.integers(_OVERSAMPLING, 5 * _OVERSAMPLING))
        pen.ellipse(box(200), shade(), shade(), stroke)
        pen.rectangle(box(250), shade(), shade(), stroke)
        pen.polygon(points(3, 150), shade())
        pen.line(points(2, 300), shade(), stroke)
    buffer = buffer.reduce(_OVERSAMPLING)

    pen, letters = ImageDraw.Draw(buffer), list(string.ascii_letters + string.digits + " " * 12 + ".,:-/()")
    for _ in range(size[0] * size[1] // 40000):
        font = ImageFont.load_default(int(random.integers(12, 44)))
        text = "\n".join("".join(random.choice(letters, 18)) for _ in range(random.integers(1, 4)))
        corner = tuple(random.uniform(-40, size))
        ink = shade()
        if random.random() < 0.6:
            pen.rectangle(pen.textbbox(corner, text, font), (ink + int(random.integers(110, 146))) % 256)
        pen.text(corner, text, ink, font, stroke_width=int(random.random() < 0.2))
    return np.asarray(buffer)
