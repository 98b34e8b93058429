"""Finds the contourlet refinement's first threshold and decay, which Mueller et al. do not print.

usage: python -m scripts.tune_contourlet TRAINING_PICTURES...

Put the best pair in THRESHOLDS, in vidshear/pipeline/published/upscaler.py.
"""

import argparse

from vidshear.jobs.job import Observer
from vidshear.lab.evaluate.studies import Study, StudyRun

GRID = Study("Contourlet thresholds", {"threshold": (10, 20, 40, 80), "decay": (0.2, 0.3, 0.4, 0.5, 0.6)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="+", help="pictures or folders, none of them from a test set")
    parser.add_argument("--every", type=int, default=10, help="use every Nth picture (default: 10)")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    flags = {"method": "contourlet", "frames": 1, "workers": arguments.workers}
    study = StudyRun(arguments.inputs, Observer(), study=GRID, **flags)
    study.masters = study.masters[:: arguments.every]
    for row in sorted(study.run()["rows"], key=lambda row: -row["gain"]):
        print("threshold {threshold:3}  decay {decay}  gain over 8tap {gain:.3f} dB".format(**row))


if __name__ == "__main__":
    main()
