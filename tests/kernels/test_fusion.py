"""The fusion's kernel against its NumPy twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.decisions import decided
from vidshear import weights
from vidshear.chroma.network import CHROMA, conditioned
from vidshear.pipeline.luma import conditioning
from vidshear.temporal import fusion_compiled, fusion_definition
from vidshear.temporal.frame_buffer import buffer_planes
from vidshear.temporal.network import FUSION
from vidshear.weights.model import ModelWeights

SHAPES = (8, 8, 4, 16, 1, 4), (4, 12, 8, 8, 4, 0)


def busy_model(shape, signals):
    """Every part of it matters to the result."""
    (bands, features, gate, width, layers, extras), random = shape, np.random.default_rng(0)
    shapes = {
        "features": (36, features),
        "analysis": (16, bands),
        "context": (features, gate),
        "gate_in": (bands + 4, gate),
        "gate_spread": (gate, 9),
        "gate_out": (gate + 1, bands),
        "entry": (features + bands + extras + 1, width),
        "spread": (layers, width, 9),
        "inner": (layers, width + 1, width),
        "exit": (width + 1, bands),
        "synthesis": (4 * bands, 4),
    } | ({"context_signals": (signals, gate), "entry_signals": (signals, width)} if signals else {})
    matrices = {name: 0.2 * random.standard_normal(sides) for name, sides in shapes.items()}
    matrices["features"] -= matrices["features"].mean(0)
    matrices["gate_spread"] += 0.1
    matrices["gate_in"][bands:] += 0.5
    matrices["gate_out"][-1] += 0.5
    return ModelWeights.of(matrices)


@pytest.mark.parametrize(("dtype", "depth"), [("uint8", 8), ("uint16", 10), ("float32", 16)])
@given(
    size=st.tuples(st.integers(1, 80), st.sampled_from([1, 2, 31, 96, 749, 750, 751, 1600])),
    distances=st.lists(st.sampled_from([1, 2, 4, 7]), max_size=8).map(tuple),
    shape=st.sampled_from(SHAPES),
    told=st.sampled_from([0, 4]),
    level=st.sampled_from([0, 30000, 61000]),
)
def test_twins_match(dtype, depth, size, distances, shape, told, level):
    random = np.random.default_rng(size)
    planes = level + random.integers(4000, size=(1 + len(distances), *buffer_planes(size)[0][0]))
    stack = planes.astype(np.uint16)
    signals = random.uniform(-1, 1, (len(stack[0]) // 2, told)).astype(np.float32)
    outputs = np.zeros((2, *size), dtype)
    for engine, output in zip((fusion_compiled, fusion_definition), outputs, strict=True):
        engine.Fusion(busy_model(shape, told))(stack, distances, signals, depth, output[None])
    difference = np.abs(np.subtract(*outputs, dtype=float))
    assert difference.max() <= 1 and difference.sum() <= 1 + difference.size * 2**depth / 1e5


def shipped(role, settings):
    name = dict(weights.current(settings.preset, settings.source))[role]
    if "chroma" in role:
        family = ModelWeights.stored(name)
        return conditioned(family, np.full(family.shapes["signals"][0], 0.5, np.float32)), CHROMA
    member = conditioning.mixed(name, settings, fields=True, alone=False, lighter=False)
    return member.in_units(conditioning.unit_of(settings)), FUSION


@pytest.mark.parametrize("role", ["fuse-1.5x", "fuse-2x", "chroma", "chroma-denoise"])
@pytest.mark.parametrize("preset", ["balanced", "best"])
@pytest.mark.parametrize("contrast", ["faint", "black and white"])
@pytest.mark.parametrize(("source", "noise", "distances"), [("clean", 0, (1, 1, 2, 7)), ("heavy", 20, ())])
def test_fixed_point_stays_near_the_twin_from_uint16(role, preset, contrast, source, noise, distances):
    """An overflow would be off by hundreds."""
    (model, network), random = (
        shipped(role, decided(preset, source, denoise=noise)),
        np.random.default_rng(0),
    )
    shape = network.guides + network.planes * (1 + len(distances)), *buffer_planes((24, 800))[0][0]
    stack = (
        random.integers(30000, 32000, shape)
        if contrast == "faint"
        else random.integers(2, size=shape) * 65535
    )
    signals = random.uniform(-1, 1, (shape[1] // 2, model.signal_count)).astype(np.float32)
    outputs = np.zeros((2, network.planes, 24, 800), np.float32)
    for engine, output in zip((fusion_compiled, fusion_definition), outputs, strict=True):
        engine.Fusion(model, network, in_fixed_point=True)(
            stack.astype(np.uint16), distances, signals, 8, output
        )
    errors = np.abs(np.subtract(*outputs))
    assert errors.mean() < (0.04 if contrast == "faint" else 0.3) and 0 < errors.max() < 4
