"""Our figures against those of Lakshman et al., on the public pictures."""

import pytest

from vidshear.jobs.job import Observer
from vidshear.lab.evaluate.scoring import Evaluation

LINEAR = {"bicubic": -0.45, "spline": -0.22, "8tap": 0, "12tap": 0.07}
ADAPTIVE = {"nedi": -1.14, "contourlet": 0.30, "paper": 0.74}


def test_gains_over_the_8_tap_filter_on_live16(data_folder, unfinished_runs):
    flags = {"method": [*LINEAR, *ADAPTIVE], "metric": "psnr"}
    report = Evaluation(data_folder / "stills/live16", Observer(), **flags).run()
    gains = {row["method"]: row["gain"] for row in report["means"]}
    assert {name: gains[name] for name in LINEAR} == pytest.approx(LINEAR, abs=0.1)
    assert all(gains[name] >= published for name, published in ADAPTIVE.items()), gains
