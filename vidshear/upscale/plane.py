"""The public function for one array."""

import numpy as np

from vidshear.upscale.paper_settings import PaperSettings
from vidshear.upscale.picture import PictureFormat
from vidshear.upscale.plan import make_plan
from vidshear.upscale.settings import Settings


def upscale_plane(
    plane: np.ndarray,
    *,
    size: tuple[int, int] | None = None,
    scale: float = 2,
    preset: str = "balanced",
    source: str = "clean",
    align: str = "center",
    engine: str = "auto",
    depth: int = 8,
    paper: PaperSettings | None = None,
) -> np.ndarray:
    settings = Settings(preset, source, align, engine, paper or PaperSettings())
    height, width = plane.shape
    size = size or (round(width * scale), round(height * scale))
    output = np.empty(size[::-1], plane.dtype)
    make_plan(settings, PictureFormat((width, height), depth), size).apply([plane], [output])
    return output
