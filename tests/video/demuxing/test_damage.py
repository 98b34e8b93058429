"""A damaged input keeps what decodes and says what it lost; a whole one is never blamed."""

import re
import subprocess

import numpy as np
import pytest

import vidshear
from tests.clips import OPEN_GOP, cut_short, decode, make_clip, says, subtitles, upscale
from tests.systems import named_pipe

KINDS = {
    "in.mp4": {"muxer_options": {"movflags": "+faststart"}, "audio": "aac"},
    "in.mkv": {"audio": "aac"},
    "in.webm": {"codec": "libvpx-vp9", "options": {"cpu-used": "8"}},
    "in.avi": {"codec": "mpeg4", "audio": "mp2"},
    "in.flv": {"audio": "aac"},
    "in.wmv": {"codec": "wmv2", "size": (128, 96)},
    "in.y4m": {"codec": "rawvideo"},
    "in.ts": {"codec": "mpeg2video", "size": (256, 192), "options": {"qmax": "2"}},
}


@pytest.mark.parametrize("name", KINDS)
def test_a_cut_file_keeps_what_decodes(tmp_path, name):
    source = make_clip(tmp_path / name, 50, **KINDS[name])
    assert upscale(source, tmp_path / "whole.y4m").damage is None
    result = upscale(cut_short(source, 0.61), tmp_path / "out.mkv", scale=1.1)
    assert 10 < result.frames == len(decode(tmp_path / "out.mkv").frames) < 40
    assert result.damage.startswith(f"{source}: it ")
    if name not in ("in.y4m", "in.ts", "in.wmv"):
        missing = int(re.search(r"about (\d+) frames", result.damage)[1])
        assert missing == pytest.approx(50 - result.frames, abs=4)


@pytest.mark.parametrize("segment_frames", [500, 16])
@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts"])
def test_damage_in_the_middle_is_reported_and_the_rest_goes_on(tmp_path, name, segment_frames):
    source = make_clip(tmp_path / name, 100, options={"g": "10"}, muxer_options={"cluster_time_limit": "200"})
    data = bytearray(source.read_bytes())
    middle = len(data) // 2
    data[middle : middle + 900] = np.random.default_rng(0).bytes(900)
    source.write_bytes(data)
    result = upscale(source, tmp_path / "out.mkv", segment_frames=segment_frames)
    assert "it is damaged in" in result.damage and "cut" not in result.damage
    assert decode(tmp_path / "out.mkv").times[-1] == pytest.approx(3.96, abs=0.001)


def test_a_long_subtitle_does_not_hide_a_cut(tmp_path):
    source = cut_short(make_clip(tmp_path / "in.mkv", 20, extras=[subtitles([(0, 800, "throughout")])]), 0.8)
    assert "cut short" in upscale(source, tmp_path / "out.mkv").damage


def test_frames_that_an_avi_s_demuxer_passes_over_are_counted(tmp_path):
    source = make_clip(tmp_path / "in.avi", 30, codec="mjpeg", pix_fmt="yuvj420p", tags={})
    data = source.read_bytes()
    marks = [match.start() for match in re.finditer(b"00dc", data[: data.index(b"idx1")])]
    source.write_bytes(data[: marks[-9]] + bytes(marks[-6] - marks[-9]) + data[marks[-6] :])
    assert "about 3 frames are missing" in upscale(source, tmp_path / "out.mkv").damage


def test_a_pipe_that_breaks_off_is_reported(tmp_path):
    source = cut_short(make_clip(tmp_path / "in.mkv", 30), 0.9)
    pipe = named_pipe(tmp_path / "pipe")
    with subprocess.Popen(["cp", source, pipe]):
        assert "cut short" in upscale(pipe, tmp_path / "out.y4m", preset="fast", engine="numpy").damage


def test_a_recording_that_begins_between_key_frames_is_not_damaged(tmp_path):
    source = make_clip(tmp_path / "in.ts", 40, options=OPEN_GOP)
    source.write_bytes(source.read_bytes()[188 * 14 :])
    result = upscale(source, tmp_path / "out.mkv")
    assert result.damage is None and result.frames >= 20 and says(result, "between key frames")


def test_the_python_function_does_not_pass_damage_silently(tmp_path):
    source = cut_short(make_clip(tmp_path / "in.mkv", 50))
    with pytest.warns(RuntimeWarning, match="cut short"):
        vidshear.upscale_video(source, tmp_path / "out.mkv", scale=2, preset="fir", workers=1)
