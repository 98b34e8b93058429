"""The weights of any model, and their file. Version 2 adds the names of a family's terms."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vidshear import weights

_BLIND_TO_THE_MEAN = {"features", "fine", "coarse"}


@dataclass(frozen=True, eq=False)
class ModelWeights:
    """Named matrices, which lie one after another in `numbers`. Each model says what they mean.

    In a family of models each matrix has one more axis in front, of terms.
    """

    shapes: dict[str, tuple[int, ...]]
    numbers: np.ndarray
    terms: tuple[str, ...] = ()

    @classmethod
    def of(cls, matrices: dict[str, np.ndarray], terms: tuple[str, ...] = ()) -> "ModelWeights":
        numbers = np.concatenate([matrix.ravel() for matrix in matrices.values()], dtype=np.float32)
        return cls({name: matrix.shape for name, matrix in matrices.items()}, numbers, terms)

    def split(self, flat: np.ndarray) -> dict[str, np.ndarray]:
        """Views of anything that is laid out like `numbers`."""
        parts = np.split(flat, np.cumsum([math.prod(shape) for shape in self.shapes.values()])[:-1])
        return {
            name: part.reshape(shape) for (name, shape), part in zip(self.shapes.items(), parts, strict=True)
        }

    @property
    def matrices(self) -> dict[str, np.ndarray]:
        return self.split(self.numbers)

    @property
    def signal_count(self) -> int:
        """How many numbers it is told about each row of cells."""
        return self.shapes.get("context_signals", (0,))[0]

    def member(self, factors: Sequence[float]) -> "ModelWeights":
        """Of a family: the sum of its terms, with these factors."""
        return ModelWeights.of(
            {
                name: np.tensordot(np.array(factors, np.float32), matrix, 1)
                for name, matrix in self.matrices.items()
            }
        )

    def in_units(self, code_values: float) -> "ModelWeights":
        """For pictures in which everything is `code_values` times as strong."""
        factors = {"features": 1 / code_values, "analysis": 1 / code_values, "synthesis": code_values}
        return ModelWeights.of(
            {name: matrix * factors.get(name, 1) for name, matrix in self.matrices.items()}
        )

    def to_json(self) -> str:
        matrices = {
            name: np.round(matrix.astype(float), 5).tolist() for name, matrix in self.matrices.items()
        }
        head = {"version": 2, "terms": self.terms} if self.terms else {"version": 1}
        return json.dumps({**head, "matrices": matrices}, separators=(",", ":")) + "\n"

    @classmethod
    def stored(cls, name: str) -> "ModelWeights":
        """A file of the weights store."""
        return cls.from_json(weights.read(name), name)

    @classmethod
    def from_json(cls, text: str, name: str) -> "ModelWeights":
        with weights.parsed(text, name, versions=(1, 2)) as fields:
            matrices = {key: np.array(values, float) for key, values in fields["matrices"].items()}
            for key in matrices.keys() & _BLIND_TO_THE_MEAN:  # or rounding lets brightness in
                matrices[key] -= matrices[key].mean(-2, keepdims=True)
            return cls.of(matrices, tuple(fields.get("terms", ())))
