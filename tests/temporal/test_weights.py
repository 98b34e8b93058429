import numpy as np
import pytest

from vidshear.errors import InputError
from vidshear.pipeline.presets import USUAL_NEIGHBOURS
from vidshear.pipeline.refinement import fitted_text, schedule_name
from vidshear.pipeline.settings import SOURCE_CLASSES
from vidshear.temporal.weights import FusionWeights

NAMES = [
    schedule_name(p, s, r)
    for p in USUAL_NEIGHBOURS
    for s in (*SOURCE_CLASSES, "interlaced")
    for r in (1.5, 2)
]


@pytest.mark.parametrize("name", NAMES)
def test_every_fusion_is_shipped_and_survives_its_file(name):
    model = FusionWeights.from_json(fitted_text("merges", name), name)
    again = FusionWeights.from_json(model.to_json(), name)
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
        FusionWeights.from_json(text, "some.json")
