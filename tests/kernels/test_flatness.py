"""The kernels for flat areas against their NumPy twins."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from vidshear.kernels import flatness
from vidshear.pipeline.luma import flat

SHAPES = st.tuples(st.integers(1, 70), st.integers(1, 110))
DTYPES = st.sampled_from(["uint8", "uint16", "float32"])


def patchy(shape, dtype):
    """From no noise at the left to much at the right."""
    noise = np.random.default_rng(shape).standard_normal(shape) * np.linspace(0, 2, shape[1]) ** 4
    return (100 + noise).clip(0, 255).astype(dtype)


def fine(plane, taps):
    blurred = plane = plane.astype(float)
    for axis in (0, 1):
        blurred = ndimage.correlate1d(blurred, taps, axis)
    return plane - blurred


@given(SHAPES, DTYPES, st.sampled_from([24, 26]))
def test_tile_powers_match(shape, dtype, side):
    plane = patchy(shape, dtype)
    squares = fine(np.pad(plane, 40, "symmetric"), flat._DETAIL)[39:, 39:] ** 2
    rows, columns = (range(0, length, side) for length in shape)
    twin = [[squares[y : y + side + 2, x : x + side + 2].mean() for x in columns] for y in rows]
    np.testing.assert_allclose(flatness.tile_powers(plane, flat._DETAIL, side, 1), twin, 1e-3, 1e-4)


@given(SHAPES, DTYPES, st.sampled_from([1, 256]))
def test_smoothing_matches(shape, dtype, gain):
    plane = patchy(shape, dtype)
    rest = fine(np.pad(plane, 8, "symmetric"), flat._SMOOTHING)
    change = rest / (1 + (ndimage.uniform_filter(rest**2, 7) / 1.5) ** 2)
    found = flatness.smoothed(plane, flat._SMOOTHING, 1.5, gain)
    np.testing.assert_allclose(
        found / gain, plane - change[8:-8, 8:-8], atol=1e-3 + 0.5 / gain * (dtype != "float32")
    )


@given(SHAPES, st.sampled_from([("uint16", "float32", "uint8"), ("uint16",) * 3, ("float32",) * 3]))
def test_mixing_matches_and_writes_nothing_else(shape, dtypes):
    random, (height, width) = np.random.default_rng(shape), shape
    plain, made, canvas = (random.integers(0, 255, (height + 2, width + 5)).astype(each) for each in dtypes)
    shares = random.uniform(-1, 2, (2, 3)).clip(0, 1)
    spread, twin = np.kron(shares, np.ones((39, 39)))[:height, :width], canvas.astype(float)
    twin[:height, :width] = (1 - spread) * 0.5 * plain[:height, :width] + spread * 0.75 * made[
        :height, :width
    ]
    if is_rounded := canvas.dtype.kind == "u":
        twin[:height, :width] = twin[:height, :width].clip(0, 200)
    flatness.mix(plain, made, (0.5, 0.75), shares, 39, canvas[:height, :width], 200)
    np.testing.assert_allclose(canvas, twin, atol=0.501 if is_rounded else 1e-3)
