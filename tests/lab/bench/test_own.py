import json
import sys
from pathlib import Path

import numpy as np
import pytest

import vidshear
from tests.lab.layers.masters import assert_same_samples, layers, layers_json
from tests.pictures import psnr
from vidshear.cli.main import run


def repeated(plane, size):
    return plane.repeat(2, 0).repeat(2, 1)


def test_a_function_from_python_gives_what_the_same_named_on_the_command_line_does(capsys):
    flags = "-m", "mine:nearest", "--baseline", "lanczos", "--downscale", "mine:nearest"
    named = layers_json(capsys, "sweep", "master.mkv", *flags, workers=2)
    functions = [lambda plane, size: repeated(plane, size), lambda plane, size: repeated(plane, size) + 300.0]
    passed = vidshear.sweep(
        "master.mkv", method=functions, baseline="lanczos", downscale=lambda plane, size: plane[::2, ::2]
    )
    assert [row["total_kbps"] for row in passed["rows"][:8]] == [
        row["total_kbps"] for row in named["rows"][:8]
    ]
    anchor, own, white, *_ = (row["prediction_gain"] for row in passed["bd_rates"])
    assert anchor == 0 > own > -3 and white < -10
    assert len(named["methods"][1]["sha256"]) == 64


def test_results_of_a_function_are_not_reused_once_it_behaves_otherwise():
    def measured(offset):
        function = lambda plane, size: repeated(plane, size) + np.float32(offset)  # noqa: E731
        return vidshear.hull("master.mkv", scale=2, method=function, keep="kept")["rows"][5]["psnr"]

    assert measured(0) > measured(20) + 1


def test_evaluate_takes_the_same_functions(master, capsys):
    words = "evaluate master.mkv -m lanczos --baseline mine:nearest --downscale mine:nearest --metric psnr"
    assert run([*words.split(), "--json", "-q", "--workers", "1"]) == 0
    own, lanczos = json.loads(capsys.readouterr().out)["rows"]
    lumas = np.array([planes[0] for planes in master])
    wanted = psnr(np.array([repeated(luma[::2, ::2], None) for luma in lumas]), lumas)
    assert (own["method"], own["psnr"], own["ssim"]) == ("mine:nearest", pytest.approx(wanted), None)
    assert lanczos["gain"] == pytest.approx(lanczos["psnr"] - wanted, abs=1e-4)


def test_a_layered_file_never_causes_an_import(master, capsys):
    assert layers("encode", "master.mkv", "layered.mkv", "-m", "mine:nearest", "--lossless") == 0
    del sys.modules["mine"]
    assert layers("decode", "layered.mkv", "restored.mkv") == 2
    assert "mine" not in sys.modules and not Path("restored.mkv").exists()
    assert "made with the upsampler mine:nearest" in capsys.readouterr().err
    Path("mine.py").rename("renamed.py")
    decoded = layers_json(capsys, "decode", "layered.mkv", "restored.mkv", "-m", "renamed:nearest")
    assert decoded["prediction_matches"]
    assert_same_samples("restored.mkv", master)
