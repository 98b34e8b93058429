"""The adjustable parts of the published method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PaperSettings:
    """Overrides for the presets `paper` and `contourlet`."""
