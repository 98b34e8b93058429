"""Conditions the weights on `denoise` and `sharpen`. The result changes smoothly with both."""

import dataclasses
import json
import math
from dataclasses import dataclass

import numpy as np

from vidshear.pipeline.settings import Settings
from vidshear.shearlet.learned.blur import for_blur
from vidshear.shearlet.learned.weights import RefinementWeights

CODING_ERROR = {"clean": -1.0, "soft": -1.0, "light": 0.0, "compressed": 0.5, "heavy": 1.0}
_STORED_WORD = "caution"  # in the file's keys
_FULL_NOISE = 1.0  # from this strength on, only the denoising network runs


@dataclass(frozen=True)
class Conditioning:
    """For the refinement's weights. `for_blur` says what regularisation and damping are."""

    regularisation: dict[str, float]  # by source class, without noise
    tolerated_noise: dict[str, float]  # by source class: what its thresholds already allow for
    regularisation_by_noise: float
    damping_by_noise: float
    thresholds_by_blur: float

    def applied(self, refinement: RefinementWeights, settings: Settings) -> RefinementWeights:
        source, noise, blur = settings.source_class, settings.noise, settings.sharpen
        regularisation = self.regularisation[source] + self.regularisation_by_noise * noise**2
        # Sharpening amplifies errors with the detail, until the regularisation limits it.
        lift = 1 + self.thresholds_by_blur * blur**2 / (1 + blur**4) / math.sqrt(1 + 10 * regularisation)
        changed = for_blur(refinement, blur, regularisation, self.damping_by_noise * noise**2)
        return changed.in_units(lift * math.hypot(1, noise / self.tolerated_noise[source]))

    def to_json(self) -> str:
        return json.dumps(dataclasses.asdict(self), indent=1).replace("regularisation", _STORED_WORD) + "\n"

    @classmethod
    def from_json(cls, text: str) -> "Conditioning":
        return cls(**json.loads(text.replace(_STORED_WORD, "regularisation")))


def noise_share(settings: Settings) -> float:
    """The denoising network fades in, so that a little noise gives nearly what none does."""
    return min(settings.noise / _FULL_NOISE, 1)


def noise_terms(settings: Settings, *, has_field: bool, is_alone: bool) -> np.ndarray:
    """The denoising network's weights are a sum of several sets, with these factors."""
    level = math.log2(1 + settings.noise / 2) / 2 - 0.9
    error = CODING_ERROR[settings.source_class]
    return np.array([1, has_field, is_alone, level, level**2, settings.sharpen, error / 2], np.float32)


def noise_unit(settings: Settings) -> float:
    """In code values. In this unit, strong noise looks like weak noise to the network."""
    return math.hypot(1, settings.noise / 6)
