"""The chroma network's kernel against its NumPy twin, and what its form guarantees for any weights."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vidshear import weights
from vidshear.chroma.gathering import OWN_PLANES
from vidshear.chroma.network import CHROMA, conditioned
from vidshear.kernels.temporal.layout import BORDER
from vidshear.temporal import fusion_compiled, fusion_definition
from vidshear.temporal.frame_buffer import buffer_planes
from vidshear.weights.model import ModelWeights

presets = st.sampled_from([("balanced", "chroma"), ("best", "chroma"), ("fast", "chroma-denoise")])
all_distances = st.lists(st.sampled_from([1, 2, 4, 7]), max_size=8).map(tuple)


@functools.cache
def network(engine, preset, in_fixed_point):
    name = dict(weights.current(preset[0], "heavy"))[preset[1]]
    family = ModelWeights.from_json(weights.read(name), name)
    return engine.Fusion(
        conditioned(family, np.resize([0, 1, 0.5, 0.25, 0], family.shapes["signals"][0])),
        CHROMA,
        in_fixed_point,
    )


def cleaned(engine, preset, stack, distances, size, dtype="float32", depth=8, in_fixed_point=False):
    output, no_signals = np.zeros((2, *size), dtype), np.empty((len(stack[0]) // 2, 0), np.float32)
    network(engine, preset, in_fixed_point)(stack, distances, no_signals, depth, output)
    return output


def random_stack(size, distances, level=30000):
    shape = OWN_PLANES + 2 * len(distances), *buffer_planes(size)[0][0]
    return (level + np.random.default_rng(size).integers(2000, size=shape)).astype(np.uint16)


@pytest.mark.parametrize(("dtype", "depth"), [("uint8", 8), ("uint16", 10), ("float32", 8)])
@given(
    size=st.tuples(st.integers(1, 40), st.sampled_from([1, 2, 31, 96, 367, 800])),
    distances=all_distances,
    preset=presets,
    level=st.sampled_from([0, 30000, 63000]),
)
def test_twins_match(dtype, depth, size, distances, preset, level):
    stack = random_stack(size, distances, level)
    compiled, plain = (
        cleaned(engine, preset, stack, distances, size, dtype, depth)
        for engine in (fusion_compiled, fusion_definition)
    )
    difference = np.abs(np.subtract(compiled, plain, dtype=float))
    assert difference.max() <= 1 and difference.sum() <= 1 + difference.size * 2**depth / 1e5


@given(
    preset=presets,
    distances=all_distances,
    colour=st.tuples(*[st.integers(0, 255)] * 2),
    is_fixed=st.booleans(),
)
def test_a_flat_colour_stays_under_any_luma(preset, distances, colour, is_fixed):
    stack = random_stack((20, 30), distances)
    stack[2] = np.random.default_rng(0).integers(65535, size=stack[2].shape)
    for plane, value in enumerate(colour):
        stack[plane] = stack[OWN_PLANES + plane :: 2] = value << 8
    output = cleaned(fusion_compiled, preset, stack, distances, (20, 30), in_fixed_point=is_fixed)
    assert np.abs(output - np.reshape(colour, (2, 1, 1))).max() < 0.01


@given(preset=presets, distances=all_distances)
def test_all_hues_are_treated_alike(preset, distances):
    stack = random_stack((20, 30), distances)
    turned, blue = stack.copy(), [0, *range(OWN_PLANES, len(stack), 2)]
    turned[blue], turned[np.add(blue, 1)] = 65535 - stack[np.add(blue, 1)], stack[blue]
    (u, v), found = (cleaned(fusion_compiled, preset, each, distances, (20, 30)) for each in (stack, turned))
    assert np.abs(u - stack[0, BORDER : BORDER + 20, BORDER : BORDER + 30] / 256).mean() > 0.3
    assert np.abs(found - [65535 / 256 - v, u]).mean() < 0.02  # each plane's slope has its own window
