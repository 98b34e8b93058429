"""The weights of the learned refinement, and their file."""

import dataclasses
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from vidshear.errors import InputError

FORMAT_VERSION = 1
_LAYERS_KEY = "mixing"  # in the file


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

    def to_json(self) -> str:
        def rounded(array: np.ndarray) -> Any:
            return np.round(array.astype(float), 6).tolist()

        fields: dict[str, Any] = {"version": FORMAT_VERSION, **dataclasses.asdict(self)}
        for step in fields["passes"]:
            step[_LAYERS_KEY] = step.pop("conv_layers")
        return json.dumps(fields, default=rounded, separators=(",", ":")) + "\n"

    @classmethod
    def from_json(cls, text: str, name: str) -> "RefinementWeights":
        try:
            fields = json.loads(text)
            if fields["version"] != FORMAT_VERSION:
                raise InputError(f"{name}: weights format {fields['version']} is unknown; upgrade vidshear")
            passes = tuple(_read_pass(**step) for step in fields["passes"])
            return cls(float(fields["ratio"]), int(fields["margin"]), _array(fields["first"]), passes)
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{name}: the weights are damaged ({error}); reinstall vidshear") from error


def _array(values: Any) -> np.ndarray:
    return np.array(values, np.float32)


def _read_pass(**arrays: Any) -> Pass:
    layers = arrays.pop(_LAYERS_KEY)
    read = ConvLayers(**{name: _array(values) for name, values in layers.items()}) if layers else None
    return Pass(**{name: _array(values) for name, values in arrays.items()}, conv_layers=read)
