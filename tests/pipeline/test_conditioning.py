"""A model whose weights are a sum of terms runs as the network that they add up to."""

import numpy as np
import pytest

from tests.decisions import decided
from tests.pictures import resized, rounded
from tests.temporal.test_pictures import pan
from vidshear import weights
from vidshear.pipeline.luma.conditioning import terms_of
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sources import Coding
from vidshear.stored.layers import released
from vidshear.video.pixels import Frame
from vidshear.weights.model import ModelWeights
from vidshear.workers.ring import upscale_here


def test_the_terms_keep_their_meaning():
    terms = terms_of(decided(source="heavy", coding=Coding(33, -1), denoise=6, sharpen=0.5), fields=True)
    wanted = {
        "1": 1,
        "clean": 0,
        "soft": 0,
        "error": 0.5,
        "blocky": 1,
        "smoothed": 0,
        "noise": 1,
        "blur": 0.5,
    }
    wanted |= {"fields": 1, "blur*error": 0.25}
    assert {name: terms[name] for name in wanted} == pytest.approx(wanted)
    assert [terms_of(decided(source="soft"))[name] for name in ("clean", "soft", "error")] == [1, 1, -1.2]


def test_a_fusion_in_terms_gives_the_frames_of_their_sum(monkeypatch):
    files = dict(weights.current("balanced", "compressed"))
    matrices = ModelWeights.stored(dict(released("1ff6ef8", "balanced", "compressed"))["fuse-2x"]).matrices
    stacks = {name: np.array([matrix / 4, 3 * matrix / 4, matrix + 1]) for name, matrix in matrices.items()}
    texts = {
        "terms": ModelWeights.of(stacks, ("1", "blocky", "noise")).to_json(),
        "sum": ModelWeights.of({name: matrix[None] for name, matrix in matrices.items()}, ("1",)).to_json(),
    }
    read = weights.read
    monkeypatch.setattr(weights, "read", lambda name: texts.get(name) or read(name))

    def fused(name):
        settings = decided(
            source="compressed",
            coding=Coding(28, -1),
            engine="numpy",
            weights=tuple((files | {"fuse-2x": name}).items()),
        )
        frames = (Frame([rounded(resized(luma, 1 / 2))], PictureFormat((72, 72)), 0, 1) for luma in pan()[:5])
        return np.array([frame.planes[0].astype(int) for frame in upscale_here(frames, settings, (144, 144))])

    assert np.abs(fused("terms") - fused("sum")).mean() < 0.005
