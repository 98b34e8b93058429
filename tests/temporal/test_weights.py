import numpy as np
import pytest

from tests.weights.swapping import files_for
from vidshear import weights
from vidshear.errors import InputError
from vidshear.weights.model import ModelWeights


@pytest.mark.parametrize("name", [name for name, _ in files_for("fuse")])
def test_every_fusion_survives_its_file(name):
    model = ModelWeights.from_json(weights.read(name), name)
    again = ModelWeights.from_json(model.to_json(), name)
    assert (again.shapes, again.terms) == (model.shapes, model.terms)
    assert np.abs(again.numbers - model.numbers).max() < 2e-5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"version": 3}', "format 3 is unknown"),
        ('{"version": 1, "matrices": {}}', "damaged"),
        ("{", "damaged"),
    ],
)
def test_a_bad_file_is_named(text, cause):
    with pytest.raises(InputError, match=f"^some.json: .*{cause}"):
        ModelWeights.from_json(text, "some.json")


def test_version_2_opens_whole():
    text = '{"version": 2, "terms": ["1", "noise"], "matrices": {"exit": [[[1, 2]], [[10, 20]]]}}'
    family = ModelWeights.from_json(text, "some.json")
    assert family.terms == ("1", "noise")
    assert family.member([1, 0.5]).matrices["exit"].tolist() == [[6, 12]]
