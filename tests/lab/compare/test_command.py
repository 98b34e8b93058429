import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests import clips
from tests.lab.layers.masters import planes_in
from tests.pictures import photograph, psnr
from vidshear.cli.main import run
from vidshear.lab.compare.estimate import Workload, rough_time
from vidshear.video.reading.decoder import Decoder

PHOTOGRAPH = photograph()
LOSSLESS = {"options": {"qp": "0"}}


def pan(number, size):
    picture = Image.fromarray(PHOTOGRAPH[20:212, 4 * number : 4 * number + 256]).convert("RGB")
    return np.asarray(picture.resize(size, Image.Resampling.LANCZOS))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("compare")
    clips.make_clip(path / "small.mp4", 6, size=(128, 96), draw=pan, **LOSSLESS)
    clips.make_clip(path / "full.mkv", 6, size=(256, 192), draw=pan, **LOSSLESS)
    clips.make_clip(path / "short.mkv", 1, size=(256, 192), draw=pan)
    (path / "text.mp4").write_text("not a video")
    (path / "taken.html").write_text("mine")
    return path


@pytest.fixture
def compare(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def report(*words, output="page.html"):
        assert (
            run(["compare", *map(str, words), "-o", str(tmp_path / output), "--json", "-q", "--overwrite"])
            == 0
        )
        return json.loads(capsys.readouterr().out)

    return report


def test_by_default_it_shows_lanczos_and_the_presets(compare):
    report = compare("small.mp4", "--reference", "full.mkv")
    methods = {method["name"]: method for method in report["methods"]}
    assert list(methods) == ["lanczos", "fir", "fast", "balanced", "best"]
    assert (report["size"], report["frames"], report["source"]) == ([256, 192], 6, "clean")
    assert report["times"] == [0.04, 0.12, 0.2]
    assert all(method["file_seconds"] > 0 for method in methods.values())
    assert methods["balanced"]["psnr"] > methods["lanczos"]["psnr"] + 0.5


def test_the_psnr_is_that_of_the_main_commands_frame(compare, tmp_path):
    report = compare("small.mp4", "--reference", "full.mkv", "--at", "0.13", "-m", "fast")
    clips.upscale("small.mp4", tmp_path / "large.mkv", preset="fast", lossless=True)
    wanted = psnr(planes_in(tmp_path / "large.mkv")[3][0], planes_in("full.mkv")[3][0])
    assert report["times"] == [0.12]
    assert report["methods"][1]["psnr"] == pytest.approx(wanted, abs=1e-3)


def test_the_reference_may_be_deeper_and_stored_turned(compare, tmp_path):
    turned = clips.make_clip(
        tmp_path / "turned.mkv",
        6,
        size=(192, 256),
        pix_fmt="yuv420p10le",
        draw=lambda number, size: np.rot90(pan(number, size[::-1]), -1).copy(),
        extras=[lambda container: container.streams.video[0].set_display_rotation(90)],
        **LOSSLESS,
    )
    plain, other = (compare("small.mp4", "--reference", name, "-m", "fir") for name in ("full.mkv", turned))
    assert other["methods"][0]["psnr"] == pytest.approx(plain["methods"][0]["psnr"], abs=0.1)


def test_an_unrelated_reference_gets_a_warning(folder, tmp_path, capsys):
    other = clips.make_clip(tmp_path / "other.mkv", 6, size=(256, 192))
    words = [folder / "small.mp4", "--reference", other, "-m", "fir", "-o", tmp_path / "page.html"]
    assert run(["compare", *map(str, words)]) == 0
    assert "other.mkv: it hardly resembles the input" in capsys.readouterr().err


def test_a_long_video_is_sampled_by_seeking_and_past_black_frames(compare, tmp_path, monkeypatch):
    def draw(number, size):
        return clips.picture(number, size) * (not 140 < number < 160)

    film = clips.make_clip(
        tmp_path / "film.mp4", 900, rate=1, draw=draw, options={"g": "10", "preset": "ultrafast"}
    )
    decoded, decode_one = [], Decoder._decode_one
    monkeypatch.setattr(Decoder, "_decode_one", lambda *call: decoded.append(1) or decode_one(*call))
    report = compare(film, "-m", "fir", "--scale", "2")
    assert (report["times"], report["frames"]) == ([75, 450, 750], 900)
    assert len(decoded) < 60 * 7  # for each place, with the frames around it that its fields are judged by
    assert compare(film, "-m", "fir", "--scale", "2", "--at", "1:23", "--at", "2:30")["times"] == [83, 150]


@pytest.mark.parametrize("kind", ["bare", "cut", "black", "single"])
def test_awkward_videos_still_give_a_sheet(kind, compare, tmp_path):
    path = tmp_path / ("clip.h264" if kind == "bare" else "clip.mkv")
    draw = (lambda *place: 0 * clips.picture(*place)) if kind == "black" else clips.picture
    clips.make_clip(path, 1 if kind == "single" else 60, draw=draw, options={"g": "5"})
    if kind == "cut":
        clips.cut_short(path)
    report = compare(path, "-m", "fir", "--scale", "1.5", output="sheet.png")
    assert len(report["times"]) == {"bare": 3, "cut": 2}.get(kind, 1)


def test_the_sheet_enlarges_the_detail_pixel_for_pixel(compare, tmp_path):
    def draw(_, size):
        pixels = np.full((size[1], size[0], 3), 128, np.uint8)
        pixels[140:176, 240:288] = np.random.default_rng(0).integers(0, 256, (36, 48, 1))
        return pixels

    clip = clips.make_clip(tmp_path / "patch.mkv", 1, size=(320, 200), draw=draw, **LOSSLESS)
    compare(clip, "-m", "fast", "--scale", "2", output="sheet.png")
    with Image.open(tmp_path / "sheet.png") as image:
        first_row = np.asarray(image)[80:296, :, 1]
    lanczos, fast = first_row[:, 304:592], first_row[:, 600:888]
    assert not np.array_equal(lanczos, fast)
    for crop in (lanczos, fast):
        assert crop.std() > 40
        np.testing.assert_array_equal(crop, crop[::3, ::3].repeat(3, 0).repeat(3, 1))


def test_an_estimate_spreads_all_but_the_decoder_over_the_cpus():
    assert Workload(1000, 2, decode=0.01, encode=0.1).seconds(0.05) == pytest.approx(80)
    assert Workload(1000, 64, decode=0.01, encode=0.1).seconds(0.05) == pytest.approx(10)
    assert [rough_time(seconds) for seconds in (0.2, 80, 1000, 9000)] == ["1 s", "80 s", "17 min", "2.5 h"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("missing.mp4", "missing.mp4: no such file"),
        ("text.mp4", "text.mp4: this is not a video"),
        ("-", "cannot be read twice"),
        ("small.mp4 -o out.jpg", "out.jpg: this is neither a page nor a sheet"),
        ("small.mp4 -o taken.html", "taken.html: the output exists"),
        ("small.mp4 -o nowhere/out.html", "does not exist"),
        ("small.mp4 --at soon", "'soon' is not a time"),
        ("small.mp4 --at 1:23", "small.mp4: it has no frame at 1:23.0, as it is 0:00.2 long"),
        ("small.mp4 --at 0 --frames 2", "both --at and --frames"),
        ("small.mp4 --size 64x48", "small.mp4: the target 64x48 is not larger"),
        ("small.mp4 --scale 2 -x speed=9", "small.mp4: the h264 encoder refuses an option"),
        ("small.mp4 --reference missing.mkv", "missing.mkv: no such file"),
        ("small.mp4 --reference short.mkv", "short.mkv: it has no full-size frame at"),
        ("small.mp4 --reference full.mkv --scale 1.5", "full.mkv: it is 256x192, not the target's 192x144"),
        ("full.mkv --reference small.mp4", "small.mp4: its 128x96 is no enlargement"),
    ],
)
def test_bad_input_is_refused_in_one_line_and_nothing_changes(words, cause, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    assert run(["compare", *words.split()]) in (1, 2)
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ") and cause in line
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before
