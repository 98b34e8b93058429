"""What the reports give beyond one figure for each point."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import vidshear
from tests.lab.layers.masters import layers, layers_json, planes_in, write_master
from tests.pictures import photograph, psnr
from tests.systems import needs
from vidshear.cli.main import run
from vidshear.lab.scores import Scorer, conventions
from vidshear.pipeline.picture import PictureFormat
from vidshear.video import vmaf

PHOTOGRAPH = photograph()


def evaluated(capsys, words):
    assert run(["evaluate", *words.split(), "--json", "-q", "--workers", "1"]) == 0
    return json.loads(capsys.readouterr().out)


def curve(rows, method, rate="total_kbps", **others):
    chosen = (row for row in rows if (others | {"method": method}).items() <= row.items())
    return [(row[rate], row["psnr"]) for row in chosen]


def test_cleaning_is_measured_against_the_bare_stream_even_if_no_method_leaves_it():
    report = vidshear.hull("master.mkv", scale=1, method="fast", baseline="fast", workers=1)
    bare, cleaned = (curve(report["rows"], name, "kbps") for name in ("lanczos", "fast"))
    assert [rate for rate, _ in bare] == [rate for rate, _ in cleaned] and bare[-1] != cleaned[-1]
    [result] = [row for row in report["bd_rates"] if row["scale"] == 1]
    assert (result["method"], result["bd_rate_full_size"]) == ("fast", vidshear.bd_rate(bare, cleaned))


@needs("matplotlib")
def test_each_offset_is_measured_beside_one_layer_and_a_simulcast(capsys):
    words = "sweep", "master.mkv", "-m", "8tap", "--base-offset", "-5,0", "--keep", "kept"
    report = layers_json(capsys, *words, "--plot", "curves.png")
    assert {row["base_qp"] - row["qp"] for row in report["rows"] if row["base_qp"]} == {-5, 0}
    results = [row for row in report["bd_rates"] if row["method"] == "8tap"]
    for result, offset in zip(results, (-5, 0), strict=True):
        alone = vidshear.sweep("master.mkv", method="8tap", base_offset=offset, keep="kept", workers=1)[
            "rows"
        ]
        assert alone == [row for row in report["rows"] if row["base_offset"] == offset]
        for other in ("single", "simulcast"):
            assert result[f"bd_rate_{other}"] == vidshear.bd_rate(curve(alone, other), curve(alone, "8tap"))
    cheapest, [best] = min(results, key=lambda row: row["bd_rate_single"]), report["best"]
    assert all(best[key] == cheapest[key] for key in ("method", "base_offset", "bd_rate_single"))
    assert layers(*words) == 0
    *_, title, _, _, line = capsys.readouterr().out.splitlines()
    assert "best offsets" in title and line.split()[:2] == ["8tap", str(best["base_offset"])]


@pytest.mark.parametrize(
    ("typed", "cause"), [("0,x", "'x' is not a valid integer"), ("0,-30", "out of 1 to")]
)
def test_a_bad_offset_is_refused(typed, cause):
    with pytest.raises(vidshear.SettingsError, match=cause):
        vidshear.sweep("master.mkv", base_offset=typed)


def test_the_kept_layers_of_a_row_give_its_scores(master):
    flags = {"method": "8tap", "keep": "kept", "each_frame": True, "workers": 1}
    row = (rows := vidshear.sweep(".", **flags)["rows"])[1]
    assert all(Path("kept", its["stream"]).is_file() for its in rows)
    layered = zip(*(planes_in(f"kept/{row[key]}") for key in ("base_stream", "stream")), master, strict=True)
    for (base, residual, original), score in zip(layered, row["each_frame"], strict=True):
        prediction = vidshear.upscale_plane(base[0], scale=2, preset="8tap").astype(int)
        assert score["psnr"] == pytest.approx(
            psnr((prediction + residual[0] - 128).clip(0, 255), original[0])
        )
    assert vidshear.sweep(".", **flags)["rows"] == rows  # for which the kept streams are no masters


def test_the_published_psnr_is_the_mean_over_frames_with_a_shifted_peak(capsys):
    for name, offsets in (("original", (0, 0)), ("made", (1, 10))):
        samples = np.repeat(np.add(500, offsets), 32 * 32 * 3 // 2)
        samples.astype("<u2").tofile(f"{name}_32x32_10bit.yuv")
    words = "made_32x32_10bit.yuv --reference original_32x32_10bit.yuv --metric psnr_mean --each-frame"
    report = evaluated(capsys, f"{words} --csv rows.csv")
    [row], each = report["rows"], 20 * np.log10([1020, 102])
    assert [frame["psnr_mean"] for frame in row["each_frame"]] == pytest.approx(each)
    assert (row["psnr_mean"], row["psnr_mean_yuv"]) == pytest.approx([each.mean()] * 2)
    assert row["psnr"] == pytest.approx(10 * np.log10(1023**2 / 50.5))
    with open("rows.csv", newline="") as file:
        [line] = csv.DictReader(file)
    assert json.loads(line["conventions"]) == report["conventions"] and "each_frame" not in line
    assert list(report["conventions"]) == ["psnr", "psnr_mean"]


def test_the_tables_come_with_their_convention_but_have_no_room_for_frames(capsys):
    words = ["evaluate", "master.mkv", "-m", "8tap", "--metric", "psnr", "--workers", "1"]
    assert run(words) == 0
    assert "psnr: of the clip's mean squared error" in capsys.readouterr().err
    assert run([*words, "--each-frame"]) == 2
    assert "add --json" in capsys.readouterr().err


@pytest.mark.parametrize("frames", [16, 17, 33])
def test_every_frame_of_a_long_clip_is_scored_once_and_in_order(frames, capsys):
    clip = write_master(
        "long.mkv", lambda n, shape, _: PHOTOGRAPH[3 * n :][: shape[0], : shape[1]], frames=frames
    )
    [row] = evaluated(capsys, "long.mkv -m lanczos --downscale mine:nearest --frames 0 --each-frame")["rows"]
    lumas = np.array([planes[0] for planes in clip])
    made = np.array([vidshear.upscale_plane(luma[::2, ::2], scale=2, preset="lanczos") for luma in lumas])
    assert [frame["psnr"] for frame in row["each_frame"]] == pytest.approx(list(map(psnr, made, lumas)))
    assert row["flicker"] == pytest.approx(np.sqrt(np.mean(np.diff(made - lumas.astype(float), axis=0) ** 2)))


@pytest.mark.skipif(not vmaf.is_available(), reason="PyAV has no libvmaf")
def test_a_4k_master_is_scored_by_the_4k_model():
    original, found = PHOTOGRAPH[:64, :64], {}
    for size in ((1920, 1080), (2560, 1440), (3840, 1600), (2160, 3840)):
        scorer = Scorer(master := PictureFormat(size), ["vmaf"])
        scorer.add([soft := gaussian_filter(original, 1)], [original])
        [score], model = scorer.finish(), conventions(["vmaf"], [master])["vmaf"].split()[-1]
        assert [(score["vmaf"], score["vmaf_neg"])] == vmaf.vmaf([soft], [original], 8, model)
        found[size[0]] = "4k" in model, score["vmaf"]
    assert found[1920] == found[2560] and found[3840] == found[2160]
    assert found[3840][0] and not found[1920][0] and found[3840][1] > found[1920][1]


@pytest.mark.parametrize("form", ["big.mkv --downscale mine:nearest", "small.mkv --reference big.mkv"])
@pytest.mark.parametrize("name", ["denoise", "sharpen"])
def test_evaluate_measures_noise_and_blur_only_on_request(name, form, capsys):
    random, picture = np.random.default_rng(0), PHOTOGRAPH[:192, :256].astype(float)

    def paint(step):
        seen = gaussian_filter(picture, 2.5 * (name == "sharpen"))[::step, ::step]
        return lambda n, shape, _: (
            (seen[: shape[0], : shape[1]] + random.normal(0, 6 * (name == "denoise"), shape))
            .clip(0, 255)
            .round()
        )

    write_master("big.mkv", paint(1), size=(256, 192), frames=4)
    write_master("small.mkv", paint(2), size=(128, 96), frames=4)
    words = f"{form} -m lanczos,fast --metric psnr"
    (_, usual), (lanczos, fast) = (
        evaluated(capsys, words + more)["rows"] for more in ("", f" --{name} auto")
    )
    assert usual[name] == lanczos[name] == 0 and fast["psnr"] != usual["psnr"]
    assert 4 < fast[name] < 8 if name == "denoise" else 0.3 <= fast[name] <= 0.6
