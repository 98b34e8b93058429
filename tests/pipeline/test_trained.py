"""What all current weights must do, and how much they must gain."""

import numpy as np
import pytest
from PIL import Image

from scripts.luma_clips import encoded
from tests.decisions import decided
from tests.pictures import photograph, psnr, resized, rounded
from vidshear import upscale_plane
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.decisions import SOURCE_CLASSES
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.presets import TRAINED_PRESETS

every_preset = pytest.mark.parametrize("preset", TRAINED_PRESETS)


def all_weights(test):
    by_source = pytest.mark.parametrize("source", SOURCE_CLASSES)
    return every_preset(by_source(pytest.mark.parametrize("scale", [1.5, 2])(test)))


def compressed(plane, crf):
    return encoded(plane[None], "libx264", {"crf": str(crf)})[0]


def gain_over_lanczos(small, original, **options):
    ratio = len(original) / len(small)
    return psnr(upscale_plane(small, scale=ratio, **options), original) - psnr(
        rounded(resized(small, ratio)), original
    )


@all_weights
@pytest.mark.parametrize("engine", ["auto", "numpy"])
def test_flat_stays_exactly_flat(preset, source, scale, engine):
    for level in (0, 12345, 65535):
        plane = np.full((30, 41), level, np.uint16)
        assert (upscale_plane(plane, scale=scale, preset=preset, source=source, engine=engine) == level).all()


@all_weights
def test_the_engines_agree(preset, source, scale):
    small = rounded(resized(photograph(), 1 / 2))
    tiled, whole = (
        upscale_plane(small, scale=scale, preset=preset, source=source, engine=e) for e in ("auto", "numpy")
    )
    assert psnr(tiled[16:-16, 16:-16], whole[16:-16, 16:-16]) >= 48


@all_weights
@pytest.mark.parametrize("slopes", [(0, 1.0), (0.37, 0.61), (0, 4.3), (2.9, 2.2)])
def test_no_tile_grid_shows_on_a_ramp(preset, source, scale, slopes):
    ramp = np.round(64 + np.add.outer(slopes[0] * np.arange(120), slopes[1] * np.arange(200))).astype(
        np.uint16
    )
    refined, linear = (
        upscale_plane(ramp, scale=scale, preset=p, source=source, depth=10) for p in (preset, "fir")
    )
    difference = np.abs(refined.astype(int) - linear)
    assert difference[16:-16, 16:-16].max() <= 1
    # Mirroring makes a crease at the picture's edge. If it is steep, it passes for a block edge to remove.
    is_crease = source not in ("clean", "soft") and max(slopes) > 1
    assert difference.max() <= (3 if is_crease else 1)


@every_preset
@pytest.mark.parametrize("align", ["center", "corner"])
@pytest.mark.parametrize(
    "size", [(96, 96), (128, 128), (70, 70), (144, 144), (192, 100), (256, 256), (512, 512)]
)
def test_nothing_shifts(preset, align, size):
    y, x = np.indices((64, 64))
    spot = 0.2 + 0.6 * np.exp(-((x - 30.3) ** 2 + (y - 33.6) ** 2) / 18)
    enlarged = upscale_plane(spot, size=size, preset=preset, align=align) - 0.2
    half = 0.5 if align == "center" else 0
    for axis, length, centre in zip(np.indices(enlarged.shape), enlarged.shape, (33.6, 30.3), strict=True):
        found = (np.average(axis, weights=enlarged**2) + half) * 64 / length - half
        assert found == pytest.approx(centre, abs=0.01)


@every_preset
def test_equal_frames_give_equal_output(preset):
    first, _, again = (
        upscale_plane(photograph(name, 100), scale=1.5, preset=preset)
        for name in ("camera", "coffee", "camera")
    )
    np.testing.assert_array_equal(first, again)


@every_preset
@pytest.mark.parametrize("ratio", [1.2, 1.5, 2, 2.25, 3, 4, 6, 8])
def test_beats_lanczos_on_clean_and_compressed_input(preset, ratio):
    original = photograph()
    small = rounded(resized(original, 1 / ratio))
    assert gain_over_lanczos(small, original, preset=preset) > 0.4
    assert gain_over_lanczos(compressed(small, 23), original, preset=preset, source="compressed") > 0.1


@pytest.mark.parametrize("scale", [1.5, 2])
def test_slower_presets_gain_more(scale):
    original = photograph()
    gains = [
        gain_over_lanczos(rounded(resized(original, 1 / scale)), original, preset=p) for p in TRAINED_PRESETS
    ]
    assert gains == sorted(gains)


@every_preset
@pytest.mark.parametrize(
    ("depth", "full_range", "transfer", "factor"),
    [
        (10, False, "sdr", 4),
        (16, False, "sdr", 256),
        (8, True, "sdr", 255 / 219),
        (10, False, "pq", 4 * 0.58),
    ],
)
def test_thresholds_follow_the_scale_of_the_samples(preset, depth, full_range, transfer, factor):
    def enlarged(plane, picture):
        output = np.empty((96, 96), np.float32)
        make_plan(decided(preset, neighbours=0), picture, (96, 96)).apply([plane], [output])
        return output

    plane = photograph(side=64).astype(np.float32)
    scaled = enlarged(
        plane * factor, PictureFormat((64, 64), depth, full_range=full_range, transfer=transfer)
    )
    np.testing.assert_allclose(scaled / factor, enlarged(plane, PictureFormat((64, 64))), atol=0.01)


@pytest.mark.parametrize(("preset", "least"), [("fast", 35.9), ("balanced", 36.4), ("best", 37.0)])
def test_set5(data_folder, preset, least):
    scores = []
    for path in (data_folder / "stills/set5").iterdir():
        original = np.asarray(Image.open(path))
        small = rounded(resized(original, 1 / 2, Image.Resampling.BICUBIC))
        enlarged = upscale_plane(small, scale=2, preset=preset, source="soft")
        scores.append(psnr(enlarged[2:-2, 2:-2], original[2:-2, 2:-2]))
    assert np.mean(scores) >= least
