import csv
import json
import sys
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

import vidshear
from tests.systems import IS_WINDOWS, needs
from vidshear.cli.lab.evaluate import STUDY_NAMES
from vidshear.cli.main import run
from vidshear.lab.downscaling import Downscaling
from vidshear.lab.evaluate.studies import STUDIES
from vidshear.lab.metrics import psnr

AWKWARD = "=cmd [bold]$x$.png"


def rings(shift=0):
    y, x = np.indices((36, 48))
    return np.rint(128 + 80 * np.tanh(3 * np.sin(np.hypot(y - 15, x - 20 - shift) / 2))).astype(np.uint8)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, unfinished_runs):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "set").mkdir()
    Image.fromarray(rings()).save("set/grey.png")
    Image.fromarray(np.dstack([rings(0), rings(1), rings(2)])).save("set/colour.bmp")
    Image.fromarray(rings(3)).save(AWKWARD)
    with av.open("clip.mkv", "w") as container:
        stream = container.add_stream("ffv1", 25, width=48, height=36, pix_fmt="gray")
        for number in range(4):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(rings(number / 3), "gray")))
        container.mux(stream.encode(None))
    return tmp_path


def report(capsys, *words, workers=1):
    assert run(["evaluate", *words, "--json", "--quiet", "--workers", str(workers)]) == 0
    return json.loads(capsys.readouterr().out)


def restored(original, preset, downscaling, **options):
    low = downscaling(original, 255)
    return vidshear.upscale_plane(low, size=(48, 36), preset=preset, align=downscaling.align, **options)


def test_by_default_it_prints_the_papers_table(capsys):
    assert run(["evaluate", "set", "--workers", "1"]) == 0
    title, heading, _, *rows = capsys.readouterr().out.splitlines()
    assert title == "2 inputs, downscaled by 2 (paper); gain over 8tap"
    assert all(word in heading for word in ("PSNR", "SSIM", "s/frame")) and "flicker" not in heading
    gains = {row.split()[0]: float(row.split()[2]) for row in rows}
    assert set(gains) == {"lanczos", "bicubic", "nedi", "spline", "8tap", "12tap", "contourlet", "paper"}
    assert gains["paper"] > gains["8tap"] == 0 > gains["bicubic"]


def test_scores_are_those_of_the_public_function(capsys):
    flags = ["-m", "paper,contourlet", "--scale", "1.5", "--reduction", "bicubic", "--border", "2"]
    found = report(capsys, "set/grey.png", *flags, "--iterations", "2", "--scales", "0,2")
    assert (found["version"], found["baseline"], found["source"]) == (1, "lanczos", "soft")
    papers = {"paper": vidshear.PaperSettings(iterations=2, scales=(0, 2))}
    for row in found["rows"]:
        ours = restored(rings(), row["method"], Downscaling("bicubic", 1.5), paper=papers.get(row["method"]))
        assert row["psnr"] == pytest.approx(psnr(ours[2:-2, 2:-2], rings()[2:-2, 2:-2]))
        assert row["gain"] == pytest.approx(row["psnr"] - found["rows"][0]["psnr"])
        assert row["seconds"] > 0 or IS_WINDOWS  # whose CPU clock ticks 64 times a second


def test_colour_is_scored_as_limited_range_luma(capsys):
    luma = np.rint(16 + np.asarray(Image.open("set/colour.bmp")) @ [0.299, 0.587, 0.114] * 219 / 255).astype(
        "u1"
    )
    (row,) = report(capsys, "set/colour.bmp", "-m", "8tap")["rows"]
    assert row["psnr"] == pytest.approx(psnr(restored(luma, "8tap", Downscaling()), luma))


@pytest.mark.parametrize("workers", [1, 2])
def test_video_gets_flicker_from_its_frames_in_order(capsys, workers):
    rows = report(capsys, "clip.mkv", "set/grey.png", "-m", "8tap,bicubic", "--frames", "3", workers=workers)[
        "rows"
    ]
    originals = [rings(number / 3) for number in range(3)]
    errors = np.array(
        [restored(frame, "bicubic", Downscaling()).astype(float) - frame for frame in originals]
    )
    assert [row["frames"] for row in rows] == [3, 3, 1, 1]
    assert rows[1]["psnr"] == pytest.approx(10 * np.log10(255**2 / np.mean(errors**2)))
    assert rows[1]["flicker"] == pytest.approx(np.sqrt(np.mean(np.diff(errors, axis=0) ** 2)))
    assert rows[1]["flicker_ratio"] == pytest.approx(rows[1]["flicker"] / rows[0]["flicker"])
    assert rows[2]["flicker"] is None


def test_file_names_stay_text(capsys):
    assert run(["evaluate", AWKWARD, "-m", "8tap", "--each", "--csv", "out.csv", "--workers", "1"]) == 0
    assert AWKWARD in capsys.readouterr().out
    with open("out.csv", newline="") as file:
        (row,) = csv.DictReader(file)
    assert (row["input"], row["method"], float(row["gain"])) == (f"'{AWKWARD}", "8tap", 0)


def test_other_files_in_a_folder_are_skipped_with_a_warning(capsys, folder):
    (folder / "set/notes.txt").write_text("These are the pictures.\n")
    assert run(["evaluate", "set", "set/grey.png", "-m", "8tap", "--csv", "-", "--workers", "1"]) == 0
    out, err = capsys.readouterr()
    assert [Path(row["input"]).as_posix() for row in csv.DictReader(out.splitlines())] == [
        "set/colour.bmp",
        "set/grey.png",
    ]
    assert "notes.txt: skipped" in err


@pytest.mark.parametrize(("name", "points"), list(zip(STUDY_NAMES, (25, 11, 30, 6), strict=True)))
@needs("matplotlib")
def test_each_study_varies_its_part_and_draws_a_plot(capsys, name, points):
    rows = report(capsys, "set/grey.png", "--study", name, "--plot", "plot.png", "--iterations", "3")["rows"]
    assert len({row["psnr"] for row in rows}) == len(rows) == points
    point = {axis: values[-1] for axis, values in STUDIES[name].axes.items()}
    downscaling = Downscaling(point.pop("reduction", "paper"))
    ours = restored(rings(), "paper", downscaling, paper=vidshear.PaperSettings(iterations=3, **point))
    assert rows[-1]["gain"] == pytest.approx(
        psnr(ours, rings()) - psnr(restored(rings(), "8tap", downscaling), rings())
    )
    assert np.asarray(Image.open("plot.png")).std() > 10


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("absent.png", "absent.png"),
        ("absent.mp4", "absent.mp4"),
        ("empty", "no pictures"),
        ("-", "pipe"),
        ("set -m sinc", "sinc"),
        ("set --scale 1", "scale"),
        ("set --scale 3 --reduction paper", "only halves"),
        ("set --border 13", "smaller border"),
        ("set --workers 0", "workers"),
        ("set -m 8tap --decay 0.5", "-m paper"),
        ("set --decay 2", "decay"),
        ("set --scales 0,x", "0,3,4"),
        ("set --plot plot.png", "--study"),
        ("set --study scales --plot plot.txt", ".svg"),
        pytest.param(
            "set --study scales --plot set/grey.png --overwrite", "is the input", marks=needs("matplotlib")
        ),
        pytest.param(
            "set --study scales --plot both.png --csv both.png", "two names", marks=needs("matplotlib")
        ),
        ("set --study scales -m nedi", "one method"),
        ("set --study scales --scales 0,2", "leave out --scales"),
        ("set --csv clip.mkv", "--overwrite"),
        ("set --csv nowhere/out.csv", "does not exist"),
        ("set --csv - --json", "standard output"),
    ],
)
def test_bad_requests_get_one_line_and_change_nothing(capsys, folder, words, expected):
    (folder / "empty").mkdir()
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    assert run(["evaluate", *words.split()]) != 0
    out, err = capsys.readouterr()
    assert err.count("\n") == 1 and expected in err
    assert json.loads(out)["error"] in err if "--json" in words else not out
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before


def test_a_plot_without_matplotlib_names_the_extra(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert run(["evaluate", "set", "--study", "scales", "--plot", "plot.png"]) != 0
    assert "vidshear[plots]" in capsys.readouterr().err
