"""The motion kernels against their NumPy twins."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from vidshear.kernels.temporal import motion as compiled
from vidshear.temporal import motion, motion_definition
from vidshear.temporal.frame_buffer import block_counts, inside, new_buffer

ENGINES = compiled, motion_definition
SHAPES = st.tuples(st.integers(1, 150), st.integers(1, 150))


def texture(shape, seed=0):
    noise = np.random.default_rng(seed).standard_normal((shape[0] + 80, shape[1] + 80))
    scales = sum(size * ndimage.gaussian_filter(noise, size) for size in (1.2, 3, 8))
    return (32768 + 20000 * scales).clip(0, 65535)


def buffer_of(scene, shape, engine=compiled, moved=(0, 0)):
    buffer = new_buffer(shape)
    picture = ndimage.shift(scene, moved, order=5)[40:-40, 40:-40]
    inside(buffer[0])[: shape[0], : shape[1]] = picture.clip(0, 65535)
    motion.complete(buffer, shape, engine)
    return buffer


@given(SHAPES)
def test_smaller_copies_match_in_uint8(shape):
    ours, theirs = (buffer_of(texture(shape), shape, engine) for engine in ENGINES)
    assert all(np.array_equal(a, b) for a, b in zip(ours, theirs, strict=True))


@given(SHAPES, st.integers(0, 99), st.sampled_from([1, 4, 300]))
def test_search_matches_in_uint8(shape, seed, wildness):
    scene, random = texture(shape, seed), np.random.default_rng(seed)
    own, other = buffer_of(scene, shape)[1], buffer_of(scene, shape, moved=random.uniform(-9, 9, 2))[1]
    parents = random.integers(-wildness, wildness, (2, *(-(-n // 2) for n in block_counts(own))), np.int32)
    found = np.empty((2, 2, *block_counts(own)), np.int32)
    needed = random.random(block_counts(own)) < random.choice([0.5, 1])
    for engine, vectors in zip(ENGINES, found, strict=True):
        engine.search(own, other, parents, needed, vectors)
    assert np.array_equal(*found)


@given(SHAPES, st.integers(0, 99), st.sampled_from([0, 2, 300]), st.booleans())
def test_shift_and_correction_match_in_uint16(shape, seed, wildness, is_whole):
    scene, random = texture(shape, seed), np.random.default_rng(seed)
    own, other = buffer_of(scene, shape)[0], buffer_of(scene, shape, moved=(0.7, -1.2))[0]
    vectors = random.uniform(-wildness, wildness, (2, *block_counts(own))).astype(np.float32)
    vectors = vectors.round() if is_whole else vectors
    aligned = np.zeros((2, *own.shape), np.uint16)
    needed = random.random(vectors.shape[1:]) < random.choice([0.1, 0.6, 1])
    for engine, plane in zip(ENGINES, aligned, strict=True):
        engine.shift(other, vectors, motion._TAPS, needed, plane)
    np.testing.assert_allclose(*aligned.astype(int), atol=1)
    corrected = [engine.corrected(own, other, vectors, motion._TAPS, needed) for engine in ENGINES]
    assert np.array_equal(corrected[0][:, ~needed], vectors[:, ~needed])
    np.testing.assert_allclose(*corrected, atol=2e-3)


@pytest.mark.parametrize("moved", [(0, 0), (0.3, -0.45), (-5.5, 2.25), (21.2, -33.7)])
def test_a_pan_is_followed_to_a_small_part_of_a_sample(moved):
    shape = 240, 320
    scene = texture(shape)
    own, other = buffer_of(scene, shape), buffer_of(scene, shape, moved=moved)
    aligned = np.empty_like(own[0])
    motion.align(own, other, 2, compiled, aligned)

    def error(plane):
        return np.abs(plane.astype(int) - own[0])[72:-72, 72:-72].mean()

    assert error(aligned) <= error(buffer_of(scene, shape, moved=(0.04, 0.04))[0]) * any(moved)
