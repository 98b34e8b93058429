import sys

import pytest

from tests.lab.layers.masters import write_master
from tests.pictures import photograph

PHOTOGRAPH = photograph()
MINE = """
import numpy
print("loaded")

def nearest(plane, size):
    rows, columns = (numpy.arange(new) * old // new for new, old in zip(size[::-1], plane.shape))
    return plane[rows][:, columns]

def turned(plane, size):
    return numpy.zeros(size)

def broken(plane, size):
    return 1 / 0
"""


def pan(number, shape, _peak):
    return PHOTOGRAPH[40 : 40 + shape[0], 40 + 3 * number :][:, : shape[1]]


@pytest.fixture(autouse=True)
def master(tmp_path, monkeypatch, unfinished_runs):
    """The frames of master.mkv, in a current folder that also holds mine.py."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "mine.py").write_text(MINE)
    yield write_master("master.mkv", pan, size=(96, 72), frames=4)
    sys.modules.pop("mine", None)
