"""Which frames are fused, above all where drawings are held."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.decisions import decided
from tests.pictures import photograph, psnr, resized, rounded
from vidshear import upscale_frames
from vidshear.pipeline.decisions import OFFSETS
from vidshear.temporal.neighbours import change_between, neighbours_of


def chosen(changes, settings):
    """For each frame, its neighbours' distances and numbers. Nothing beyond the radius may be asked for."""

    def for_frame(number):
        def is_there(offset):
            assert abs(offset) <= settings.radius
            return 0 <= number + offset < len(changes)

        def change_at(offset):
            assert is_there(offset - 1) and is_there(offset)
            return changes[number + offset]

        found = neighbours_of(settings.offsets, settings.longest_hold, is_there, change_at)
        return [(distance, number + offset) for distance, offset in found]

    return [for_frame(number) for number in range(len(changes))]


def holds(*lengths):
    return [change for length in lengths for change in (50, *[1] * (length - 1))]


def test_twos_and_threes():
    assert chosen(holds(*[2] * 5), decided())[4:6] == [[(1, 3), (1, 6), (2, 1), (2, 8)]] * 2
    assert chosen(holds(3, 3, 3), decided())[3:6] == [[(1, 2), (1, 6)]] * 3


@given(st.lists(st.integers(1, 16), min_size=2, max_size=6), st.integers(1, len(OFFSETS)))
def test_a_hold_has_one_set_of_other_drawings_or_none(lengths, count):
    settings = decided(neighbours=count)
    found = chosen(holds(*lengths), settings)
    for start, end in itertools.pairwise(itertools.accumulate(lengths, initial=0)):
        is_inside = [start <= number < end for its in found[start:end] for _, number in its]
        if end - start > settings.radius:
            assert all(is_inside)
        else:
            assert found[start] and found[start:end] == [found[start]] * (end - start) and not any(is_inside)


@given(
    st.lists(st.floats(0, 8), min_size=9, max_size=20) | st.lists(st.floats(3, 99), min_size=9, max_size=20)
)
def test_slow_and_quick_footage_keeps_the_usual_neighbours(changes):
    assert chosen(changes, decided())[2:-2] == chosen(changes, decided(longest_hold=0))[2:-2]


@pytest.mark.parametrize(("dtype", "depth"), [("uint8", 8), ("uint16", 10), ("uint16", 16)])
def test_a_change_in_one_block_counts_in_full(dtype, depth):
    earlier = np.full((70, 90), 100 << depth - 8, dtype)
    later = earlier.copy()
    later[16:32, 32:48] = 80 << depth - 8
    assert change_between(earlier, later, depth) == change_between(later, earlier, depth) == 20


@pytest.mark.parametrize("preset", ["balanced", "best"])
@pytest.mark.parametrize("length", [2, 3, 4, 16])
def test_a_held_drawing_stays_still_and_gains_from_the_others(preset, length):
    originals = [photograph()[3 * n :, 5 * n :][:128, :128] for n in range(5)]
    frames = [rounded(resized(original, 1 / 2)) for original in originals for _ in range(length)]
    fused = np.array(list(upscale_frames(frames, scale=2, preset=preset))).reshape(5, length, 128, 128)
    assert (fused == fused[:, :1]).all()
    [alone] = upscale_frames([frames[2 * length]], scale=2, preset=preset)
    assert psnr(fused[2, 0], originals[2]) > psnr(alone, originals[2]) + (0.3 if length <= 4 else -0.1)
