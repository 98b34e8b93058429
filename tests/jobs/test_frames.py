"""`upscale_frames`"""

import itertools

import numpy as np
import pytest

from tests.clips import decode, make_clip, textured, upscale
from tests.pictures import photograph, psnr
from vidshear import SettingsError, upscale_frames, upscale_plane


def planes(count=6):
    return [photograph()[60 + t : 100 + t, 2 * t : 54 + 2 * t] for t in range(count)]


def test_it_gives_the_luma_of_the_command(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 9, draw=textured)
    # With these, a file gets no stage that arrays lack.
    upscale(source, tmp_path / "out.y4m", preset="balanced", source="compressed", denoise=0, sharpen=0)
    before, after = (
        [f.to_ndarray()[: f.height] for f in decode(p).frames] for p in (source, tmp_path / "out.y4m")
    )
    assert np.array_equal(list(upscale_frames(before, scale=2, source="compressed")), after)


@pytest.mark.parametrize(
    ("flags", "ahead"), [({"preset": "fast"}, 0), ({}, 4), ({"neighbours": 2}, 4), ({"preset": "best"}, 7)]
)
def test_it_reads_no_further_than_the_window(flags, ahead):
    counter, plane = itertools.count(), planes()[0]
    frames = upscale_frames((plane for _ in counter), scale=2, **flags)
    assert len(list(itertools.islice(frames, 20))) == 20 and next(counter) == 20 + ahead


def test_a_decoder_may_use_its_buffer_again():
    def decoded(buffer):
        for plane in planes():
            buffer[:] = plane
            yield buffer

    again = upscale_frames(decoded(np.empty_like(planes()[0])), scale=2)
    assert np.array_equal(list(again), list(upscale_frames(planes(), scale=2)))


@pytest.mark.parametrize("flags", [{"preset": "fast"}, {"preset": "lanczos"}, {"neighbours": 0}])
def test_without_neighbours_it_is_upscale_plane(flags):
    alone = [upscale_plane(plane, scale=1.5, preset=flags.get("preset", "balanced")) for plane in planes()]
    assert np.array_equal(list(upscale_frames(planes(), scale=1.5, **flags)), alone)


@pytest.mark.parametrize(
    ("dtype", "unit", "depth"),
    [("uint16", 4, 10), (">u2", 256, None), ("float32", 1 / 255, None), ("float64", 1 / 255, None)],
)
@pytest.mark.parametrize("scale", [1.2, 2, 4])
def test_every_type_gives_the_same_picture(dtype, unit, depth, scale):
    given = [(plane.astype(float) * unit).astype(dtype) for plane in planes()]
    frames = list(upscale_frames(given, scale=scale, depth=depth))
    assert {frame.dtype for frame in frames} == {np.dtype(dtype)}
    assert np.abs(np.array(frames) / unit - list(upscale_frames(planes(), scale=scale))).max() < 0.8


def test_a_change_of_size_starts_afresh():
    first, second = planes(), [plane[:30, :31] for plane in planes(3)]
    apart = [*upscale_frames(first, scale=2), *upscale_frames(second, scale=2)]
    together = upscale_frames(first + second, scale=2)
    assert all(np.array_equal(a, b) for a, b in zip(together, apart, strict=True))


@pytest.mark.parametrize("shape", [(1, 1), (2, 37), (33, 1)])
def test_the_smallest_planes(shape):
    given = np.random.default_rng(0).integers(100, 140, (3, *shape), np.uint8)
    frames = np.array(list(upscale_frames(given, scale=2)))
    assert psnr(frames, given.repeat(2, 1).repeat(2, 2)) > 25


def test_no_planes_give_none():
    assert not list(upscale_frames([], scale=2))


@pytest.mark.parametrize(
    ("given", "flags", "cause"),
    [
        ([], {"neighbours": 9}, "from 0 to 8"),
        ([], {"neighbours": 1.5}, "whole number"),
        ([], {"neighbours": 2, "preset": "fast"}, "one frame at a time"),
        (5, {}, "pass an iterable"),
        (np.zeros((4, 4), np.uint8), {}, "pass one channel"),
        ([np.zeros((4, 4), int)], {}, "pass uint8, uint16 or float"),
    ],
)
def test_mistakes_are_named(given, flags, cause):
    with pytest.raises(SettingsError, match=cause):
        list(upscale_frames(given, scale=2, **flags))
