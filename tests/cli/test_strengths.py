"""--denoise and --sharpen on files, in every command that takes them."""

import json
import subprocess

import av.filter
import numpy as np
import pytest
from PIL import Image

from tests.clips import COMMAND, decode, make_clip, upscale
from tests.jobs.test_segments import assert_equal_videos, interrupt
from tests.pictures import photograph, psnr, resized, rounded
from vidshear import upscale_plane
from vidshear.cli import main
from vidshear.jobs.job import Observer
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.evaluate.scoring import Evaluation
from vidshear.lab.masters import find_masters
from vidshear.video import vmaf
from vidshear.video.pixels import planes_of


def drawing(noise):
    scene = np.dstack([photograph(name) for name in ("astronaut", "camera", "coffee")])

    def draw(number, size):
        view = scene[60 + 2 * number :, 30 + 4 * number :][: size[1], : size[0]]
        return rounded(view + noise * np.random.default_rng(number).standard_normal(view.shape))

    return draw


def clip(path, noise=0, frames=10):
    return make_clip(path, frames, size=(96, 80), codec="ffv1", pix_fmt="yuv444p", draw=drawing(noise))


def run(*words, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, **options)


def planes(path):
    return np.array([planes_of(frame) for frame in decode(path).frames])


def test_chroma_is_averaged_along_the_motion(tmp_path):
    upscale(clip(tmp_path / "clean.mkv"), tmp_path / "truth.y4m", preset="balanced")
    noisy, scores = clip(tmp_path / "noisy.mkv", 12), []
    for name, flags in {
        "plain": {"chroma": "plain"},
        "alone": {"denoise": 7, "neighbours": 0},
        "fused": {"denoise": 7},
    }.items():
        upscale(noisy, tmp_path / f"{name}.y4m", preset="balanced", **flags)
        scores.append(psnr(planes(tmp_path / f"{name}.y4m")[:, 1:], planes(tmp_path / "truth.y4m")[:, 1:]))
    assert scores[0] + 1 < scores[1] < scores[2] - 1


def test_auto_is_measured_once_and_reported(tmp_path):
    source = clip(tmp_path / "in.mkv", 12, 24)
    result = upscale(
        source, tmp_path / "auto.mkv", preset="balanced", denoise="auto", segment_frames=8, lossless=True
    )
    assert result.denoise == pytest.approx(12 * 0.67 * 219 / 255, rel=0.25)
    upscale(source, tmp_path / "given.mkv", preset="balanced", denoise=result.denoise, lossless=True)
    assert_equal_videos(tmp_path / "auto.mkv", tmp_path / "given.mkv")
    piped = run(
        "-", "-", "--scale=2", "--denoise=AUTO", "--sharpen=0,3", "--preset=fast", input=source.read_bytes()
    )
    assert (
        piped.stdout.count(b"FRAME\n") == 24
        and b", denoise " in piped.stderr
        and b"sharpen 0.3" in piped.stderr
    )


@pytest.mark.parametrize(
    "other",
    [{}, {"denoise": 5, "sharpen": 0.3}, {"denoise": 4, "sharpen": 0.4}, {"denoise": 4, "sharpen": 0.3}],
)
def test_only_the_same_values_resume(tmp_path, other):
    source, strengths = clip(tmp_path / "in.mkv", 5, 24), {"denoise": 4, "sharpen": 0.3}
    interrupt(source, tmp_path / "out.mkv", 12, segment_frames=8, preset="fast", **strengths)
    result = upscale(source, tmp_path / "out.mkv", segment_frames=8, preset="fast", **other)
    assert bool(result.resumed_frames) == (other == strengths)


def test_stills_and_batches(tmp_path):
    for name, noise in (("clean", 0), ("noisy", 14)):
        Image.fromarray(drawing(noise)(0, (160, 160))).save(tmp_path / f"{name}.png")
    pictures = []
    for number, (name, *flags) in enumerate([["clean"], ["noisy"], ["noisy", "--denoise=auto"]]):
        run(tmp_path / f"{name}.png", tmp_path / f"{number}.png", "--scale=2", *flags, check=True)
        pictures.append(np.asarray(Image.open(tmp_path / f"{number}.png")))
    assert psnr(pictures[2], pictures[0]) > psnr(pictures[1], pictures[0]) + 2
    flags = "--scale=2", "--json", "--preset=fast", "--denoise=auto", "--sharpen=0.5"
    line = json.loads(run("batch", clip(tmp_path / "in.mkv", 12), "-o", tmp_path / "out", *flags).stdout)
    assert line["denoise"] > 4 and line["sharpen"] == 0.5


def test_compare_reads_a_comma_as_a_list(tmp_path):
    words = "compare", clip(tmp_path / "in.mkv"), "-o", tmp_path / "page.html", "--scale=2", "--frames=1"
    report = json.loads(run(*words, "--denoise=0,3", "--json").stdout)
    assert [method["name"] for method in report["methods"]] == ["lanczos", "--denoise 0", "--denoise 3"]


def test_compare_shows_each_value_with_its_flags(tmp_path):
    words = "compare", clip(tmp_path / "in.mkv", 12), "-o", tmp_path / "page.html", "--scale=2", "--frames=1"
    report = json.loads(
        run(*words, "--sharpen", "0,0.3", "--denoise", "0", "--denoise", "4", "--json").stdout
    )
    names = [method["name"] for method in report["methods"]]
    assert names == ["lanczos", *(f"--denoise {n} --sharpen {s}" for n in (0, 4) for s in (0, 0.3))]
    assert names[-1] in (tmp_path / "page.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("in.mkv out.mkv --denoise 0,3", "--denoise 0,3 is read as the one value 0.3"),
        ("batch in.mkv -o out --sharpen 0,3", "--sharpen 0,3 is read as the one value 0.3"),
        ("evaluate in.mkv --denoise 2,5", "--denoise 2,5 is read as the one value 2.5"),
        ("compare in.mkv --at 1,5", "--at 1,5 is read as the one value 1.5"),
        (
            "compare in.mkv --denoise 0,3",
            "--denoise 0,3 is read as the two values 0 and 3; for one value, write 0.3",
        ),
        ("compare in.mkv --denoise 0,3,6 --sharpen 0,0.3", None),
        ("in.mkv out.mkv --denoise 0.3", None),
        ("in.mkv out.mkv -q --denoise 0,3", None),
    ],
)
def test_a_comma_that_could_be_read_two_ways_is_explained(tmp_path, monkeypatch, capsys, words, said):
    monkeypatch.chdir(tmp_path)
    main.run(words.split())
    lines = capsys.readouterr().err.splitlines()
    assert [line for line in lines if "is read as" in line] == ([said] if said else [])


@pytest.mark.parametrize(
    "flag", ["--denoise=21", "--denoise=lots", "--sharpen=some", "--sharpen=nan", "--sharpen=0,0.3,0.6"]
)
def test_bad_values_get_one_line(tmp_path, flag):
    done = run(tmp_path / "in.mp4", tmp_path / "out.mp4", flag, text=True)
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and flag[2:9] in done.stderr


@pytest.mark.skipif(not vmaf.is_available(), reason="this PyAV has no libvmaf")
def test_vmaf_credits_added_contrast_and_neg_does_not():
    original = photograph()
    soft = rounded(resized(resized(original, 1 / 3), 3))
    harsh = rounded((original - 126.0) * 1.2 + 126)
    [same], [blurred], [boosted] = (vmaf.vmaf([plane], [original], 8) for plane in (original, soft, harsh))
    assert (
        same == pytest.approx((97.43, 97.43), abs=0.05)
        and max(blurred) < 80
        and boosted[0] > same[0] > boosted[1]
    )
    [deep] = vmaf.vmaf([soft.astype(np.uint16) << 4], [original.astype(np.uint16) << 4], 12)
    assert deep == pytest.approx(blurred, abs=0.1)


@pytest.mark.parametrize("has_libvmaf", [True, False])
def test_evaluate_scores_a_clip_as_one_run_of_libvmaf_would(
    tmp_path, monkeypatch, capsys, has_libvmaf, unfinished_runs
):
    path, downscaling, said = clip(tmp_path / "in.mkv", frames=20), Downscaling("lanczos", 2), []
    [original] = find_masters([path], None, said.append)
    if not has_libvmaf:
        monkeypatch.setattr(av.filter, "filters_available", av.filter.filters_available - {"libvmaf"})
    [score] = Evaluation(
        path, Observer(), method="fir", baseline="fir", downscale="lanczos", workers=1
    ).run()["rows"]
    assert main.run(["evaluate", str(path), "-m", "lanczos", "--frames", "1", "--workers", "1"]) == 0
    assert ("no libvmaf" in capsys.readouterr().err) != vmaf.is_available()
    if vmaf.is_available():
        lumas = [frame.planes[0] for frame in original.frames()]
        restored = [upscale_plane(downscaling(plane, 255), scale=2, preset="fir") for plane in lumas]
        assert (score["vmaf"], score["vmaf_neg"]) == pytest.approx(np.mean(vmaf.vmaf(restored, lumas, 8), 0))
