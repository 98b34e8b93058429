"""The layered streams of earlier releases, whose prediction must keep its very samples.

`weights/released.json` lists the weights of 0.1 and 0.2, in which each source class has files of its own.
"""

import functools
import json
from typing import Any

import numpy as np

from vidshear import weights
from vidshear.pipeline.decisions import Decisions, Origin
from vidshear.pipeline.luma.conditioning import LumaModels
from vidshear.shearlet.learned.weights import ConvLayers, Pass, RefinementWeights
from vidshear.weights.model import ModelWeights

Stored = dict[str, Any]


def from_1(tags: Stored) -> None:
    tags["NEIGHBOURS"] = "0"


def from_2(tags: Stored) -> None:
    """It held one digest of all its weights, which tells the release that they are from."""
    steps = ("refine",) if tags["NEIGHBOURS"] == "0" else ("fuse", "refine-to-fuse")
    roles = [f"{step}-{float(tags['RATIO']):g}x" for step in steps]
    tags["WEIGHTS"] = "none" if tags["SCHEDULE"] == "none" else f"all={tags['SCHEDULE']}"
    for release in ("f4b19f2", "1ff6ef8"):
        known = dict(released(release, tags["METHOD"], tags["SOURCE"]))
        text = "".join(weights.read(known[role]).strip() for role in roles if role in known)
        if known and weights.name_of(text) == tags["SCHEDULE"]:
            tags["WEIGHTS"] = " ".join(map("=".join, known.items()))


def from_3(tags: Stored) -> None:
    """It also named the network for fields, which no stream used."""
    tags["WEIGHTS"] = " ".join(pair for pair in tags["WEIGHTS"].split() if not pair.startswith("fuse-fields"))
    tags |= {"ALIGN": "center", "FUNCTION": "none"}


@functools.cache
def releases() -> dict[str, dict[str, dict[str, str]]]:
    return json.loads((weights.FOLDER / "released.json").read_text("utf-8"))


def released(release: str, preset: str, source_class: str) -> weights.WeightSet:
    return weights.row_of(releases()[release], preset, source_class)


def is_released(name: str) -> bool:
    return any(name in row.values() for table in releases().values() for row in table.values())


def origin_with(source_class: str, files: weights.WeightSet) -> Origin:
    """Of a stream that names these files, whichever release they are from."""
    is_old = any(is_released(name) for _, name in files)
    return Origin(source_class, None, files, ReleasedModels if is_old else None)


class ReleasedModels(LumaModels):
    """These files are used as they are."""

    allows_fixed_point = False

    @staticmethod
    def refinement(name: str, decisions: Decisions) -> RefinementWeights:
        return refinement_from(weights.read(name), name)

    @staticmethod
    def fusion(name: str, decisions: Decisions, **facts: bool) -> ModelWeights:
        return ModelWeights.stored(name)


def refinement_from(text: str, name: str) -> RefinementWeights:
    """A file of version 1, which holds the fields as they are."""
    with weights.parsed(text, name, versions=(1,)) as fields:
        passes = tuple(_read_pass(**step) for step in fields["passes"])
        first = np.array(fields["first"], np.float32)
        return RefinementWeights(float(fields["ratio"]), int(fields["margin"]), first, passes)


def _read_pass(mixing: Stored | None, **fields: Any) -> Pass:
    return Pass(**_arrays(fields), conv_layers=ConvLayers(**_arrays(mixing)) if mixing else None)


def _arrays(fields: Stored) -> dict[str, np.ndarray]:
    return {name: np.array(values, np.float32) for name, values in fields.items()}
