import numpy as np
import pytest

from vidshear.errors import InputError
from vidshear.temporal.model import Model
from vidshear.upscale.settings import SOURCE_CLASSES, USUAL_NEIGHBOURS
from vidshear.upscale.tuned import fitted_text, schedule_name

NAMES = [
    schedule_name(p, s, r)
    for p in USUAL_NEIGHBOURS
    for s in (*SOURCE_CLASSES, "interlaced")
    for r in (1.5, 2)
]


@pytest.mark.parametrize("name", NAMES)
def test_every_merge_is_shipped_and_survives_its_file(name):
    model = Model.from_json(fitted_text("merges", name), name)
    again = Model.from_json(model.to_json(), name)
    assert again.shapes == model.shapes and np.abs(again.numbers - model.numbers).max() < 2e-5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"version": 2}', "format 2 is unknown"),
        ('{"version": 1, "matrices": {}}', "damaged"),
        ("{", "damaged"),
    ],
)
def test_a_bad_file_is_named(text, cause):
    with pytest.raises(InputError, match=f"^some.json: .*{cause}"):
        Model.from_json(text, "some.json")
