"""What the luma models are told about a video. Their weights are mixed once from these numbers.

A file of weights names the terms that it has. Stored work depends on what each name means, so add names, and
never change one.
"""

import math

from vidshear.pipeline.decisions import Decisions
from vidshear.shearlet.learned.weights import RefinementWeights
from vidshear.weights.model import ModelWeights

# Quantisers. Below the first the weights fade into those for clean input, and above the last they stay.
_FINEST, _USUAL, _COARSEST = 16, 28, 42


def _level(decisions: Decisions) -> float:
    return min(max(decisions.coding.error, _FINEST), _COARSEST) - _USUAL


def terms_of(decisions: Decisions, **facts: bool) -> dict[str, float]:
    """`facts` are what only the fusion is told: `fields`, `alone` and `lighter`."""
    coding, error = decisions.coding, _level(decisions) / 10
    numbers = {
        "clean": max(1 - coding.error / _FINEST, 0),
        "soft": decisions.source == "soft",
        "error": error,
        "blocky": coding.smoothing < 0,
        "smoothed": coding.smoothing > 0,
        "noise": math.log2(1 + decisions.denoise / 2) / 2,
        "blur": decisions.sharpen,
        **facts,
    }
    products = {f"{a}*{b}": numbers[a] * numbers[b] for a in numbers for b in numbers}
    return {name: float(value) for name, value in {"1": 1, **numbers, **products}.items()}


def unit_of(decisions: Decisions) -> float:
    """In code values. In this unit, strong errors look much like weak ones to the models."""
    return math.hypot(2 ** (_level(decisions) / 12), decisions.denoise / 6)


def mixed(name: str, decisions: Decisions, **facts: bool) -> ModelWeights:
    family, terms = ModelWeights.stored(name), terms_of(decisions, **facts)
    return family.member([terms[term] for term in family.terms])


class LumaModels:
    """Makes each stage's weights from its file."""

    allows_fixed_point = True

    @staticmethod
    def refinement(name: str, decisions: Decisions) -> RefinementWeights:
        return RefinementWeights.of(mixed(name, decisions).matrices).in_units(unit_of(decisions))

    @staticmethod
    def fusion(name: str, decisions: Decisions, **facts: bool) -> ModelWeights:
        matrices = mixed(name, decisions, **facts).in_units(unit_of(decisions)).matrices
        return ModelWeights.of({k: m for k, m in matrices.items() if facts["fields"] or "signals" not in k})


def models_of(decisions: Decisions) -> type[LumaModels]:
    return decisions.origin.models or LumaModels
