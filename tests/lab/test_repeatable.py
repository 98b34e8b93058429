"""x264 gives the result of its plain C code, and so the same on every run and CPU."""

import numpy as np
import pytest

from scripts.luma_clips import encoded
from tests.cli.test_strengths import drawing
from tests.clips import decode, make_clip
from tests.lab.layers.masters import layers
from vidshear.lab.bench import encoders
from vidshear.lab.repeatable import repeatable

PLAIN_C = {"x264-params": "asm=0"}


@pytest.mark.parametrize("size", [(64, 48), (200, 136)])
def test_the_tests_clips_repeat(tmp_path, size):
    def digests(options):
        return decode(make_clip(tmp_path / "in.mkv", size=size, draw=drawing(3), options=options)).digests

    assert [digests({}) for _ in range(4)] == [digests(PLAIN_C)] * 4


def test_training_inputs_repeat():
    lumas = np.array([drawing(3)(number, (144, 96))[..., 0] for number in range(12)])
    wanted = encoded(lumas, "libx264", PLAIN_C)
    assert all(np.array_equal(encoded(lumas, "libx264", {}), wanted) for _ in range(4))


def test_layers_repeat(tmp_path, monkeypatch):
    source = make_clip(tmp_path / "in.mkv", size=(224, 160), codec="ffv1", draw=drawing(3))
    assert layers("encode", source, tmp_path / "usual.mkv", "--preset", "8tap") == 0
    monkeypatch.setattr(encoders, "_FIXED_FRAME_TYPES", f"{encoders._FIXED_FRAME_TYPES}:asm=0")
    assert layers("encode", source, tmp_path / "plain.mkv", "--preset", "8tap") == 0
    assert decode(tmp_path / "usual.mkv").digests == decode(tmp_path / "plain.mkv").digests


def test_other_parameters_and_encoders_are_left_alone():
    assert repeatable("libx264", {"x264-params": "keyint=5"})["x264-params"].endswith(":keyint=5")
    assert repeatable("libx265", {"crf": "20"}) == {"crf": "20"}
