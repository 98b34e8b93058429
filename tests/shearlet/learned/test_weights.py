import dataclasses

import numpy as np
import pytest

from tests.decisions import decided
from tests.weights.swapping import files_for
from vidshear import InputError, weights
from vidshear.pipeline.luma.conditioning import mixed
from vidshear.shearlet.learned.weights import RefinementWeights
from vidshear.stored.layers import is_released, refinement_from

# Written out, so that a change of the format cannot pass unnoticed.
VERSION_1 = """{"version": 1, "ratio": 1.5, "margin": 3, "first": [0.5, 0.5], "passes": [{
    "analysis": [[0, 1]], "synthesis": [[0, 2]], "thresholds": [3], "gains": [0.25], "down": [4], "up": [5],
    "mixing": {"floor": 6, "entry": [[7]], "neighbours": [[8]], "inner": [[9]], "exit": [[10]]}}]}"""


def test_version_1_opens_whole():
    ratio, margin, first, [(*arrays, layers)] = dataclasses.astuple(refinement_from(VERSION_1, "old"))
    assert (ratio, margin, first.tolist()) == (1.5, 3, [0.5, 0.5])
    assert [array.tolist() for array in arrays] == [[[0, 1]], [[0, 2]], [3], [0.25], [4], [5]]
    assert [array.tolist() for array in layers] == [6, [[7]], [[8]], [[9]], [[10]]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (VERSION_1.replace('"version": 1', '"version": 2'), "upgrade"),
        (VERSION_1[:60], "damaged"),
        ("[]", "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(text, words):
    with pytest.raises(InputError, match=f"odd.json.*{words}"):
        refinement_from(text, "odd.json")


@pytest.mark.parametrize(("name", "ratio"), files_for("refine"))
def test_shipped_weights_leave_the_mean_alone(name, ratio):
    if is_released(name):
        refinement = refinement_from(weights.read(name), name)
    else:
        refinement = RefinementWeights.of(mixed(name, decided(source="heavy", denoise=5, sharpen=1)).matrices)
    assert refinement.ratio == ratio
    for step in refinement.passes:
        assert not step.analysis[:, 0].any()
        assert not step.synthesis[:, 0].any()
        for terms in (refinement.first, step.down, step.up):
            np.testing.assert_allclose([terms[::2].sum(), terms[1::2].sum()], 0.5, atol=1e-5)
