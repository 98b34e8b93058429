"""`denoise` and `sharpen` on arrays: they restore, they are smooth, and left out they change nothing."""

import functools

import numpy as np
import pytest
from scipy import ndimage

from tests.pictures import photograph, psnr, resized, rounded
from tests.temporal.test_pictures import pan
from vidshear import SettingsError, upscale_frames, upscale_plane
from vidshear.decide import _strength_for
from vidshear.pipeline.estimates import noise_of
from vidshear.pipeline.presets import TRAINED_PRESETS

PRESETS = pytest.mark.parametrize("preset", TRAINED_PRESETS)


@functools.cache
def degraded(noise=0, blur=0, ratio=1.5, grain=0):
    soft = ndimage.gaussian_filter(pan(), (0, blur * ratio, blur * ratio))
    small = np.array([resized(frame, 1 / ratio) for frame in soft])
    speckle = ndimage.gaussian_filter(
        np.random.default_rng(0).standard_normal(small.shape), (0, grain, grain)
    )
    return rounded(small + noise * speckle / speckle.std())


def restored(frames, ratio=1.5, **keywords):
    return np.array(list(upscale_frames(frames, scale=ratio, **keywords)))


@PRESETS
@pytest.mark.parametrize("ratio", [1.5, 2])
@pytest.mark.parametrize(
    ("noise", "blur", "grain"), [(6, 0, 0), (18, 0, 0), (8, 0, 0.7), (0, 0.8, 0), (5, 0.7, 0)]
)
def test_the_right_values_restore(preset, ratio, noise, blur, grain):
    frames = degraded(noise, blur, ratio, grain)
    plain = restored(frames, ratio, preset=preset)
    with_strengths = restored(frames, ratio, preset=preset, denoise=noise, sharpen=blur)
    assert psnr(with_strengths, pan()) > psnr(plain, pan()) + (0.5 if preset == "fast" else 2)


def test_neighbours_remove_more_noise_than_space_alone():
    alone, fused = (restored(degraded(10), denoise=10, neighbours=count) for count in (0, 4))
    assert psnr(fused, pan()) > psnr(alone, pan()) + 1
    assert np.array_equal(alone[3], upscale_plane(degraded(10)[3], scale=1.5, denoise=10))


@PRESETS
@pytest.mark.parametrize(
    ("strength", "values"), [("denoise", (0, 0.5, 0.995, 7, 19.9)), ("sharpen", (0, 0.4, 1.4))]
)
def test_a_small_step_makes_a_small_change(preset, strength, values):
    for value in values:
        a, b, c = (
            restored(degraded(4)[:3] / 255, preset=preset, **{strength: value + step})
            for step in (0, 0.01, 0.1)
        )
        # Motion vectors are rounded, so any step at all moves a few samples by a fraction of a code value.
        assert np.abs(b - a).mean() < 0.2 * np.abs(c - a).mean() + 0.01 / 255


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_faint_noise_does_not_spoil_the_sharpening_of_a_clean_source(preset):
    frames = degraded(2, 1.2)[:5]
    plain, sharpened = (restored(frames, preset=preset, sharpen=value) for value in (0, 1.2))
    assert psnr(sharpened, pan()[:5]) > psnr(plain, pan()[:5]) + 2


def test_more_removes_more():
    textures = [
        np.diff(restored(degraded(8)[:5], denoise=value).astype(float)).std() for value in (0, 3, 8, 20)
    ]
    edges = [
        np.diff(restored(degraded(0, 0.8)[:5], sharpen=value).astype(float)).std()
        for value in (0, 0.3, 0.6, 1)
    ]
    assert textures == sorted(textures, reverse=True) and edges == sorted(edges)


def test_sharpening_leaves_less_halo_than_an_unsharp_mask_that_is_as_steep():
    edge = rounded(ndimage.gaussian_filter(np.tile(np.where(np.arange(96) < 47, 60.0, 180.0), (96, 1)), 1.6))
    small = rounded(resized(edge, 1 / 2))
    ours, plain = (upscale_plane(small, scale=2, sharpen=value)[48].astype(float) for value in (0.8, 0))
    masks = (
        plain + amount * (plain - ndimage.gaussian_filter(plain, 1.6)) for amount in np.arange(0, 20, 0.1)
    )
    mask = next(row for row in masks if np.diff(row).max() >= np.diff(ours).max())
    assert np.diff(ours).max() > 1.3 * np.diff(plain).max() and np.ptp(ours) < np.ptp(mask)


@pytest.mark.parametrize("level", [0, 16, 255])
def test_flat_frames_stay_flat(level):
    flat = np.full((3, 21, 30), level, np.uint8)
    assert np.array_equal(restored(flat, 2, denoise=9, sharpen=1), np.full((3, 42, 60), level))


def test_types_depths_and_engines_agree():
    plane, strengths = degraded(6)[0], {"size": (200, 170), "denoise": 6, "sharpen": 0.5}
    usual = upscale_plane(plane, **strengths)
    assert psnr(upscale_plane(plane / 255, **strengths) * 255, usual) > 50
    assert psnr(upscale_plane(plane.astype(np.uint16) * 4, depth=10, **strengths) / 4, usual) > 50
    assert psnr(upscale_plane(plane, engine="numpy", **strengths)[8:-8, 8:-8], usual[8:-8, 8:-8]) > 45


@pytest.mark.parametrize("noise", [3, 6, 15])
def test_noise_is_measured_whatever_moves(noise):
    moving = np.array([np.roll(photograph(), (3 * t, -5 * t), (0, 1)) for t in range(6)])
    frames = moving + noise * np.random.default_rng(1).standard_normal(moving.shape)
    assert noise_of([list(frames)]) == pytest.approx(noise, rel=0.25)
    assert noise_of([[frames[0]]]) == pytest.approx(noise, rel=0.3)
    assert (
        _strength_for(noise_of([moving.astype(float)])) == noise_of([frames[:, :5, :5]]) == noise_of([]) == 0
    )


def test_auto_leaves_clean_frames_alone():
    assert np.array_equal(restored(degraded(), denoise="auto"), restored(degraded()))
    assert psnr(restored(degraded(8), denoise="auto"), pan()) > psnr(restored(degraded(8)), pan()) + 2


@pytest.mark.parametrize(
    "keywords",
    [
        *({"denoise": value} for value in (-1, 20.1, float("nan"), "much", True, [3])),
        *({"sharpen": value} for value in (-0.1, 1.6, "some", float("inf"))),
        {"denoise": 3, "preset": "fir"},
        {"sharpen": 0.3, "preset": "paper"},
    ],
    ids=str,
)
def test_bad_values_are_refused(keywords):
    with pytest.raises(SettingsError, match=next(iter(keywords))):
        upscale_plane(degraded()[0], scale=2, **keywords)
