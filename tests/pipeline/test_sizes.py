from fractions import Fraction

import pytest

from vidshear.errors import NotLargerError, SettingsError
from vidshear.options import Options
from vidshear.pipeline.sizes import parse_scale


def target_size(source, size=None, scale=None, **more):
    return Options({"size": size, "scale": scale}).target.size_for(source, **more)


@pytest.mark.parametrize(
    ("source", "size"),
    [
        ((640, 360), (1280, 720)),
        ((854, 480), (1280, 720)),
        ((1080, 720), (1620, 1080)),
        ((1280, 720), (1920, 1080)),
        ((720, 1280), (1080, 1920)),
        ((1600, 900), (3840, 2160)),
        ((1920, 800), (3840, 1600)),
        ((3840, 2160), (7680, 4320)),
        ((64, 48), (512, 384)),
    ],
)
def test_the_default_is_the_smallest_box_that_enlarges_by_a_quarter(source, size):
    assert target_size(source, multiple=(2, 2)) == size


@pytest.mark.parametrize(
    "typed", ["1080p", "1080P", "1080", "1920x1080", "1920X1080", "1920:-1", "-2:1080", (1920, 1080)]
)
def test_sizes_as_people_type_them(typed):
    assert target_size((1280, 720), size=typed) == (1920, 1080)


def test_a_box_keeps_the_displayed_shape_in_square_pixels():
    assert target_size((720, 480), size="4k", sample_aspect=Fraction(32, 27)) == (3840, 2160)
    assert target_size((720, 576), size="1080p", sample_aspect=Fraction(16, 15)) == (1440, 1080)


@pytest.mark.parametrize("typed", [1.5, "1.5", "1,5", "1.5x", "X1.5", "3/2", "150%"])
def test_scales_as_people_type_them(typed):
    assert parse_scale(typed) == 1.5


@pytest.mark.parametrize(
    "flags",
    [
        *({"size": size} for size in ("big", "", "0x0", "-1:-1", (1.5, 2), 1080, "20000x11250", "17000:-1")),
        *({"scale": scale} for scale in ("nan", float("inf"), 0.5, -2, 12.9, "2/0", True)),
        {"size": "4k", "scale": 2},
    ],
)
def test_what_cannot_work_is_refused(flags):
    with pytest.raises(SettingsError):
        target_size((1280, 720), **flags)


@pytest.mark.parametrize("size", ["720p", "1280x720", "1920x700"])
def test_a_target_must_be_larger(size):
    with pytest.raises(NotLargerError, match="1280x720"):
        target_size((1280, 720), size=size)


@pytest.mark.parametrize(
    ("source", "flags", "size"),
    [
        ((426, 240), {"size": "1080p"}, (1920, 1080)),
        ((240, 426), {"size": "1080p"}, (1080, 1920)),
        ((854, 480), {"size": "1080p"}, (1920, 1080)),
        ((852, 480), {"size": "1920:-1"}, (1920, 1080)),
        ((426, 240), {}, (1280, 720)),
        ((426, 240), {"scale": 2}, (852, 480)),
        ((424, 240), {"size": "1080p"}, (1908, 1080)),
        ((30, 16), {"size": "-1:160"}, (300, 160)),
        ((160, 120), {"size": "1080p"}, (1440, 1080)),
        ((160, 120), {"scale": 102.4}, (16384, 12288)),
        ((160, 120), {"scale": 1}, (160, 120)),
    ],
)
def test_a_shape_that_is_standard_but_for_rounding_is_taken_as_such_and_any_ratio_works(source, flags, size):
    assert target_size(source, multiple=(2, 2), **flags) == size


def test_the_standard_shape_makes_no_enlargement():
    with pytest.raises(NotLargerError, match="--scale 1"):
        target_size((852, 480), size="480p")
