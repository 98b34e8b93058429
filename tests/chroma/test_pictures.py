"""The chroma stage on real files."""

import json
import subprocess

import numpy as np
import pytest
from PIL import Image

from tests.clips import COMMAND, decode, make_clip, upscale
from tests.decisions import decided
from tests.jobs.test_segments import assert_equal_videos
from tests.pictures import psnr, rounded
from vidshear.errors import SettingsError
from vidshear.jobs.still import upscale_still
from vidshear.options import Options
from vidshear.video.pixels import planes_of

SIZE = 160, 128


def scene():
    return pytest.importorskip("skimage.data").astronaut()


def pan(number, size):
    box = (
        (left := 40 + 3.3 * number),
        (top := 20 + 1.7 * number),
        left + 3 * SIZE[0] * 0.8,
        top + 3 * SIZE[1] * 0.8,
    )
    return np.asarray(Image.fromarray(scene()).resize(size, Image.Resampling.LANCZOS, box))


def clip(path, **coding):
    return make_clip(path, 8, **{"size": SIZE, "draw": pan, "options": {"crf": "30"}} | coding)


def planes(path):
    luma, *chroma = zip(*map(planes_of, decode(path).frames), strict=True)
    return np.array(luma), np.array(chroma)


def gain(source, truth, **flags):
    """Over plain chroma, against the plain enlargement of the same pictures without coding."""
    found = []
    for path, more in ((truth, {"preset": "fir"}), (source, {"chroma": "plain"}), (source, flags)):
        upscale(path, output := source.with_name("out.y4m"), overwrite=True, **{"preset": "balanced"} | more)
        found.append(planes(output)[1])
    return psnr(found[2], found[0]) - psnr(found[1], found[0])


@pytest.mark.parametrize(
    ("pix_fmt", "codec"),
    [
        *((name, "libx264") for name in ("yuv420p", "yuv422p", "yuv444p", "yuv420p10le", "yuvj420p")),
        ("yuv444p12le", "libx265"),
        ("yuv440p", "libvpx-vp9"),
        ("yuv420p", "mpeg4"),
    ],
)
def test_coded_colour_is_cleaned_at_every_subsampling_and_depth(tmp_path, pix_fmt, codec):
    options = {"mpeg4": {"qmin": "8", "qmax": "8"}, "libvpx-vp9": {"crf": "50", "b": "0"}}.get(
        codec, {"crf": "30"}
    )
    source = clip(tmp_path / "in.mkv", codec=codec, pix_fmt=pix_fmt, options=options)
    truth = clip(
        tmp_path / "truth.mkv", codec="rawvideo" if "j" in pix_fmt else "ffv1", pix_fmt=pix_fmt, options={}
    )
    assert gain(source, truth) > 0.3


def test_every_trained_preset_can_clean_and_best_gains_most(tmp_path):
    source, truth = clip(tmp_path / "in.mkv"), clip(tmp_path / "truth.mkv", codec="ffv1", options={})
    fast, balanced, best = (
        gain(source, truth, preset=name, chroma="clean") for name in ("fast", "balanced", "best")
    )
    assert min(fast, balanced) > 0.8 and best > max(fast, balanced)


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_a_clean_source_is_not_harmed(tmp_path, preset):
    source = clip(tmp_path / "in.mkv", codec="ffv1", options={})
    truth = planes(clip(tmp_path / "truth.mkv", codec="ffv1", options={}, size=(320, 256)))[1]
    for mode in ("plain", "clean"):
        upscale(source, tmp_path / f"{mode}.y4m", preset=preset, chroma=mode)
    plain, cleaned = (psnr(planes(tmp_path / f"{mode}.y4m")[1], truth) for mode in ("plain", "clean"))
    assert cleaned > plain - 0.02


@pytest.mark.parametrize(
    ("pix_fmt", "grey"), [("yuv420p", 128), ("yuv411p", 128), ("yuv422p10le", 512), ("yuv444p16le", 32768)]
)
def test_grey_stays_exactly_grey(tmp_path, pix_fmt, grey):
    def in_grey(number, size):
        return pan(number, size)[..., [1, 1, 1]]

    source = clip(tmp_path / "in.mkv", codec="ffv1", options={}, pix_fmt=pix_fmt, draw=in_grey)
    assert (planes(source)[1] == grey).all()
    upscale(source, tmp_path / "out.mkv", preset="best", source="heavy", denoise=5, codec="ffv1")
    assert (planes(tmp_path / "out.mkv")[1] == grey).all()


@pytest.mark.parametrize(("neighbours", "least"), [(0, 7), (4, 9)])
def test_denoise_removes_colour_noise_and_spares_colour_that_has_none(tmp_path, neighbours, least):
    def noisy(number, size):
        return rounded(pan(number, size) + np.random.default_rng(number).normal(0, 12, (*size[::-1], 3)))

    coding = {"codec": "ffv1", "options": {}, "pix_fmt": "yuv444p"}
    source, truth = clip(tmp_path / "in.mkv", draw=noisy, **coding), clip(tmp_path / "truth.mkv", **coding)
    assert gain(source, truth, denoise=7, neighbours=neighbours) > least
    upscale(truth, tmp_path / "plain.y4m")
    upscale(truth, tmp_path / "denoised.y4m", preset="balanced", denoise=7, neighbours=neighbours)
    assert psnr(*(planes(tmp_path / f"{name}.y4m")[1] for name in ("plain", "denoised"))) > 46


def test_plain_is_linear_and_leaves_luma_as_it_is(tmp_path):
    source, found = clip(tmp_path / "in.mkv"), {}
    for name, flags in {
        "auto": {},
        "plain": {"chroma": "plain"},
        "fast": {"preset": "fast"},
        "fir": {"preset": "fir"},
    }.items():
        upscale(source, tmp_path / f"{name}.y4m", **{"preset": "balanced"} | flags)
        found[name] = planes(tmp_path / f"{name}.y4m")
    assert np.array_equal(found["auto"][0], found["plain"][0])
    assert [np.array_equal(chroma, found["fir"][1]) for _, chroma in found.values()] == [
        False,
        True,
        True,
        True,
    ]


@pytest.mark.parametrize("size", [(2, 2), (7, 5), (33, 18)])
def test_segments_and_engines_agree_at_any_size(tmp_path, size):
    source = make_clip(tmp_path / "in.mkv", 18, size=size, codec="ffv1", draw=pan)
    flags = {"preset": "balanced", "source": "heavy", "codec": "ffv1"}
    for name, more in {"whole": {}, "cut": {"segment_frames": 8}, "numpy": {"engine": "numpy"}}.items():
        upscale(source, tmp_path / f"{name}.mkv", **flags, **more)
    assert_equal_videos(tmp_path / "whole.mkv", tmp_path / "cut.mkv")
    assert psnr(planes(tmp_path / "whole.mkv")[1], planes(tmp_path / "numpy.mkv")[1]) > 60


def enlarged_still(path, **flags):
    result = upscale_still(path, path.with_name("out.png"), Options({"scale": 2, "overwrite": True, **flags}))
    return np.asarray(Image.open(path.with_name("out.png"))), [stage["stage"] for stage in result.stages]


def test_a_jpeg_is_cleaned_and_a_lossless_still_is_not(tmp_path):
    small = Image.fromarray(scene()).resize((256, 256), Image.Resampling.LANCZOS)
    small.save(tmp_path / "in.jpg", quality=40)
    small.save(tmp_path / "in.png")
    plain, cleaned = (
        psnr(enlarged_still(tmp_path / "in.jpg", chroma=mode)[0], scene()) for mode in ("plain", "auto")
    )
    assert cleaned > plain + 0.1
    assert "clean" not in enlarged_still(tmp_path / "in.png")[1]
    assert "clean" in enlarged_still(tmp_path / "in.png", denoise=3)[1]


def test_a_still_keeps_grey_and_the_strongest_colours(tmp_path):
    colours = np.array([[255, 0, 0], [0, 0, 255], [255, 255, 0], [0, 255, 255]], np.uint8)
    pixels = np.hstack([rounded(scene()[:64, :64, [1, 1, 1]]), colours.repeat(64, 0)[None].repeat(64, 0)])
    Image.fromarray(pixels).save(tmp_path / "in.png")
    output = enlarged_still(tmp_path / "in.png", chroma="clean")[0]
    assert not np.ptp(output[:, :80], axis=2).any()
    assert np.abs(output[:, 192::128].astype(int) - colours).max() <= 1


def test_the_flag(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 3)
    for mode, is_cleaned in (("auto", True), ("plain", False)):
        words = [*COMMAND, source, tmp_path / f"{mode}.mp4", "--scale=2", "--json", "--chroma", mode]
        stages = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)["stages"]
        assert any(stage["stage"] == "clean" for stage in stages) == is_cleaned
    with pytest.raises(SettingsError, match="paper cannot clean chroma; choose"):
        decided("paper", chroma="clean")
