"""No film or finished work is lost or mixed up, whatever happens to the input and whatever else runs."""

import os
import shutil

import pytest

from tests.clips import decode, make_clip, picture, upscale
from tests.jobs.test_segments import interrupt
from tests.lab.layers.masters import layers, ramps, write_master
from vidshear import InputError
from vidshear.jobs.files import atomic_output
from vidshear.jobs.job import Observer


class Replacer(Observer):
    def __init__(self, source, other, at=3):
        self.source, self.other, self.at = source, other, at

    def progress(self, done, total):
        if done == self.at:
            with open(self.source, "r+b") as file:
                file.write(self.other.read_bytes())


def film(path, offset=0, frames=40):
    return make_clip(path, frames, codec="rawvideo", draw=lambda n, size: picture(n + offset, size))


@pytest.mark.parametrize("name", ["out.mp4", "out.m3u8", "f%02d.png"])
@pytest.mark.parametrize("segment_frames", [8, 500])
def test_a_run_whose_input_changes_publishes_nothing(tmp_path, name, segment_frames):
    source, other = film(tmp_path / "in.y4m"), film(tmp_path / "other.y4m", 99)
    with pytest.raises(InputError, match=r"in\.y4m: it changed during the run"):
        upscale(source, tmp_path / name, observer=Replacer(source, other), segment_frames=segment_frames)
    assert {path.suffix for path in tmp_path.iterdir()} <= {".y4m", ".vidshear"}


def test_no_segment_of_a_changed_input_is_kept_for_when_it_is_put_back(tmp_path):
    source, other = film(tmp_path / "in.y4m", frames=80), film(tmp_path / "other.y4m", 99, 80)
    shutil.copy2(source, tmp_path / "backup.y4m")
    flags = {"segment_frames": 8, "lossless": True}
    with pytest.raises(InputError):
        upscale(source, tmp_path / "out.mkv", observer=Replacer(source, other, at=20), **flags)
    shutil.copy2(tmp_path / "backup.y4m", source)
    assert upscale(source, tmp_path / "out.mkv", **flags).resumed_frames == 16
    upscale(source, tmp_path / "whole.mkv", **flags)
    assert decode(tmp_path / "out.mkv").digests == decode(tmp_path / "whole.mkv").digests


def test_any_other_output_waits_for_its_inputs_to_be_confirmed(tmp_path):
    (source := tmp_path / "in.png").write_text("one")
    with pytest.raises(InputError), atomic_output(tmp_path / "out.png", [source]) as partial:
        partial.write_text("made")
        source.write_text("two")
    assert os.listdir(tmp_path) == ["in.png"]


@pytest.mark.parametrize(
    "trial", [{"duration": 0.2}, {"start": 0.8}, {"duration": 1, "preset": "bicubic"}, None]
)
def test_a_trial_or_another_film_leaves_an_interrupted_run_s_segments(tmp_path, trial):
    source, output = film(tmp_path / "in.y4m"), tmp_path / "out.mp4"
    folder = interrupt(source, output, 20, segment_frames=8)
    upscale(source if trial else film(tmp_path / "other.y4m", 99), output, segment_frames=8, **trial or {})
    assert upscale(source, output, segment_frames=8, overwrite=True).resumed_frames == 16
    assert not folder.exists()


@pytest.mark.parametrize("name", ["out.m3u8", "out.mpd"])
def test_layers_are_not_decoded_into_a_playlist(tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    write_master("master.mkv", ramps)
    assert layers("encode", "master.mkv", "layers.mkv", "-m", "fir") == 0
    assert layers("decode", "layers.mkv", name) == 2
    assert "decoded to one file" in capsys.readouterr().err and len(os.listdir()) == 2
