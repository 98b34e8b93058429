"""Upscale video on an ordinary CPU by shearlet-based refinement."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vidshear.arrays.frames import upscale_frames
    from vidshear.arrays.images import upscale_image
    from vidshear.arrays.planes import upscale_plane
    from vidshear.errors import (
        InputError,
        OutputError,
        SettingsError,
        StorageError,
        VidshearError,
        WorkerError,
    )
    from vidshear.jobs.batch import FileResult, upscale_batch
    from vidshear.jobs.job import VideoResult
    from vidshear.jobs.single import upscale_video
    from vidshear.jobs.still import StillResult
    from vidshear.lab.bench.bd_rate import bd_rate
    from vidshear.lab.hull.measuring import hull
    from vidshear.lab.layers.sweep import sweep
    from vidshear.pipeline.published.settings import PaperSettings

__version__ = "0.4.0"
__all__ = [
    "FileResult",
    "InputError",
    "OutputError",
    "PaperSettings",
    "SettingsError",
    "StillResult",
    "StorageError",
    "VideoResult",
    "VidshearError",
    "WorkerError",
    "bd_rate",
    "hull",
    "sweep",
    "upscale_batch",
    "upscale_frames",
    "upscale_image",
    "upscale_plane",
    "upscale_video",
]

# Imported on first use, so that `vidshear --help` loads neither NumPy nor PyAV.
_HOMES = {
    "FileResult": "jobs.batch",
    "PaperSettings": "pipeline.published.settings",
    "StillResult": "jobs.still",
    "VideoResult": "jobs.job",
    "bd_rate": "lab.bench.bd_rate",
    "hull": "lab.hull.measuring",
    "sweep": "lab.layers.sweep",
    "upscale_batch": "jobs.batch",
    "upscale_frames": "arrays.frames",
    "upscale_image": "arrays.images",
    "upscale_plane": "arrays.planes",
    "upscale_video": "jobs.single",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'vidshear' has no attribute {name!r}")
    return getattr(importlib.import_module(f"vidshear.{_HOMES.get(name, 'errors')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
