"""The filter gives the command's own frames, in any order and on any number of threads."""

import io
import os
import shutil
import subprocess
import sysconfig
import threading
from fractions import Fraction

import av
import numpy as np
import pytest

from tests.cli.test_strengths import drawing
from tests.clips import make_clip, upscale
from vidshear import SettingsError
from vidshear.pipeline.plan import Plan
from vidshear.video.pixels import planes_of

vs = pytest.importorskip("vapoursynth")
filter_ = pytest.importorskip("vidshear.vapoursynth")

SOURCE = """
import av, numpy as np, vapoursynth as vs
from vidshear.vapoursynth import upscale
from vidshear.pipeline.plan import Plan
from vidshear.video.pixels import planes_of

frames = list(av.open({path!r}).decode(video=0))

def fill(n, f):
    f = f.copy()
    for number, plane in enumerate(planes_of(frames[n])):
        np.asarray(f[number])[:] = plane
    f.props.update({props}, Number=n)
    return f

blank = vs.core.std.BlankClip(width=96, height=80, format=vs.{kind}, length=len(frames), fpsnum=25)
result = upscale(blank.std.ModifyFrame(blank, fill), **{keywords})
"""
CASES = {
    "balanced": ("yuv420p", "YUV420P8", {}, {"scale": 1.5, "source": "light"}),
    "strengths": (
        "yuv420p",
        "YUV420P8",
        {},
        {"size": (250, 200), "source": "light", "denoise": 4, "sharpen": 0.3, "neighbours": 5},
    ),
    "restoring": (
        "yuv420p",
        "YUV420P8",
        {},
        {"scale": 1, "source": "light", "native": "48x40", "deband": True, "matrix": "bt709"},
    ),
    "deep and full": (
        "yuv422p10le",
        "YUV422P10",
        {"_Range": 1, "_ChromaLocation": 1},
        {"scale": 2, "preset": "fast", "source": "clean"},
    ),
}


def prepared(tmp_path, name):
    pix_fmt, kind, props, keywords = CASES[name]
    options, tags = ({"chroma_sample_location": "center"}, {"color_range": 2}) if props else ({}, {})
    source = make_clip(
        tmp_path / "in.mkv",
        12,
        size=(96, 80),
        codec="ffv1",
        pix_fmt=pix_fmt,
        draw=drawing(3),
        options=options,
        tags=tags,
    )
    upscale(source, tmp_path / "out.y4m", **{"preset": "balanced", **keywords})
    return SOURCE.format(path=str(source), kind=kind, props=props, keywords=keywords), samples_in(
        tmp_path / "out.y4m"
    )


def samples_in(file):
    with av.open(file) as container:
        return [np.concatenate(planes_of(frame), None) for frame in container.decode(video=0)]


def installed(program):
    return shutil.which(program, path=sysconfig.get_path("scripts"))


@pytest.fixture
def four_threads():
    usual, vs.core.num_threads = vs.core.num_threads, 4
    yield
    vs.core.num_threads = usual


@pytest.mark.parametrize("name", CASES)
def test_vspipe_gives_the_frames_of_the_command(tmp_path, name):
    script, wanted = prepared(tmp_path, name)
    (tmp_path / "script.vpy").write_text(f"{script}\nvs.core.num_threads = 4\nresult.set_output()")
    # vspipe finds Python through a file in the user's settings, which `vapoursynth config` writes.
    environment = os.environ | dict.fromkeys(("XDG_CONFIG_HOME", "APPDATA"), str(tmp_path))
    subprocess.run([installed("vapoursynth"), "config"], env=environment, check=True)
    command = [installed("vspipe"), "-c", "y4m", "-r", "6", tmp_path / "script.vpy", "-"]
    done = subprocess.run(command, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    assert np.array_equal(samples_in(io.BytesIO(done.stdout)), wanted)


@pytest.mark.parametrize("step", ["prepare", "finish"])
def test_frames_are_refined_and_finished_on_all_threads_at_once(tmp_path, monkeypatch, four_threads, step):
    script, wanted = prepared(tmp_path, "balanced")
    usual, calls, met = getattr(Plan, step), [], threading.Event()
    meeting = threading.Barrier(4, met.set, timeout=60)

    def meet(*arguments):
        calls.append(None)
        if not met.is_set():
            meeting.wait()
        return usual(*arguments)

    monkeypatch.setattr(Plan, step, meet)
    exec(script, names := {})
    frames = [names["result"].get_frame_async(number) for number in range(12)]
    found = [np.concatenate([np.asarray(plane) for plane in frame.result()], None) for frame in frames]
    assert met.is_set() and np.array_equal(found, wanted)
    assert len(calls) < 2 * 12  # buffers are cached, not made again for each frame that fuses them


def test_random_access_keeps_the_properties(tmp_path):
    script, wanted = prepared(tmp_path, "strengths")
    exec(script, names := {})
    for number in (11, 3, 0, 7, 3):
        frame = names["result"].get_frame(number)
        assert np.array_equal(np.concatenate([np.asarray(plane) for plane in frame], None), wanted[number])
        assert frame.props["Number"] == number
        assert Fraction(frame.props["_SARNum"], frame.props["_SARDen"]) == Fraction(24, 25)


def test_a_stand_in_frame_that_a_player_gives_at_the_start_is_not_shown():
    black, grey = (vs.core.std.BlankClip(None, 32, 32, vs.GRAY8, color=level) for level in (0, 128))
    playing = []
    clip = black.std.FrameEval(lambda n: grey if playing else black)
    clip.std.SetVideoCache(mode=1)
    result = filter_.upscale(clip, scale=2, preset="fir")
    playing.append(True)
    assert (np.asarray(result.get_frame(0)[0]) == 128).all()


def test_clips_that_it_cannot_take_are_refused():
    blank = vs.core.std.BlankClip(format=vs.YUV420P8)
    for clip in (
        vs.core.std.BlankClip(format=vs.RGB24),
        vs.core.std.BlankClip(format=vs.GRAYS),
        blank.std.SetFieldBased(2),
        None,
    ):
        with pytest.raises(SettingsError, match="the clip"):
            filter_.upscale(clip, scale=2)
    assert filter_.upscale(blank[:1], scale=1.5, denoise="auto").get_frame(0).width == 960


def test_grain_follows_the_frame_and_the_new_matrix_is_tagged():
    grey = vs.core.std.BlankClip(width=64, height=48, format=vs.YUV420P8, color=[120, 128, 128], length=3)
    result = filter_.upscale(grey, scale=2, preset="fast", grain=3, matrix="bt709")
    first, second, again = (np.array(result.get_frame(n)[0]) for n in (1, 2, 1))
    assert np.array_equal(first, again) and not np.array_equal(first, second)
    assert first.std() == pytest.approx(3, rel=0.1) and result.get_frame(0).props["_Matrix"] == 1
