import csv
import io
import os
import tempfile

import av
import numpy as np
import pytest
from PIL import Image

from tests.lab.layers.masters import layers, layers_json, write_master
from tests.pictures import photograph
from tests.systems import needs
from vidshear import SettingsError, bd_rate

PHOTOGRAPH = photograph()


def pan(number, shape, _peak):
    return PHOTOGRAPH[40 : 40 + shape[0], 40 + 3 * number :][:, : shape[1]]


@pytest.fixture(autouse=True)
def master(tmp_path, monkeypatch, unfinished_runs):
    monkeypatch.chdir(tmp_path)
    write_master("master.mkv", pan, size=(192, 144), frames=4)


def published_bd_rate(anchor, test):
    (anchor_rates, anchor_psnrs), (rates, psnrs) = (
        zip(*sorted(curve), strict=True) for curve in (anchor, test)
    )
    return pytest.importorskip("bjontegaard").bd_rate(
        anchor_rates, anchor_psnrs, rates, psnrs, "pchip", require_matching_points=False, min_overlap=0
    )


@pytest.mark.parametrize("points", [4, 5, 8])
def test_bd_rate_agrees_with_the_bjontegaard_package(points):
    random = np.random.default_rng(points)
    anchor, test = (
        list(
            zip(np.cumprod(random.uniform(1.3, 2.5, n)), 30 + np.cumsum(random.uniform(1, 4, n)), strict=True)
        )
        for n in (4, points)
    )
    assert bd_rate(anchor, test[::-1]) == pytest.approx(published_bd_rate(anchor, test))


def test_bd_rate_says_why_there_is_none():
    curve = [(100, 30), (200, 33), (400, 36), (800, 39)]
    assert bd_rate(curve, [(0.9 * rate, psnr) for rate, psnr in curve]) == pytest.approx(-10)
    for other, cause in (
        ([(rate, psnr + 10) for rate, psnr in curve], "do not overlap"),
        ([(rate, 35) for rate, _ in curve], "does not rise"),
        ([(1000 - rate, psnr) for rate, psnr in curve], "does not rise"),
        (curve[:1], "two or more pairs"),
        ([(0, 30), (100, 40)], "a rate above zero"),
    ):
        with pytest.raises(SettingsError, match=cause):
            bd_rate(curve, other)


@needs("matplotlib")
def test_the_sweep_measures_every_way_of_coding(capsys):
    report = layers_json(capsys, "sweep", "master.mkv", "-m", "fast", "--plot", "curves.png")
    rows = {
        name: [row for row in report["rows"] if row["method"] == name]
        for name in ("8tap", "fast", "simulcast", "single")
    }
    for anchor, fast, simulcast, single in zip(*rows.values(), strict=True):
        assert anchor["base_kbps"] == fast["base_kbps"] == simulcast["base_kbps"]
        assert simulcast["total_kbps"] == pytest.approx(single["total_kbps"] + anchor["base_kbps"])
        assert fast["prediction_psnr"] > anchor["prediction_psnr"]
    results = {row["method"]: row for row in report["bd_rates"]}
    for part in ("enhancement", "total"):
        anchor, fast = (
            [(row[f"{part}_kbps"], row["psnr"]) for row in rows[name]] for name in ("8tap", "fast")
        )
        assert results["fast"][f"bd_rate_{part}"] == pytest.approx(published_bd_rate(anchor, fast))
    assert results["fast"]["bd_rate_enhancement"] < 0
    assert results["single"]["bd_rate_enhancement"] is None
    with Image.open("curves.png") as plot:
        assert np.asarray(plot.convert("L")).std() > 10


def test_the_rates_are_those_of_a_real_file(capsys, monkeypatch):
    monkeypatch.setattr("vidshear.lab.layers.encode.usable_cpus", lambda: 1)
    row = layers_json(capsys, "sweep", "master.mkv", "-m", "8tap", "--scale", "1.5")["rows"][1]
    flags = "--preset", "8tap", "--scale", "1.5", "--qp", row["qp"]
    assert layers_json(capsys, "encode", "master.mkv", "a.mkv", *flags)["psnr"] == row["psnr"]
    for track, key in enumerate(("base_kbps", "enhancement_kbps")):
        with av.open("a.mkv") as container:
            header = container.streams.video[track].codec_context.extradata
            data = header + b"".join(map(bytes, container.demux(video=track)))
        assert b"x264" not in data
        # Matroska frames the header and each packet with a few bytes more than a bare stream.
        assert row[key] * 125 * 4 / 25 == pytest.approx(len(data), abs=10)


def test_workers_change_no_figure_and_leave_nothing(capsys, tmp_path, monkeypatch, unfinished_runs):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    words = "sweep", "master.mkv", "-m", "lanczos", "--frames", "2"
    assert layers_json(capsys, *words, workers=2) == layers_json(capsys, *words)
    assert (os.listdir(), os.listdir(unfinished_runs)) == (["master.mkv"], [])


@needs("matplotlib")
def test_several_masters_get_a_mean_and_their_names_stay_text(capsys):
    name = "=1+[red]$x$.mkv"
    write_master(name, pan, size=(64, 48), pix_fmt="gray")
    assert (
        layers("sweep", "master.mkv", name, "-m", "bicubic", "--csv", "rows.csv", "--plot", "curves.svg") == 0
    )
    printed = capsys.readouterr().out
    assert name in printed and "\nmean " in printed
    with open("rows.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 2 * 4 * 4
    assert (rows[-1]["master"], rows[-1]["method"], rows[-1]["psnr_u"]) == (f"'{name}", "single", "")
    assert float(rows[4]["bd_rate_enhancement"]) > 0


def test_csv_can_have_standard_output_to_itself(capsys):
    assert (
        layers("sweep", "master.mkv", "-m", "8tap", "--qp", "20,25,30,35,40", "--frames", "1", "--csv", "-")
        == 0
    )
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert [(row["qp"], row["frames"]) for row in rows] == [(str(qp), "1") for qp in range(20, 41, 5)] * 3
