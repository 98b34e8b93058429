"""Paints shapes and text over a shot, as on a screen. Their edges are sharper than a camera's."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont

_OVERSAMPLING = 3
_LETTERS = list(string.ascii_letters + string.digits + " " * 12 + ".,:-/()")
_FASTEST = 2  # pixels a frame


def painted(shot: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Paints on luma alone. In half of the shots the painting stands still."""
    (height, width), margin = shot.shape[2:], _FASTEST * len(shot)
    layer = _painting((width + 2 * margin, height + 2 * margin), random).convert("La")
    pan, found = random.uniform(-_FASTEST, _FASTEST, 2) * random.integers(2), shot.copy()
    for time, frame in enumerate(found):
        left, top = margin + pan * time
        view = layer.resize(
            (width, height), Image.Resampling.LANCZOS, (left, top, left + width, top + height)
        )
        ink, cover = np.moveaxis(np.asarray(view, np.float32), 2, 0)
        frame[0] = (ink + frame[0] * (1 - cover / 255)).round().clip(0, 255)
    return found


def _painting(size: tuple[int, int], random: np.random.Generator) -> Image.Image:
    def shade() -> tuple[int, int]:
        return int(random.choice([16, 235, *random.integers(16, 236, 2).tolist()])), 255

    def points(count: int, spread: float, scale: int) -> np.ndarray:
        return scale * (random.uniform(0, size) + random.normal(0, spread, (count, 2)))

    def box(spread: float, scale: int) -> list[float]:
        return np.sort(points(2, spread, scale), axis=0).ravel().tolist()

    large = Image.new("LA", (size[0] * _OVERSAMPLING, size[1] * _OVERSAMPLING))
    pen = ImageDraw.Draw(large)
    for _ in range(random.integers(5)):
        stroke = int(random.integers(_OVERSAMPLING, 5 * _OVERSAMPLING))
        pen.ellipse(box(50, _OVERSAMPLING), shade(), shade(), stroke)
        pen.rounded_rectangle(box(80, _OVERSAMPLING), int(random.integers(30)), shade())
        pen.polygon(points(3, 40, _OVERSAMPLING).ravel().tolist(), shade())
        pen.line(points(2, 100, _OVERSAMPLING).ravel().tolist(), shade(), stroke)
    pen = ImageDraw.Draw(layer := large.reduce(_OVERSAMPLING))
    for _ in range(random.integers(6)):  # windows and bars lie on whole pixels
        pen.rectangle(box(70, 1), shade(), shade(), int(random.integers(3)))
    for _ in range(random.integers(2, 7)):
        font, ink = ImageFont.load_default(int(2 ** random.uniform(3.5, 6))), shade()
        text = "\n".join("".join(random.choice(_LETTERS, 16)) for _ in range(random.integers(1, 4)))
        corner = tuple(random.uniform(-40, size))
        if random.random() < 0.4:
            pen.rectangle(pen.textbbox(corner, text, font), (16 + (ink[0] + 94) % 220, 255))
        pen.text(corner, text, ink, font, stroke_width=int(random.choice([0, 0, 0, 1, 2])))
    return layer
