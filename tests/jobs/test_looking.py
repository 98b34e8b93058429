"""With no flags, a video's noise, blur and coding error are found, scene by scene, and mended."""

import json
import subprocess

import av
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from tests.clips import COMMAND, decode, upscale
from tests.pictures import photograph, psnr, resized, rounded

SIDE, SHOT = 96, 25
LOSSLESS = {"codec": "ffv1", "options": {}}


def shot(name="astronaut", frames=8):
    scene = photograph(name)
    return np.array([scene[t : t + 2 * SIDE, 2 * t : 2 * t + 2 * SIDE] for t in range(frames)], float)


def spoilt(truth, noise=0, blur=(0, 0)):
    """At half the size. `blur` is across and down, in its own pixels."""
    small = np.array(
        [resized(f, 1 / 2) for f in ndimage.gaussian_filter(truth, (0, 2 * blur[1], 2 * blur[0]))]
    )
    return rounded(small + noise * np.random.default_rng(0).standard_normal(small.shape))


def video_of(path, lumas, codec="libx264", options=None, **tags):
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, 25, {"crf": "16", "g": "25"} if options is None else options)
        context = stream.codec_context
        context.height, context.width, context.thread_count, context.pix_fmt = *lumas.shape[1:], 1, "yuv420p"
        for name, value in tags.items():
            setattr(context, name, value)
        for luma in lumas:
            planes = np.vstack([luma, np.full((len(luma) // 2, luma.shape[1]), 128, np.uint8)])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")))
        container.mux(stream.encode(None))
    return path


def lumas_of(path):
    return np.array([frame.to_ndarray()[: frame.height] for frame in decode(path).frames], float)


def restored(path, **flags):
    output = path.with_name("out.mkv")
    result = upscale(path, output, **{"preset": "balanced", "lossless": True, "overwrite": True} | flags)
    return lumas_of(output), result


def lanczos(lumas):
    return np.array([resized(luma, 2) for luma in lumas])


@pytest.mark.parametrize("encoding", [{}, LOSSLESS], ids=["h264", "lossless"])
def test_noise_is_found_and_removed(tmp_path, encoding):
    path = video_of(tmp_path / "in.mkv", spoilt(shot(), 7), **encoding)
    frames, result = restored(path)
    assert result.denoise == pytest.approx(7, rel=0.3)
    assert psnr(frames, shot()) > psnr(lanczos(lumas_of(path)), shot()) + 2


@pytest.mark.parametrize("blur", [(0.6, 0.6), (1.4, 0.45)], ids=["lens", "tape"])
def test_blur_is_found_and_undone(tmp_path, blur):
    path = video_of(tmp_path / "in.mkv", spoilt(shot(), 0, blur))
    (frames, result), (soft, left) = restored(path), restored(path, sharpen=0)
    assert result.sharpen >= 0.3 and (result.streaks[0] > 0.8) == (blur[0] > 1) and not result.streaks[1]
    assert (left.sharpen, left.streaks) == (0, (0, 0))
    assert psnr(frames, shot()) > psnr(soft, shot()) + 1


@pytest.mark.parametrize("name", ["astronaut", "grass"])
def test_a_sharp_clean_video_is_left_alone_whatever_moves(tmp_path, name):
    _, result = restored(video_of(tmp_path / "in.mkv", spoilt(shot(name)), **LOSSLESS))
    assert (result.denoise, result.sharpen, result.streaks, result.source) == (0, 0, (0, 0), "clean")


def test_interlaced_leaves_are_not_taken_for_noise(tmp_path, data_folder):
    frames = decode(data_folder / "shots/test/autumn_path.mp4").frames[:32]
    lumas = np.array(
        [frame.reformat(648, 360, interpolation="BICUBIC").to_ndarray()[:360] for frame in frames]
    )
    lumas[::2, ::2] = lumas[1::2, ::2]
    path = video_of(tmp_path / "in.mkv", lumas[::2], **LOSSLESS)
    assert restored(path, preset="fast", scale=1.5)[1].denoise == 0


def test_a_tapes_own_rims_do_not_grow_much(tmp_path):
    truth = shot()
    truth[:, :64] = np.where(np.arange(2 * SIDE) // 48 % 2, 170, 70)
    soft = spoilt(truth, 0, (1.8, 0.45)).astype(float)
    path = video_of(tmp_path / "in.mkv", rounded(1.5 * soft - ndimage.gaussian_filter1d(soft, 3) / 2))
    frames, result = restored(path)
    before, after = (each[:, 8:48].max() - 170 for each in (lanczos(lumas_of(path)), frames))
    assert result.streaks[0] > 0.8 and before > 2 and after < before + 3


def test_without_denoising_grain_is_kept_and_not_sharpened(tmp_path):
    truth = shot()
    truth[:, :96] = 120
    path = video_of(tmp_path / "in.mkv", spoilt(truth, 5), **LOSSLESS)
    frames, result = restored(path, denoise=0)
    assert result.denoise == 0
    assert frames[:, :80].std() == pytest.approx(lanczos(lumas_of(path))[:, :80].std(), rel=0.1)


def test_a_blocky_wall_loses_its_grid(tmp_path):
    y, x = np.mgrid[: 2 * SIDE, : 2 * SIDE]
    truth = np.array([90 + 0.12 * (x + t) + 8 * np.sin(y / 40) for t in range(8)])
    truth[:, 128:] = shot()[:, 128:]
    path = video_of(tmp_path / "in.avi", spoilt(truth), "mpeg4", {"qmin": "12", "qmax": "12"})

    def false_detail(frames):
        error = (frames - truth)[:, :100]
        return (error - ndimage.gaussian_filter(error, (0, 4, 4))).std()

    assert false_detail(restored(path)[0]) < 0.65 * false_detail(lanczos(lumas_of(path)).round())


def test_dither_is_not_sharpened(tmp_path):
    lumas = spoilt(shot())
    lumas[:, :48] = 110 + 16 * (np.indices((48, SIDE)).sum(0) % 2)
    frames, _ = restored(video_of(tmp_path / "in.mkv", lumas, **LOSSLESS))
    assert frames[:, 16:80, 16:-16].std() < 1.15 * lanczos(lumas)[:, 16:80, 16:-16].std()


def test_pixel_art_gets_no_rims(tmp_path):
    lumas = np.full((4, SIDE, SIDE), 120, np.uint8)
    lumas[:, 10:40:4, 8:80] = lumas[:, 50:90, 8:80:5] = 200
    frames, _ = restored(video_of(tmp_path / "in.mkv", lumas, **LOSSLESS))
    assert (frames.min(), frames.max()) == pytest.approx((120, 200), abs=5)


def test_a_dithered_gif_comes_nearer_to_its_original_than_with_lanczos(tmp_path):
    small = spoilt(shot(frames=4)) + 12 * (np.tile([[0, 2], [3, 1]], (SIDE // 2, SIDE // 2)) / 4 - 0.375)
    first, *others = (Image.fromarray(rounded(np.round(luma / 12) * 12)) for luma in small)
    first.save(path := tmp_path / "in.gif", save_all=True, append_images=others, duration=40)

    def score(preset):
        upscale(path, output := tmp_path / f"{preset}.mkv", preset=preset, lossless=True)
        frames = [frame.to_ndarray(format="rgb24")[..., 1] for frame in decode(output).frames]
        return psnr(np.array(frames), shot(frames=4))

    assert score("balanced") > score("lanczos")


def test_hdr_titles_get_no_bright_rims(tmp_path):
    lumas = np.full((4, SIDE, SIDE), 16, np.uint8)
    lumas[:, 20:70, 30:33] = lumas[:, 40:46, 10:80] = 170
    tags = {"color_trc": 16, "color_primaries": 9, "colorspace": 9}
    frames, _ = restored(video_of(tmp_path / "in.mkv", lumas, **LOSSLESS, **tags), codec="ffv1")
    assert 170 <= frames.max() <= 175


@pytest.fixture(scope="module")
def reel(tmp_path_factory):
    """Four shots of a second each. The third is noisy."""
    names = "astronaut", "camera", "coffee", "astronaut"
    shots = [spoilt(shot(name, SHOT), 8 * (name == "coffee")) for name in names]
    return video_of(tmp_path_factory.mktemp("reel") / "reel.mkv", np.concatenate(shots))


def noisy_spans(scenes):
    return [(scene["start"], scene["denoise"] > 4) for scene in scenes]


def test_decisions_change_only_at_cuts_and_agree_in_segments_and_trials(reel):
    whole, result = restored(reel, preset="fast")
    assert noisy_spans(result.scenes) == [(0, False), (2, True), (3, False)] and result.denoise == 0
    assert np.array_equal(restored(reel, preset="fast", segment_frames=30)[0], whole)
    trial, result = restored(reel, preset="fast", start=2.4, duration=1)
    assert noisy_spans(result.scenes) == [(0, True), (0.6, False)]
    assert np.array_equal(trial, whole[60:85])


def test_without_a_cut_one_odd_look_does_not_decide_for_the_whole_video(tmp_path):
    lumas = spoilt(shot(frames=32))
    lumas[24:] = spoilt(shot(frames=32), 5)[24:]
    path = video_of(tmp_path / "in.mkv", lumas, options={"crf": "16", "g": "12", "sc_threshold": "0"})
    assert [scene["denoise"] for scene in restored(path, preset="fast")[1].scenes] == [0]


def test_a_number_holds_for_the_whole_video(reel):
    assert {scene["denoise"] for scene in restored(reel, preset="fast", denoise=2.5)[1].scenes} == {2.5}


def test_a_pipe_decides_as_it_goes(reel, tmp_path):
    command = [*COMMAND, "-", tmp_path / "out.y4m", "--scale", "2", "--preset", "fast", "--json"]
    done = subprocess.run(command, input=reel.read_bytes(), capture_output=True, check=True)
    assert noisy_spans(json.loads(done.stdout)["scenes"]) == [(0, False), (2, True), (3, False)]


def test_a_dry_run_says_what_it_found_and_writes_nothing(reel, tmp_path):
    done = subprocess.run([*COMMAND, reel, tmp_path / "out.mp4", "--dry-run", "--json"], capture_output=True)
    report = json.loads(done.stdout)
    assert report["status"] == "planned" and noisy_spans(report["scenes"])[1] == (2, True)
    assert b"noise in 1 of 3 scenes" in done.stderr and not list(tmp_path.iterdir())
