import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vidshear.resample.fir import Resampler


def twin(resampler, source):
    def matrix(taps, length):
        dense = np.zeros((len(taps.starts), length))
        for row, start, weights in zip(dense, taps.starts, taps.weights, strict=True):
            row[start : start + len(weights)] = weights
        return dense

    return matrix(resampler.rows, source.shape[0]) @ source @ matrix(resampler.columns, source.shape[1]).T


sides = st.tuples(st.integers(1, 70), st.integers(1, 70))


@pytest.mark.parametrize(("dtype", "peak"), [("uint8", 255), ("uint16", 1023), ("uint16", 65535)])
@given(source_size=sides, size=sides, extreme=st.booleans())
def test_matches_numpy_and_writes_only_the_output(dtype, peak, source_size, size, extreme):
    random = np.random.default_rng(0)
    shape = source_size[1], source_size[0] + 3
    padded = random.integers(2, size=shape) * peak if extreme else random.integers(peak + 1, size=shape)
    source = padded.astype(dtype)[:, :-3]
    framed = np.full((size[1] + 2, size[0] + 40), 77, dtype)
    output = framed[1:-1, 20:-20]
    resampler = Resampler.between(source_size, size, peak)
    resampler(source, output)
    assert np.abs(output - twin(resampler, source).clip(0, peak)).max() <= 0.5 + peak * 1e-6
    output[:] = 77
    assert (framed == 77).all()


def test_float_output_is_neither_rounded_nor_clipped():
    source = np.random.default_rng(0).integers(2, size=(21, 37)).astype(np.float32) * 255
    output, resampler = np.empty((50, 61), np.float32), Resampler.between((37, 21), (61, 50), 255)
    resampler(source, output)
    np.testing.assert_allclose(output, twin(resampler, source), atol=1e-3)
    assert output.min() < 0


@pytest.mark.parametrize("view", [np.transpose, np.flipud, np.fliplr, lambda a: a[::2, ::2]])
def test_takes_any_strides(view):
    source = view(np.random.default_rng(0).integers(256, size=(40, 40), dtype=np.uint8))
    output = view(np.empty((90, 90), np.uint8))
    resampler = Resampler.between(source.shape[::-1], output.shape[::-1], 255)
    resampler(source, output)
    assert np.abs(output - twin(resampler, source).clip(0, 255)).max() < 0.501


@given(source_size=sides, size=sides, side=st.sampled_from([9, 36, 39]))
def test_the_wanted_tiles_are_as_in_the_whole(source_size, size, side):
    random = np.random.default_rng(size)
    source = random.integers(256, size=source_size[::-1], dtype=np.uint8)
    marks = random.random([-(-length // side) for length in size[::-1]]) < 0.5
    (whole, part), resampler = np.zeros((2, *size[::-1]), np.uint8), Resampler.between(source_size, size, 255)
    resampler(source, whole)
    resampler(source, part, (marks, side))
    inside = marks.repeat(side, 0).repeat(side, 1)[: size[1], : size[0]]
    assert np.array_equal(part[inside], whole[inside])
