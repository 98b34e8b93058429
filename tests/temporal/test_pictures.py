"""Neighbours add detail where they show the same scene, and leave no trace where they do not."""

import functools

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from scripts.luma_clips import encoded
from tests.pictures import photograph, psnr, resized, rounded
from vidshear import upscale_frames, upscale_plane

SIDE, LENGTH = 144, 12
PRESETS = pytest.mark.parametrize("preset", ["balanced", "best"])


@functools.cache
def pan(name="astronaut", speed=(0.37, 0.81)):
    scene = photograph(name).astype(float)
    moved = (ndimage.shift(scene, np.multiply(speed, -t), mode="wrap") for t in range(LENGTH))
    return np.array([frame[60 : 60 + SIDE, 40 : 40 + SIDE] for frame in moved])


def cut():
    return np.concatenate([pan()[:5], pan("camera")[:1], pan("coffee")[:6]])


def flash():
    return pan() + np.reshape([0] * 5 + [0.5, 0.06] + [0] * 5, (-1, 1, 1)) * (235 - pan())


def fade():
    return 16 + (pan() - 16) * np.linspace(1, 0.1, LENGTH)[:, None, None]


def occlusion():
    frames = pan().copy()
    for t, frame in enumerate(frames):
        frame[40:90, 9 * t : 9 * t + 40] = photograph("camera")[100:150, 100:140]
    return frames


def fast():
    return pan(speed=(23.3, -41.6))


def repeating():
    y, x = np.mgrid[:SIDE, :SIDE]
    return np.array(
        [126 + 70 * np.sin((x + 3.9 * t) * 0.75) * np.sin((y - 2.2 * t) * 0.6) for t in range(LENGTH)]
    )


def subtitled():
    frames = []
    for t, frame in enumerate(rounded(pan())):
        image, font = Image.fromarray(frame), ImageFont.load_default(22)
        ImageDraw.Draw(image).text(
            (6, 100), f"Take {t // 3} of 8" * (t < 9), 235, font, stroke_width=1, stroke_fill=16
        )
        frames.append(np.asarray(image))
    return np.array(frames, float)


def spark():
    """A faint spot that only one frame has."""
    frames = np.repeat(pan()[:1], LENGTH, 0)
    frames[6, 20:26, 110:116] += 14
    return frames


def downscaled(originals, source, ratio):
    small = np.array([rounded(resized(frame, 1 / ratio)) for frame in originals])
    return small if source == "clean" else encoded(small, "libx264", {"crf": "23"})


def enlarged(small, preset, source, ratio, **more):
    return np.array(list(upscale_frames(small, scale=ratio, preset=preset, source=source, **more)))


def restored(originals, preset, source, ratio=1.5, **more):
    return enlarged(downscaled(originals, source, ratio), preset, source, ratio, **more)


def fused_and_alone(originals, preset, source, ratio=1.5):
    """Both from one encode, so that they differ by the neighbours only."""
    small = downscaled(originals, source, ratio)
    return [enlarged(small, preset, source, ratio, neighbours=count) for count in (None, 0)]


@PRESETS
@pytest.mark.parametrize("ratio", [1.5, 2, 3])
@pytest.mark.parametrize(("source", "gain"), [("clean", 0.3), ("compressed", 0.1)])
def test_a_pan_gains_over_single_frames(preset, ratio, source, gain):
    fused, alone = fused_and_alone(pan(), preset, source, ratio)
    assert psnr(fused, pan()) > psnr(alone, pan()) + gain


def has_ghosts(frames, alone, originals):
    """Whether a frame, or a small part of one, is much further from the truth than without neighbours."""
    losses = [psnr(b, o) - psnr(a, o) for a, b, o in zip(frames, alone, originals, strict=True)]
    errors = [np.sqrt(ndimage.uniform_filter((x - originals) ** 2 + 1, (1, 12, 12))) for x in (frames, alone)]
    return max(losses) > 1 or (errors[0] > 1.5 * errors[1] + 2).any()


@PRESETS
@pytest.mark.parametrize("source", ["clean", "compressed"])
@pytest.mark.parametrize("scene", [cut, flash, fade, occlusion, fast, repeating, subtitled, spark])
def test_nothing_ghosts(preset, source, scene):
    fused, alone = fused_and_alone(scene(), preset, source)
    assert not has_ghosts(fused, alone, scene())


@pytest.mark.parametrize("scene", [cut, flash, occlusion, fast, repeating])
def test_a_twentieth_of_the_frame_before_would_count_as_a_ghost(scene):
    alone = restored(scene(), "balanced", "clean", neighbours=0)
    assert has_ghosts(0.95 * alone + 0.05 * np.concatenate([alone[:1], alone[:-1]]), alone, scene())


@PRESETS
def test_a_soft_frame_of_a_clean_video_stays_soft_among_sharp_ones(preset):
    frames = pan().copy()
    frames[6] = ndimage.gaussian_filter(frames[6], 0.9)
    fused, alone = (each[6] for each in fused_and_alone(frames, preset, "clean"))
    lacking = pan()[6] - frames[6]
    assert np.sum((fused / 1 - alone) * lacking) < 0.05 * np.sum(lacking**2)


@PRESETS
def test_what_one_frame_alone_shows_stays_in_it(preset):
    spots = restored(spark(), preset, "clean")[:, 21:25, 111:115].mean((1, 2))
    assert spots[6] - spots[0] > 12.5 and np.abs(np.delete(spots, 6) - spots[0]).max() < 0.7


@pytest.mark.parametrize(("preset", "radius"), [("balanced", 2), ("best", 7)])
def test_equal_frames_give_equal_frames(preset, radius):
    frames = restored(np.concatenate([pan()[:3], np.repeat(pan()[3:4], 18, 0), pan()[4:6]]), preset, "clean")
    steady = frames[3 + radius : 21 - radius]
    assert (steady == steady[0]).all() and psnr(frames[3], steady[0]) > 40


@PRESETS
@pytest.mark.parametrize("length", [1, 2])
def test_the_shortest_videos_are_as_good_as_stills(preset, length):
    fused, alone = (restored(pan()[:length], preset, "clean", neighbours=count) for count in (None, 0))
    assert len(fused) == length and psnr(fused, pan()[:length]) > psnr(alone, pan()[:length]) - 0.2


@PRESETS
@pytest.mark.parametrize("source", ["clean", "heavy"])
@pytest.mark.parametrize("level", [0, 16, 235, 255])
def test_flat_frames_stay_exactly_flat(preset, source, level):
    frames = upscale_frames(np.full((4, 21, 30), level, np.uint8), scale=2, preset=preset, source=source)
    assert np.array_equal(list(frames), np.full((4, 42, 60), level))


@pytest.mark.parametrize("ratio", [1.5, 2])
def test_corner_alignment_gains_too(ratio):
    small = np.array([rounded(resized(frame, 1 / ratio)) for frame in pan()])
    originals = ndimage.shift(pan(), (0, (1 - ratio) / 2, (1 - ratio) / 2), mode="nearest")[:, 4:-4, 4:-4]
    fused = np.array(list(upscale_frames(small, scale=ratio, align="corner")))
    alone = np.array([upscale_plane(frame, scale=ratio, align="corner") for frame in small])
    assert psnr(fused[:, 4:-4, 4:-4], originals) > psnr(alone[:, 4:-4, 4:-4], originals) + 0.2


@PRESETS
def test_the_numpy_engine_gives_the_same_frames(preset):
    ours, theirs = (restored(pan()[:4], preset, "clean", engine=engine) for engine in ("auto", "numpy"))
    assert psnr(ours, theirs) > 45


@PRESETS
def test_a_still_scene_stays_still_from_its_first_frame_to_its_last(preset):
    frames = list(upscale_frames([rounded(pan()[0])] * 15, scale=1.5, preset=preset, source="compressed"))
    assert all(np.array_equal(frame, frames[0]) for frame in frames)
