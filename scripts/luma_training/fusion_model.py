"""The shape of a merge, and the numbers that its fit starts from."""

from dataclasses import dataclass

import numpy as np

from vidshear.temporal.network import DISTANCES
from vidshear.temporal.weights import FusionWeights


@dataclass(frozen=True)
class FusionShape:
    """All but the layers are multiples of four."""

    bands: int
    features: int
    gate: int
    width: int
    layers: int
    extras: int = 4  # the mixing's further inputs: the contrast, and the frame's own share in the first bands


def with_signals(model: FusionWeights, count: int) -> FusionWeights:
    """A copy that takes so many signals, and so far ignores any new ones."""
    widths = {f"{name}_signals": model.shapes[name][1] for name in ("context", "entry") if count}
    return FusionWeights.of(
        {name: np.zeros((count, width)) for name, width in widths.items()} | model.matrices
    )


def initial(shape: FusionShape, random: np.random.Generator) -> FusionWeights:
    """About a plain weighted mean of the neighbours."""

    def noise(scale: float, *sides: int) -> np.ndarray:
        return scale / np.sqrt(sides[-2]) * random.standard_normal(sides)

    places = np.arange(4) + 0.5
    waves = [np.sin(np.pi * places / 4) * np.cos(np.pi * k * places / 4) for k in range(4)]
    order = sorted(np.ndindex(4, 4), key=max)[: shape.bands]
    analysis = np.array([np.outer(waves[i], waves[j]).ravel() for i, j in order]).T
    analysis /= np.linalg.norm(analysis, axis=0)
    # From (cell's sample down, across, band) to (which of four cells, band; which sample at their corner).
    synthesis = analysis.reshape(2, 2, 2, 2, -1)[::-1, :, ::-1].transpose(0, 2, 4, 1, 3).reshape(-1, 4)
    features = noise(1, 36, shape.features) * np.outer(*[np.hanning(8)[1:-1]] * 2).reshape(36, 1) * 2
    gate_out = noise(0.1, shape.gate + 1, shape.bands)
    gate_out[-1] = 0.5
    return FusionWeights.of(
        {
            "features": features - features.mean(0),
            "analysis": analysis,
            "context": noise(0.5, shape.features, shape.gate),
            "gate_in": np.vstack(
                [noise(0.5, shape.bands, shape.gate), np.full((len(DISTANCES), shape.gate), 0.5)]
            ),
            "gate_spread": np.full((shape.gate, 9), 1 / 9),
            "gate_out": gate_out,
            "entry": noise(1.5, shape.features + shape.bands + shape.extras + 1, shape.width),
            "spread": 0.25 * random.standard_normal((shape.layers, shape.width, 9)),
            "inner": noise(0.7, shape.layers, shape.width + 1, shape.width),
            "exit": noise(0.01, shape.width + 1, shape.bands),
            "synthesis": synthesis / 2,
        }
    )


def with_another_layer(model: FusionWeights, random: np.random.Generator) -> FusionWeights:
    """It does nothing until it is fitted."""
    depthwise, inner = model.matrices["spread"], model.matrices["inner"]
    taps = (0.3 * random.standard_normal(depthwise[:1].shape)).astype(np.float32)
    return FusionWeights.of(
        model.matrices | {"spread": np.vstack([depthwise, taps]), "inner": np.vstack([inner, 0 * inner[:1]])}
    )
