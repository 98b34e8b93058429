"""Several sizes from one run, in files of their own."""

import collections
import json
import subprocess

import numpy as np
import pytest

from tests.clips import COMMAND, decode, make_clip, packets_of, upscale
from tests.decisions import decided
from tests.jobs.delivery.making import keys
from tests.jobs.test_segments import Interruption, StopAt
from vidshear.cli.main import run
from vidshear.errors import NotLargerError, OutputError, SettingsError
from vidshear.options import Options
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.stage import Stage
from vidshear.video.pixels import Frame
from vidshear.workers.ring import upscale_here

PICTURE = PictureFormat((48, 32), 8, (2, 2))
SIZES = (24, 16), (48, 32), (72, 48), (96, 64), (120, 80), (144, 96)


def made(settings, *sizes):
    noise = np.random.default_rng(0).integers(60, 200, (3, 40, 60), np.uint8)
    planes = [[noise[k, n:, n:][:h, :w] for k, (w, h) in enumerate(PICTURE.plane_sizes)] for n in range(6)]
    frames = (Frame(each, PICTURE, number, 1) for number, each in enumerate(planes))
    return [[plane.copy() for plane in frame.planes] for frame in upscale_here(frames, settings, *sizes)]


@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_each_size_is_as_in_a_run_of_its_own(preset):
    settings = decided(preset, "compressed", engine="numpy")
    together = made(settings, *SIZES)
    for number, size in enumerate(SIZES):
        alone = made(settings if size > PICTURE.size else decided("fir"), size)
        for ours, theirs in zip(together, alone, strict=True):
            for plane, other in zip(ours[3 * number :], theirs, strict=False):
                assert np.abs(plane.astype(int) - other).max() <= 1 and (plane != other).mean() < 0.01


def test_common_stages_run_once(monkeypatch):
    runs, settings = collections.Counter(), decided("balanced", "light", engine="numpy")
    for stage in make_plan(settings, PICTURE, *SIZES[3:]).stages:
        runs[stage.name] += 1
    assert (runs["refine"], runs["fuse"], runs["refine again"]) == (1, 1, 1)
    runs.clear()
    loaded = {}

    def counting(stage):
        work = loaded.setdefault(id(stage), stage.load())
        runs[stage.name] += 1
        return work

    monkeypatch.setattr(Stage, "run", property(counting))
    made(settings, *SIZES[3:])
    assert (runs["refine"], runs["fuse"]) == (6, 6)


@pytest.mark.parametrize(
    ("size", "labels"),
    [
        ("720p, 4K", ["720p", "4K"]),
        ("1920,1080", ["1920x1080"]),
        ((1920, 1080), ["1920x1080"]),
        ("360,540,720", ["360", "540", "720"]),
        ([(640, 360), "1280:-1"], ["640x360", "1280x"]),
    ],
)
def test_lists_of_sizes(size, labels):
    assert [each.label for each in Options({"size": size}).targets] == labels


def test_renditions_resume_and_each_has_all_tracks(tmp_path):
    source, output = make_clip(tmp_path / "in.mp4", 40, audio="aac"), tmp_path / "out {size}.mkv"
    flags = {"size": "24p,48p,96p", "keyframes": 0.4, "segment_frames": 10}
    with pytest.raises(Interruption):
        upscale(source, output, observer=StopAt(35), **flags)
    next(tmp_path.glob("*.vidshear/*-00001.2.segment")).write_bytes(b"damaged")
    result = upscale(source, output, **flags)
    assert (result.resumed_frames, result.size) == (20, (128, 96))
    for lines, rendition in zip((24, 48, 96), result.renditions, strict=True):
        path = tmp_path / f"out {lines}p.mkv"
        assert (rendition["output"], decode(path).size) == (str(path), (lines * 4 // 3, lines))
        assert keys(path) == [0, 10, 20, 30]
        assert [p[2] for p in packets_of(path, "audio")] == [p[2] for p in packets_of(source, "audio")]
    assert len(list(tmp_path.iterdir())) == 4


def test_refusals_leave_nothing(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 2)
    (tmp_path / "out_96p.mp4").write_text("mine")
    with pytest.raises(OutputError, match=r"out_96p\.mp4: the output exists"):
        upscale(source, tmp_path / "out_{size}.mp4", size="72p,96p")
    with pytest.raises(SettingsError, match="a file each"):
        upscale(source, tmp_path / "out.mp4", size="72p,96p")
    with pytest.raises(NotLargerError):
        upscale(source, tmp_path / "out.mp4", size="24p")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.mp4", "out_96p.mp4"]


def test_a_pipe_feeds_several_files(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 5)
    words = [
        "-",
        tmp_path / "{size}.mp4",
        "--size",
        "1p",
        "--size",
        "24p,96p",
        "--preset",
        "fir",
        "--workers",
        "1",
    ]
    done = subprocess.run([*COMMAND, *words], input=source.read_bytes(), capture_output=True, check=True)
    assert b"warning: only the last --size counts" in done.stderr
    assert [len(decode(tmp_path / f"{lines}p.mp4").frames) for lines in (24, 96)] == [5, 5]


@pytest.mark.parametrize(
    ("suffix", "lost"), [("mp4", "a {size}_96p.mp4"), ("m3u8", "a_size__hls*/video1-00000.m4s"), ("mpd", "")]
)
def test_a_batch_skips_finished_renditions_and_makes_up_for_a_lost_one(tmp_path, capsys, suffix, lost):
    source, folder = make_clip(tmp_path / "a {size}.mp4", 4, audio="aac"), tmp_path / "out"

    def batch():
        flags = ["--size", "24p,96p", "--max-bitrate", "50k,200k", "--preset", "fir", "--workers", "1"]
        assert run(["batch", str(source), "-o", str(folder), "--format", suffix, "--json", *flags]) == 0
        said = capsys.readouterr()
        assert "warning" not in said.err
        return json.loads(said.out)["status"]

    assert [batch(), batch()] == ["done", "skipped"]
    if lost:
        count = len(list(folder.rglob("*")))
        next(folder.glob(lost)).unlink()
        assert batch() == "done" and len(list(folder.rglob("*"))) == count
