"""Fits the few numbers by which every schedule follows the dials."""

import itertools

import numpy as np
import scipy.optimize

from scripts.luma_training import noise_and_blur
from scripts.luma_training.sequences import Shot
from vidshear import weights
from vidshear.pipeline.conditioning import Conditioning
from vidshear.pipeline.refinement import origin_of
from vidshear.pipeline.settings import Settings
from vidshear.shearlet.learned.tiled import TiledRefiner
from vidshear.shearlet.learned.weights import RefinementWeights

_CLASSES = ("clean", "light", "compressed", "heavy")
_STRENGTHS = ((0, 0.35), (0, 0.7), (0, 1.3), (3, 0), (10, 0), (5, 0.7))  # noise and blur
_SHOTS, _FRAMES, _ITERATIONS = 10, 6, 14
_START = (0.03, 0.1, 0.15, 0.25, 0.6, 1.2, 2, 3, 0.005, 0.003, 2)


def _response(logarithms: np.ndarray) -> Conditioning:
    numbers = [float(f"{number:.4g}") for number in np.exp(logarithms)]
    regularisation, tolerated = (dict(zip(_CLASSES, numbers[at:], strict=False)) for at in (0, len(_CLASSES)))
    return Conditioning(
        regularisation | {"soft": regularisation["clean"]},
        tolerated | {"soft": tolerated["clean"]},
        *numbers[-3:],
    )


class _Group:
    """Frames that share their settings, one above the other."""

    def __init__(self, shots: list[Shot], settings: Settings, ratio: float, random: np.random.Generator):
        chosen = [shots[k][:_FRAMES] for k in random.choice(len(shots), _SHOTS, replace=False)]
        made = (
            noise_and_blur.degraded(
                s, ratio, settings.source, settings.noise, settings.sharpen, False, random
            )
            for s in chosen
        )
        self._input = np.vstack([each.frames[_FRAMES // 2] for each in made])
        self._original = np.vstack([shot[_FRAMES // 2] for shot in chosen])
        [name] = settings.files_for(f"refine-{ratio:g}x").values()
        self._settings, self._refinement = (
            settings,
            RefinementWeights.from_json(weights.read(name), name),
        )

    def loss(self, response: Conditioning) -> float:
        """The mean over the frames, in dB."""
        refinement, output = (
            response.applied(self._refinement, self._settings),
            np.empty(self._original.shape, np.float32),
        )
        TiledRefiner(refinement, origin_of("center", refinement.ratio), 255)(self._input, output)
        errors = np.square(output - self._original).reshape(_SHOTS, -1, self._original.shape[-1])[:, 8:-8]
        return float(10 * np.log10(errors.mean((1, 2), dtype=float) + 0.1).mean())


def searched_conditioning(shots: list[Shot], seed: int) -> Conditioning:
    random, groups = np.random.default_rng(seed), []
    for source, (noise, blur) in itertools.product(_CLASSES, _STRENGTHS):
        settings = Settings(str(random.choice(["fast", "balanced"])), source, denoise=noise, sharpen=blur)
        groups.append(_Group(shots, settings, float(random.choice([1.5, 2.0])), random))

    def loss(logarithms: np.ndarray) -> float:
        return sum(group.loss(_response(logarithms)) for group in groups)

    options = {"eps": 0.02, "maxiter": _ITERATIONS, "maxfun": 18 * _ITERATIONS}
    return _response(scipy.optimize.minimize(loss, np.log(_START), method="L-BFGS-B", options=options).x)
