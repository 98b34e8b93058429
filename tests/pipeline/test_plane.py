from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.pictures import photograph, psnr
from vidshear import SettingsError, upscale_plane


@pytest.mark.parametrize(
    ("dtype", "peak"),
    [("uint8", 255), ("uint16", 65535), (">u2", 65535), ("float16", 1), ("float32", 1), ("float64", 1)],
)
def test_every_type_gives_the_same_picture_in_that_type(dtype, peak):
    plane = photograph(side=60)
    result = upscale_plane(
        (plane / 255 * peak).astype(dtype) if peak == 1 else (plane * np.uint16(peak // 255)).astype(dtype),
        scale=1.5,
    )
    assert (result.dtype, result.shape) == (np.dtype(dtype), (90, 90))
    assert psnr(result.astype(float) * 255 / peak, upscale_plane(plane, scale=1.5)) > 55


@given(st.integers(1, 60), st.integers(1, 60), st.floats(1.5, 8), st.floats(0, 1))
def test_a_flat_float_plane_of_any_size_stays_flat(width, height, scale, level):
    assert (upscale_plane(np.full((height, width), level), scale=scale, preset="fast") == level).all()


def test_size_is_width_then_height():
    assert upscale_plane(photograph(side=40), size=(100, 50), preset="fir").shape == (50, 100)


def test_views_give_what_copies_give_and_the_input_stays_whole():
    plane = photograph(side=60)
    plane.flags.writeable = False
    for view in (plane.T, plane[::-1], plane[::2, ::2]):
        np.testing.assert_array_equal(upscale_plane(view, scale=2), upscale_plane(view.copy(), scale=2))


def test_threads_do_not_disturb_each_other():
    planes = [np.roll(photograph(), 9 * shift) for shift in range(8)]
    expected = [upscale_plane(plane, scale=2) for plane in planes]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(
            list(pool.map(lambda plane: upscale_plane(plane, scale=2), planes)), expected
        )


@pytest.mark.parametrize(
    ("plane", "options", "words"),
    [
        (np.zeros((4, 4, 3), "uint8"), {}, "one channel"),
        (np.zeros((0, 4), "uint8"), {}, "empty"),
        (np.zeros((4, 4), "int32"), {}, "int32"),
        (np.full((4, 4), np.nan), {}, "finite"),
        (np.full((4, 4), 200.0), {}, "0..1"),
        (np.full((4, 4), 1024, "uint16"), {"depth": 10}, "1024"),
        (np.zeros((4, 4), "uint8"), {"depth": 10}, "depth 10"),
        (np.zeros((4, 4), "uint8"), {"preset": "quick"}, "quick.*balanced"),
        (np.zeros((4, 4), "uint8"), {"size": (8, 8)}, "both"),
    ],
)
def test_bad_arguments_are_named(plane, options, words):
    with pytest.raises(SettingsError, match=words):
        upscale_plane(plane, scale=2, **options)
