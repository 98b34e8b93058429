import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vidshear.resample.taps import LANCZOS3, LANCZOS4, Grid, build_taps


@given(st.integers(1, 300), st.integers(1, 300), st.sampled_from(["center", "corner"]))
def test_taps_sum_to_one_and_stay_inside(source_length, length, align):
    for kernel in (LANCZOS3, LANCZOS4):
        taps = build_taps(source_length, Grid.between(source_length, length, align), kernel)
        np.testing.assert_allclose(taps.weights.sum(axis=1), 1, atol=1e-5)
        assert taps.starts.min() >= 0
        assert taps.starts.max() + taps.weights.shape[1] <= source_length


def test_corner_alignment_keeps_the_input_samples():
    taps = build_taps(20, Grid.between(20, 40, "corner"), LANCZOS4)
    np.testing.assert_allclose(taps.weights[::2].max(axis=1), 1)
    np.testing.assert_array_equal(taps.starts[::2] + taps.weights[::2].argmax(axis=1), np.arange(20))


@pytest.mark.parametrize(("siting", "origin"), [(0.0, -0.125), (0.5, -0.25)])
def test_chroma_siting_at_twice_the_size(siting, origin):
    assert Grid.between(10, 20).subsampled(2, siting) == Grid(10, 0.5, origin)
