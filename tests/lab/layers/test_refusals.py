import os
from pathlib import Path

import pytest

from tests import clips
from tests.lab.layers.masters import layers, planes_in, ramps, write_master
from tests.systems import needs


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("layers")
    write_master(path / "master.mkv", ramps, size=(49, 37))
    write_master(path / "tiny.mkv", ramps, size=(24, 24))
    write_master(path / "411.mkv", ramps, pix_fmt="yuv411p")
    write_master(path / "12bit.mkv", ramps, pix_fmt="yuv420p12le")
    parts = [clips.make_clip(path / "part.h264", 2, size=size).read_bytes() for size in ((64, 48), (80, 48))]
    (path / "changing.h264").write_bytes(b"".join(parts))
    (path / "text.mkv").write_text("not a video")
    assert layers("encode", path / "master.mkv", path / "layered.mkv", "--preset", "8tap") == 0
    return path


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("encode missing.mkv out.mkv", "missing.mkv: no such file"),
        ("encode text.mkv out.mkv", "text.mkv: this is not a video"),
        ("encode - out.mkv", "cannot be read twice"),
        ("encode . out.mkv", "this is a folder"),
        ("encode tiny.mkv out.mkv", "tiny.mkv: 24x24 leaves a base of under 16"),
        ("encode 411.mkv out.mkv", "411.mkv: 8-bit 4:1:1 cannot be coded"),
        ("encode 12bit.mkv out.mkv --codec h264", "choose the codec hevc"),
        ("encode changing.h264 out.mkv", "changing.h264: its size changes midway"),
        ("encode master.mkv out.mp4", "end its name in .mkv"),
        ("encode master.mkv layered.mkv", "layered.mkv: the output exists"),
        ("encode master.mkv master.mkv --overwrite", "the output is the input"),
        ("encode master.mkv out.mkv --scale 3", "neither 1.5 nor 2"),
        ("encode master.mkv out.mkv --qp 52", "52 is out of 1 to 51"),
        ("encode master.mkv out.mkv --qp 20 --lossless", "both --qp and --lossless"),
        ("encode master.mkv out.mkv -m fast,best", "is not one method"),
        ("encode 411.mkv out.mkv -x crf=20", "give -x crf={qp}"),
        ("encode 12bit.mkv out.mkv --codec av1", "12bit.mkv: av1 cannot hold 12-bit 4:2:0"),
        ("decode layered.mkv out.mkv -m mine:enlarge", "made with the preset 8tap; leave out -m"),
        ("decode master.mkv out.mkv", "master.mkv: it has no residual track"),
        ("decode layered.mkv out.avi", "out.avi: the output type .avi is unknown"),
        ("decode layered.mkv -", "needs a file"),
        ("decode layered.mkv out.mp4 --codec h264", "out.mp4: h264 cannot hold the odd size 49x37"),
        ("decode layered.mkv out.y4m --crf 18", "out.y4m: raw has no CRF"),
        ("decode layered.mkv layered.mkv --overwrite", "the output is the input"),
        ("sweep master.mkv --qp 22,27,32,32", "4 or more different quantisers"),
        ("sweep master.mkv --qp 22,27,32,x", "not a valid integer"),
        ("sweep master.mkv --base-offset 20", "out of 1 to 51"),
        ("sweep master.mkv -m magic", "'magic' is not"),
        pytest.param(
            "sweep master.mkv --plot out.gif", "a plot cannot have this suffix", marks=needs("matplotlib")
        ),
        ("sweep master.mkv --csv master.mkv --overwrite", "the output is the input"),
        ("sweep master.mkv missing.mkv --csv out.csv", "missing.mkv: no such file"),
    ],
)
def test_bad_input_is_refused_in_one_line_and_nothing_changes(words, cause, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    assert layers(*words.split()) in (1, 2)
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and cause in line
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


def test_of_cut_files_the_frames_that_decode_are_kept(tmp_path, capsys):
    master, layered, restored = (tmp_path / f"{name}.mkv" for name in ("master", "layered", "restored"))
    write_master(master, ramps, frames=80)
    assert layers("encode", clips.cut_short(master), layered, "--preset", "8tap", "--lossless") == 3
    assert "master.mkv: it is cut short" in capsys.readouterr().err
    coded = len(planes_in(layered))
    assert layers("decode", clips.cut_short(layered), restored) == 3
    assert f"of its {coded} frames {len(planes_in(restored))} were kept" in capsys.readouterr().err
