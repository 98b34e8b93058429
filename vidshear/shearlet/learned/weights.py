"""The weights of the learned refinement."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class ConvLayers:
    """A small convolutional network over the bands at one position and its neighbours.

    Matrices are (inputs + 1, outputs), with the bias last. Real parts precede imaginary parts.
    """

    floor: np.ndarray  # (), the magnitude below which the local energy no longer normalises
    entry: np.ndarray  # (2 * bands + 1, width)
    neighbours: np.ndarray  # (9, width): a depthwise 3x3 convolution
    inner: np.ndarray  # (width + 1, width)
    exit: np.ndarray  # (width + 1, 2 * bands)


@dataclass(frozen=True, eq=False)
class Pass:
    """One round of analysis, shrinkage, synthesis and back-projection."""

    analysis: np.ndarray  # (bands, knots)
    synthesis: np.ndarray  # (bands, knots)
    thresholds: np.ndarray  # (bands,), in 8-bit code values
    gains: np.ndarray  # (bands,): the share that a coefficient far below its threshold loses
    down: np.ndarray  # (terms,): the downscaling filter that is assumed to have made the input
    up: np.ndarray  # (terms,): the filter that back-projects the difference from the input
    conv_layers: ConvLayers | None


@dataclass(frozen=True, eq=False)
class RefinementWeights:
    ratio: float
    margin: int  # input samples at each side of a tile that are worked on but not kept
    first: np.ndarray  # (terms,): the filter that makes the first estimate
    passes: tuple[Pass, ...]

    def in_units(self, code_values: float) -> "RefinementWeights":
        """For samples in which one 8-bit code value is `code_values`. All else scales with contrast."""

        def scaled(step: Pass) -> Pass:
            conv = step.conv_layers
            conv = conv and dataclasses.replace(conv, floor=conv.floor * code_values)
            return dataclasses.replace(step, thresholds=step.thresholds * code_values, conv_layers=conv)

        return dataclasses.replace(self, passes=tuple(map(scaled, self.passes)))

    @classmethod
    def of(cls, matrices: Mapping[str, np.ndarray]) -> "RefinementWeights":
        """From the numbers that are trained. Any values of them keep a flat picture flat."""
        passes = []
        for number, levels in enumerate(matrices["levels"][:, 0]):
            # A first knot of zero hides the mean.
            analysis, synthesis = np.split(np.pad(matrices["rings"][number], ((0, 0), (1, 0))), 2)
            logarithms, gains = np.split(levels, [len(analysis) + 1])
            thresholds, floor, layers = np.exp(2 * logarithms[:-1]), np.exp(2 * logarithms[-1]), None
            if "entry" in matrices:
                entry, taps, inner, exit = (
                    matrices[name][number] for name in ("entry", "neighbours", "inner", "exit")
                )
                # The last bias cancels what the others make of a flat picture.
                at_rest = (entry[-1].clip(-1, 1) * taps.sum(1) @ inner[:-1] + inner[-1]).clip(-1, 1) @ exit
                layers = ConvLayers(np.asarray(floor), entry, taps.T, inner, np.vstack([exit, -at_rest]))
            down, up = map(_lowpass_terms, matrices["filters"][number])
            passes.append(Pass(analysis, synthesis, thresholds, gains, down, up, layers))
        ratio, margin = matrices["tile"].tolist()
        return cls(ratio, round(margin), _lowpass_terms(matrices["first"][0]), tuple(passes))


def _lowpass_terms(free: np.ndarray) -> np.ndarray:
    """Even and odd terms each sum to a half: flat areas pass whole and leave no image at frequency 2."""
    return np.concatenate([0.5 - free.reshape(-1, 2).sum(0), free])
