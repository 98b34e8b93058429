import json
import os
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import vidshear
from vidshear.cli.main import run
from vidshear.video.demuxing.raw import named_format
from vidshear.video.input_options import parse_raw
from vidshear.video.reading.reader import VideoReader

FAST = ("--scale", "2", "--preset", "lanczos", "--workers", "1", "-q")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_raw(name, frames=3, depth=8):
    """Of 32x24 in 4:2:0. Gives a row of samples for each frame."""
    samples = np.random.default_rng(0).integers(0, 1 << depth, (frames, 32 * 36))
    (samples := samples.astype("u1" if depth == 8 else "<u2")).tofile(name)
    return samples


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("BasketballDrive_1920x1080_50.yuv", "1920x1080,yuv420p,50"),
        ("Tango2_3840x2160_60fps_10bit_420.yuv", "3840x2160,yuv420p10le,60"),
        ("Beauty_1920x1080_120fps_420_8bit_YUV.yuv", "1920x1080,yuv420p,120"),
        ("NebutaFestival_2560x1600_60_10bit_crop.YUV", "2560x1600,yuv420p10le,60"),
        ("sc_map_1280x720_60_8bit_444.yuv", "1280x720,yuv444p,60"),
        ("a_1920x1080_10bit_422.yuv", "1920x1080,yuv422p10le"),
        ("a_1920x1080_444.yuv", "1920x1080,yuv444p"),
        ("a_640x360_59.94_yuv422p10le.yuv", "640x360,yuv422p10le,60000/1001"),
        ("a_1920x1080p_2997fps_400.yuv", "1920x1080,gray,30000/1001"),
        ("ducks_take_off_420_720p50.yuv", "1280x720,yuv420p,50"),
        ("from_1080p_960x540_24_nv12.yuv", "960x540,nv12,24"),
        ("foreman_cif.yuv", "352x288,yuv420p"),
        ("a_960x540_to_1920x1080.yuv", "yuv420p"),
        ("pacific.yuv", "yuv420p"),
        ("a_64x48_001.yuv", "64x48,yuv420p"),
        ("a_64x48_2.yuv", "64x48,yuv420p"),
        ("a_64x48_2fps.yuv", "64x48,yuv420p,2"),
        ("a_64x48_25_UYVY.yuv", "64x48,uyvy422,25"),
        ("a_64x48_yuy2.yuv", "64x48,yuyv422"),
        ("a_64x48_p210.yuv", "64x48,p210"),
        ("a_64x48_rgb24.yuv", "64x48,rgb24"),
        ("a_64x48_yuv411p.yuv", "64x48,yuv411p"),
        ("a_64x48_yuv420p10be.yuv", "64x48,yuv420p10be"),
    ],
)
def test_names_are_read_as_the_test_sets_write_them(name, wanted):
    assert str(named_format(name)) == wanted


@pytest.mark.parametrize("typed", ["32x24", "32x24,gray", "32x24,50", "32x24,yuv420p10le,30000/1001"])
def test_the_flags_last_two_parts_are_optional(typed):
    assert str(parse_raw(typed)) == typed


def test_frames_are_found_by_their_time():
    samples = write_raw("a_32x24_50fps_10bit.yuv", 120, depth=10)
    with VideoReader("a_32x24_50fps_10bit.yuv") as reader:
        assert (reader.info.rate, reader.info.length) == (50, Fraction(120, 50))
        frames = reader.frames(reader.info.ticks(2))
        found = [np.concatenate([plane.ravel() for plane in frame.planes]) for frame in frames]
        assert not reader.damage
    np.testing.assert_array_equal(found, samples[100:])


@pytest.mark.parametrize(("depth", "chroma"), [(8, "420mpeg2"), (10, "420p10")])
def test_raw_gives_the_frames_that_y4m_does_also_in_segments(depth, chroma):
    samples = write_raw("a_8x8_30.yuv", 20, depth)
    header = f"YUV4MPEG2 W32 H24 F30:1 Ip A1:1 C{chroma}\n".encode()
    Path("a.y4m").write_bytes(header + b"".join(b"FRAME\n" + row.tobytes() for row in samples))
    flags = {"scale": 2, "preset": "lanczos", "workers": 1, "deinterlace": "off"}
    raw = "32x24,yuv420p10" if depth == 10 else "32x24"
    result = vidshear.upscale_video("a_8x8_30.yuv", "out.yuv", raw=raw, segment_frames=8, **flags)
    named = vidshear.upscale_video("a.y4m", f"out_64x48_30_{depth}bit.yuv", **flags)
    vidshear.upscale_video("a.y4m", "out.y4m", **flags)
    wanted = b"".join(Path("out.y4m").read_bytes().split(b"FRAME\n")[1:])
    assert Path("out.yuv").read_bytes() == Path(f"out_64x48_30_{depth}bit.yuv").read_bytes() == wanted
    hint = f"--raw 64x48,yuv420p{'10le' * (depth == 10)},30"
    assert [any(hint in text for text in each.warnings) for each in (result, named)] == [True, False]


def test_a_pipe_may_be_raw():
    samples = write_raw("a_32x24.yuv")
    assert run(["a_32x24.yuv", "file.yuv", *FAST]) == 0
    words = [sys.executable, "-m", "vidshear", "-", "pipe.yuv", "--raw", "32x24", *FAST]
    root = {"PYTHONPATH": str(Path(vidshear.__file__).parents[1])}
    subprocess.run(words, input=samples.tobytes(), check=True, env=os.environ | root)
    assert Path("pipe.yuv").read_bytes() == Path("file.yuv").read_bytes()


def test_batch_and_compare_take_it(capsys):
    write_raw("a.yuv")
    assert run(["batch", "a.yuv", "-o", "out", "--raw", "32x24,25", "--format", "yuv", *FAST]) == 0
    assert Path("out/a.yuv").stat().st_size == 4 * Path("a.yuv").stat().st_size
    Path("out/a.yuv").rename("a_64x48.yuv")
    capsys.readouterr()
    assert (
        run(["compare", "a.yuv", "--raw", "32x24", "--reference", "a_64x48.yuv", "-m", "fast", "--json"]) == 0
    )
    assert json.loads(capsys.readouterr().out)["methods"][0]["psnr"] == 100


def test_what_is_assumed_or_doubtful_is_told(capsys):
    write_raw("a_32x24.yuv", depth=10)
    assert run(["a_32x24.yuv", "out.mkv", *FAST]) == 0
    told = capsys.readouterr().err
    assert "looks like 10" in told and "25 a second" in told


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("a.yuv", "", "does not say its size"),
        ("a_32x22.yuv", "", "are 4 frames of 32x22,yuv420p and 384 more"),
        ("a_32x24_10bit.yuv", "", "do not fit in 10 bits"),
        ("a_0x24.yuv", "", "from 1 to 16384"),
        ("a.yuv", "--raw 32x24,yuv9", "'yuv9' is unknown"),
        ("a.yuv", "--raw large", "not understood"),
        ("a.yuv", "--raw 32x24,50 --rate 30", "two rates"),
        ("a_32x24_yv12.yuv", "", "layout yv12"),
        ("a.mkv", "--raw 32x24", "leave it out"),
    ],
)
def test_what_cannot_be_read_gets_one_line_that_names_the_flag(name, flags, cause, capsys):
    write_raw(name, 4)
    assert run([name, "out.yuv", *flags.split(), *FAST]) in (1, 2)
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line and "--raw" in line
    assert os.listdir() == [name]
