"""Our figures against those of Lakshman et al., on the public pictures."""

import pytest

from vidshear.lab.downscaling import Downscaling
from vidshear.lab.evaluate.scoring import Trial, evaluate, input_rows, mean_rows
from vidshear.lab.masters import find_masters
from vidshear.lab.methods import Method
from vidshear.options import Options

LINEAR = {"bicubic": -0.45, "spline": -0.22, "8tap": 0, "12tap": 0.07}
ADAPTIVE = {"nedi": -1.14, "contourlet": 0.30, "paper": 0.74}


def test_gains_over_the_8_tap_filter_on_live16(data_folder):
    originals = find_masters([data_folder / "stills/live16"], None, print)
    trials = [
        Trial(Method(Options({"preset": name, "align": "corner"})), Downscaling())
        for name in LINEAR | ADAPTIVE
    ]
    gains = {row["method"]: row["gain"] for row in mean_rows(input_rows(evaluate(originals, trials), "8tap"))}
    assert {name: gains[name] for name in LINEAR} == pytest.approx(LINEAR, abs=0.1)
    assert all(gains[name] >= published for name, published in ADAPTIVE.items()), gains
