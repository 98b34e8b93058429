"""Every frame comes out, at its own time, in step with the audio."""

import contextlib
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from PIL import Image

from tests.clips import (
    OPEN_GOP,
    assert_same_pictures,
    beep_time,
    decode,
    make_clip,
    packets_of,
    subtitles,
    tone,
    upscale,
)
from tests.systems import named_pipe
from vidshear.errors import SettingsError
from vidshear.video.reading.reader import VideoReader
from vidshear.video.times import format_time, parse_time

MS = Fraction(1, 1000)
UNEVEN = [0, 40, 50, 300, 333, 340, 1500, 1540, 1541, 2000, 2100, 2130]


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv", "webm"])
def test_uneven_times_are_kept(tmp_path, suffix):
    source = make_clip(tmp_path / "in.mkv", times=UNEVEN, time_base=MS)
    upscale(source, tmp_path / f"out.{suffix}")
    after = decode(tmp_path / f"out.{suffix}")
    assert after.times == pytest.approx([time / 1000 for time in UNEVEN], abs=1e-6)
    assert_same_pictures(decode(source), after)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm"])
@pytest.mark.parametrize("name", ["in.ts", "in.mp4", "in.mkv"])
def test_a_late_start_stays_in_step_with_the_audio(tmp_path, name, suffix):
    audio = tone("aac", 1, start=2, beep_at=2.6)
    source = make_clip(tmp_path / name, times=range(60, 72), extras=[audio])
    output = tmp_path / f"out.{suffix}"
    upscale(source, output)
    assert beep_time(output) - decode(output).times[0] == pytest.approx(0.2, abs=0.003)
    assert decode(output).times[0] < 0.5


def test_frames_that_an_edit_list_hides_stay_hidden(tmp_path):
    source = make_clip(tmp_path / "in.mp4", times=range(-3, 9))
    upscale(source, tmp_path / "out.mp4")
    after = decode(tmp_path / "out.mp4")
    assert after.times == pytest.approx(np.arange(9) / 25)
    assert_same_pictures(decode(source), after)


def test_a_stream_without_times_gets_its_own_rate(tmp_path):
    source = make_clip(tmp_path / "in.264", rate=30, muxer="h264")
    upscale(source, tmp_path / "out.mp4")
    assert decode(tmp_path / "out.mp4").times == pytest.approx(np.arange(12) / 30)


def test_times_that_never_rise_are_made_up(tmp_path):
    source = make_clip(tmp_path / "in.ivf", codec="libvpx-vp9", options={"g": "3"})
    data, position = bytearray(source.read_bytes()), 32
    while position < len(data):
        data[position + 4 : position + 12] = bytes(8)
        position += 12 + int.from_bytes(data[position : position + 4], "little")
    source.write_bytes(data)
    upscale(source, tmp_path / "out.mkv", start=0.2)
    before, after = decode(source), decode(tmp_path / "out.mkv")
    assert after.times == pytest.approx(np.arange(7) / 25)
    before.frames = before.frames[5:]
    assert_same_pictures(before, after)


def test_b_frames_in_avi_come_out_evenly(tmp_path):
    source = make_clip(tmp_path / "in.avi", 30, options=OPEN_GOP)
    upscale(source, tmp_path / "out.mkv")
    after = decode(tmp_path / "out.mkv")
    assert np.diff(after.times) == pytest.approx([0.04] * 29)
    assert_same_pictures(decode(source), after)


def test_joined_broadcasts_play_one_after_the_other(tmp_path):
    first = make_clip(tmp_path / "a.ts", 25, extras=[tone("mp2", 1, beep_at=9)])
    second = make_clip(tmp_path / "b.ts", 25, extras=[tone("mp2", 1, beep_at=0.4)])
    source = tmp_path / "in.ts"
    source.write_bytes(first.read_bytes() + second.read_bytes())
    upscale(source, tmp_path / "out.mkv")
    times = decode(tmp_path / "out.mkv").times
    assert len(times) == 50 and times[-1] < 2.3
    assert beep_time(tmp_path / "out.mkv") - times[25] == pytest.approx(0.4, abs=0.003)


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.ts", "in.vob"])
def test_seeking_finds_the_frames_of_a_whole_run(tmp_path, name):
    disc = {"codec": "mpeg2video", "options": {"bf": "2", "g": "9", "qmax": "3"}}
    source = make_clip(
        tmp_path / name, 70, size=(160, 120), **disc if "vob" in name else {"options": OPEN_GOP}
    )
    with VideoReader(source) as reader:
        whole = [(frame.pts, frame.planes[0].tobytes()) for frame in reader.frames()]
        for first in (69, 59, 60, 54, 45, 44, 43, 9, 0):
            rest = [(frame.pts, frame.planes[0].tobytes()) for frame in reader.frames(whole[first][0])]
            assert rest == whole[first:]
            assert not reader.damage


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm"])
def test_an_excerpt_has_its_frames_and_its_audio(tmp_path, suffix):
    extras = [
        tone("aac", 4, beep_at=2.4),
        subtitles([(0, 500, "gone"), (1500, 1000, "cut"), (3500, 99, "late")]),
    ]
    source = make_clip(tmp_path / "in.mkv", 100, options=OPEN_GOP, extras=extras)
    output = tmp_path / f"out.{suffix}"
    before = decode(source)
    upscale(source, output, start=2, duration="0:01")
    after = decode(output)
    shown = [number for number, time in enumerate(before.times) if 2 <= time < 3]
    before.frames = before.frames[shown[0] : shown[-1] + 1]
    assert_same_pictures(before, after)
    lead = beep_time(source) - before.times[shown[0]]
    assert beep_time(output) - after.times[0] == pytest.approx(lead, abs=0.003)
    assert sum(length for _, length, _ in packets_of(output, "audio")) == pytest.approx(1, abs=0.1)
    cues = [cue for cue in packets_of(output, "subtitles") if len(cue[2]) > 2]
    assert [(text[-3:], round(length, 1)) for _, length, text in cues] == [(b"cut", 0.5)]


@pytest.mark.parametrize("through_pipe", [False, True])
def test_an_excerpt_far_into_a_film_has_its_audio(tmp_path, through_pipe):
    audio = tone("flac", 150, rate=8000, layout="mono", beep_at=71.5)
    Image.new("RGB", (8, 8)).save(png := tmp_path / "cover.png")

    def cover(container):
        container.add_attachment("cover.png", "image/png", png.read_bytes())

    source = make_clip(tmp_path / "in.mkv", 150, rate=1, options={"g": "8"}, extras=[audio, cover])
    with contextlib.ExitStack() as stack:
        if through_pipe:
            named_pipe(tmp_path / "pipe")
            stack.enter_context(
                subprocess.Popen(["cp", source, tmp_path / "pipe"], stderr=subprocess.DEVNULL)
            )
        upscale(tmp_path / "pipe" if through_pipe else source, tmp_path / "out.mp4", start="1:10", duration=4)
    after = decode(tmp_path / "out.mp4")
    assert after.times == [0, 1, 2, 3] and after.codecs == ["h264", "flac", "png"]
    assert beep_time(tmp_path / "out.mp4") == pytest.approx(1.5, abs=0.003)


def test_an_excerpt_keeps_a_long_frame_that_is_showing(tmp_path):
    source = make_clip(tmp_path / "in.mkv", times=UNEVEN, time_base=MS)
    upscale(source, tmp_path / "out.mkv", start=1, duration=0.6)
    assert decode(tmp_path / "out.mkv").times == pytest.approx([0, 0.5, 0.54, 0.541])


def test_an_excerpt_past_the_end_is_refused(tmp_path):
    source = make_clip(tmp_path / "in.mp4")
    with pytest.raises(SettingsError, match=r"in\.mp4: no frame lies in the excerpt from 1:23"):
        upscale(source, tmp_path / "out.mp4", start="1:23")
    assert list(tmp_path.iterdir()) == [source]


def test_y4m_lasts_as_long_as_uneven_times(tmp_path):
    result = upscale(make_clip(tmp_path / "in.mkv", times=UNEVEN, time_base=MS), tmp_path / "out.y4m")
    assert not result.warnings and decode(tmp_path / "out.y4m").times[-1] == pytest.approx(2.13, abs=0.02)


@pytest.mark.parametrize(
    ("typed", "seconds"), [("83", 83), (83.5, 83.5), ("1:23", 83), ("1:02:03.5", 3723.5), ("2,5s", 2.5)]
)
def test_typed_times(typed, seconds):
    assert parse_time(typed) == seconds == parse_time(format_time(seconds))


@pytest.mark.parametrize("typed", ["", "-1", "1:75", "soon", "nan", "1:2:3:4", float("inf")])
def test_what_is_no_time_is_refused(typed):
    with pytest.raises(SettingsError, match="is not a time"):
        parse_time(typed)
