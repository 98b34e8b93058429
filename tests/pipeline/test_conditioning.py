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
from vidshear.temporal.weights import FusionWeights
from vidshear.video.pixels import Frame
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
    files = dict(weights.released("1ff6ef8", "balanced", "compressed"))
    matrices = FusionWeights.stored(files["fuse-2x"]).matrices
    stacks = {name: np.array([matrix / 4, 3 * matrix / 4, matrix + 1]) for name, matrix in matrices.items()}
    text, read = FusionWeights.of(stacks, ("1", "blocky", "noise")).to_json(), weights.read
    monkeypatch.setattr(weights, "read", lambda name: text if name == "terms" else read(name))

    def fused(name):
        settings = decided(
            source="compressed",
            coding=Coding(28, -1),
            engine="numpy",
            weights=tuple((files | {"fuse-2x": name}).items()),
        )
        frames = (Frame([rounded(resized(luma, 1 / 2))], PictureFormat((72, 72)), 0, 1) for luma in pan()[:5])
        return np.array([frame.planes[0].astype(int) for frame in upscale_here(frames, settings, (144, 144))])

    assert np.abs(fused("terms") - fused(files["fuse-2x"])).mean() < 0.005
