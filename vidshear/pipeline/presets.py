"""The presets, as a table. Which weights each uses is in `weights/manifest.json`. Light to import."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    is_trained: bool = False
    is_baseline: bool = False  # there for comparison
    neighbours: int = 0  # the frames that are fused with each, unless the user says otherwise
    more_neighbours: int = 0  # where more is missing: with a first stage of 2, or with noise
    motion_corrections: int = 0  # sub-pixel steps for each motion vector
    cleans_chroma: bool = False  # without being asked
    # The most fine detail in a video's flat tile. More would cost little PSNR, but a tile that only one faint
    # edge crosses would count as flat, and the edge would be visibly softer there.
    flat_power: float = 0
    # The coding error from which flat areas are smoothed. Under 26 no grid shows, and it adds only 0.015 dB.
    least_smoothed: float = 22
    dictionary: str | None = None  # of the published method


PRESETS = {
    "fast": Preset(is_trained=True, flat_power=3, least_smoothed=26),
    "balanced": Preset(
        is_trained=True,
        neighbours=4,
        more_neighbours=6,
        motion_corrections=1,
        cleans_chroma=True,
        flat_power=1.2,
    ),
    "best": Preset(
        is_trained=True,
        neighbours=8,
        more_neighbours=8,
        motion_corrections=2,
        cleans_chroma=True,
        flat_power=1.2,
    ),
    "paper": Preset(dictionary="compact"),
    "fir": Preset(),
    **dict.fromkeys(("lanczos", "bicubic", "spline", "8tap", "12tap", "nedi"), Preset(is_baseline=True)),
    "contourlet": Preset(is_baseline=True, dictionary="contourlet"),
}
TRAINED_PRESETS = tuple(name for name, preset in PRESETS.items() if preset.is_trained)
BASELINES = tuple(name for name, preset in PRESETS.items() if preset.is_baseline)
FUSING_PRESETS = tuple(name for name, preset in PRESETS.items() if preset.neighbours)
