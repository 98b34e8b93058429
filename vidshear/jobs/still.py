"""Upscales one still picture."""

import os
from pathlib import Path

STILL_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")


def is_still(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in STILL_SUFFIXES
