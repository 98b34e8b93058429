"""A run is finished as it was begun, whichever release began it. Never write the pinned files anew.

`version1` is from f4b19f2, `version2` from 1ff6ef8 and `version3` from 6cd7f28. Beside the state that an
interruption left for a y4m OUTPUT lies OUTPUT.xz, which is what that release gave without one.
"""

import contextlib
import dataclasses
import json
import lzma
import os
import shutil
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from tests.clips import assert_same_pictures, decode, make_clip, packets_of, says, upscale
from tests.jobs.test_segments import interrupt
from tests.video.demuxing.recordings import multiplex_of, piece
from tests.weights.swapping import other_weights
from vidshear.errors import OutputError
from vidshear.jobs.job import Observer
from vidshear.options import Options
from vidshear.pipeline.presets import PRESETS
from vidshear.pipeline.sources import Coding
from vidshear.stored import RESUME_STATE, migrated
from vidshear.stored.resume import as_asked
from vidshear.video.fields.cadence import INTERLACED, PROGRESSIVE, Scan
from vidshear.video.input_options import Crop
from vidshear.video.reading import probe
from vidshear.video.writing.packet_file import PacketFile

FLAGS = {"preset": "balanced", "scale": 1.5, "segment_frames": 8}
RUNS = {
    "version1/out.y4m": ("in.mp4", {}),
    "version1/best.y4m": ("in.mp4", {"preset": "best"}),
    "version1/doubled.y4m": ("flagged.mkv", {"preset": "fast"}),
    "version2/balanced.y4m": ("in.mp4", {}),
    "version2/best.y4m": ("in.mp4", {"preset": "best"}),
    "version2/tripled.y4m": ("in.mp4", {"scale": 3}),
    "version2/denoised.y4m": ("noisy.mp4", {"denoise": "auto"}),
    "version2/cropped.y4m": ("boxed.mp4", {"crop": "auto"}),
    "version2/deinterlaced.y4m": ("woven.mkv", {}),
}
LADDER = {"scale": None, "size": "48x36,64x48", "keyframes": 0.32}
# Each with its pixel format. Today the last three would be turned, 4:2:0 and SDR.
CODED_RUNS = {
    "version3/h264.mp4": ("in.mp4", {}, "yuv420p"),
    "version3/ladder.m3u8": ("in.mp4", LADDER, "yuv420p"),
    "version3/rated.mkv": ("in.mp4", {"preset": "fast", "bitrate": "60k"}, "yuv420p"),
    "version3/turned.ts": ("turned.mp4", {}, "yuv420p"),
    "version3/tape.mkv": ("tape.avi", {}, "yuv422p"),
    "version3/reduced.mp4": ("hdr.mkv", {"codec": "h264", "pixel_format": "yuv420p"}, "yuv420p"),
}
RAW_RUNS = {
    "version3/restored.y4m": (
        "noisy.mp4",
        {"denoise": "auto", "sharpen": 0.4, "native": "24x18", "deband": True},
    ),
    "version3/uneven.y4m": ("uneven.mkv", {}),
}
VERSION_2 = [name for name in RUNS if name.startswith("version2")]


@pytest.fixture
def left(tmp_path):
    """Copies a release's folder. Gives the input, dated as it was recorded, the output and the flags."""

    def left(name, source=None):
        source, flags = (source, {}) if source else (RUNS | CODED_RUNS | RAW_RUNS)[name][:2]
        folder = shutil.copytree(Path(__file__).parent / Path(name).parent, tmp_path / Path(name).parent)
        os.utime(folder / source, ns=(10**18, 10**18))
        return folder / source, tmp_path / name, FLAGS | flags

    return left


@contextlib.contextmanager
def other_decisions(*kinds):
    """Of those kinds, or of all."""
    scan_of = probe.scan_of

    def other_scan(*arguments):
        scan = scan_of(*arguments)
        if scan.mode != "auto":
            return scan
        if scan.kind == PROGRESSIVE:
            return Scan("auto", scan.frame_rate, INTERLACED, 1, True, 2)
        return Scan("auto", scan.frame_rate)

    deciders = {
        "source": ("vidshear.decide.coding_of", lambda *_: Coding(0)),
        "noise": ("vidshear.decide.scenes.noise_of", lambda _: 15.0),
        "bars": ("vidshear.video.reading.cropping.black_bars", lambda *_: Crop(4, 4, 0, 0)),
        "scan": ("vidshear.video.reading.probe.scan_of", other_scan),
    }
    with pytest.MonkeyPatch.context() as patch:
        for kind in kinds or deciders:
            patch.setattr(*deciders[kind])
        yield


class Notices(Observer):
    def __init__(self):
        self.texts = []

    def notice(self, text):
        self.texts.append(text)


def kept_in(output):
    return {path.name: path.read_bytes() for path in Path(f"{output}.vidshear").glob("[!l]*")}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_that_a_release_left_keeps_its_segments_size_and_times(left, name):
    source, output, flags = left(name)
    with other_decisions():
        interrupt(source, output, 10, **flags)
        result = upscale(source, output, **flags)
    assert result.resumed_frames == 8 < result.frames and not says(result, "afresh")
    found, wanted = output.read_bytes(), lzma.decompress(Path(f"{output}.xz").read_bytes())
    assert (found.split(b"\n")[0], len(found)) == (wanted.split(b"\n")[0], len(wanted))
    difference = np.abs(np.frombuffer(found, "u1").astype(int) - np.frombuffer(wanted, "u1"))
    frames = difference[found.index(b"\n") + 1 :].reshape(result.frames, -1)
    assert not frames[:8].any() and frames[8:].mean(1).max() < 2  # the rest has today's weights


@pytest.mark.parametrize("name", CODED_RUNS)
def test_coded_segments_of_a_release_join_todays(left, name):
    source, output, flags = left(name)
    [first] = Path(f"{output}.vidshear").glob("*-00000.segment")
    stored = [bytes(packet) for packet in PacketFile(first).packets(Fraction(1))]
    with other_decisions():
        result = upscale(source, output, **flags)
    assert (result.resumed_frames, result.frames) == (8, 20) and not says(result, "afresh")
    before, after = decode(source), decode(output)
    assert (after.size, after.frames[-1].format.name) == ((48, 36), CODED_RUNS[name][2])
    assert after.frames[-1].color_trc == before.frames[-1].color_trc or "tape" in name
    assert np.subtract(after.times, after.times[0]) == pytest.approx(before.times, abs=1e-3)
    assert_same_pictures(before, after, tolerance=8)
    assert stored[1][-16:] in packets_of(output, "video")[1][2]


@pytest.mark.parametrize("name", RAW_RUNS)
def test_a_run_that_6cd7f28_left_ends_as_it_would_have(left, name):
    source, output, flags = left(name)
    with other_weights(), other_decisions():
        assert upscale(source, output, **flags).resumed_frames == 8
    found, wanted = output.read_bytes(), lzma.decompress(Path(f"{output}.xz").read_bytes())
    assert (found.split(b"\n")[0], len(found)) == (wanted.split(b"\n")[0], len(wanted))
    difference = np.abs(np.frombuffer(found, "u1").astype(int) - np.frombuffer(wanted, "u1"))
    assert difference.max() <= 1 and difference.mean() < 0.01  # another CPU may round otherwise


@pytest.mark.parametrize("name", VERSION_2)
def test_a_run_of_today_ends_as_it_would_have(left, tmp_path, name):
    source, _, flags = left(name)
    upscale(source, whole := tmp_path / "whole.y4m", **flags)
    interrupt(source, output := tmp_path / "out.y4m", 10, **flags)
    with other_weights(), other_decisions():
        assert upscale(source, output, **flags).resumed_frames == 8
    assert output.read_bytes() == whole.read_bytes()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        *((name, "weights") for name in RUNS),
        ("version2/balanced.y4m", "source"),
        ("version2/balanced.y4m", "scan"),
        ("version2/deinterlaced.y4m", "scan"),
        ("version2/denoised.y4m", "noise"),
        ("version2/cropped.y4m", "bars"),
    ],
)
def test_each_of_those_changes_alters_a_fresh_run(left, tmp_path, name, change):
    source, _, flags = left(name)
    upscale(source, tmp_path / "usual.y4m", **flags)
    with other_weights() if change == "weights" else other_decisions(change):
        upscale(source, tmp_path / "changed.y4m", **flags)
    usual, changed = (decode(tmp_path / f"{each}.y4m").digests for each in ("usual", "changed"))
    assert (tmp_path / "usual.y4m").read_bytes() != (tmp_path / "changed.y4m").read_bytes()
    # Frames are deinterlaced if they are combed, whatever the scan. So it may only repeat or drop some.
    assert not set(usual) & set(changed) or change == "scan"


@pytest.mark.parametrize(("name", "then"), [("version1/out.y4m", 0), ("version2/balanced.y4m", 4)])
def test_a_later_number_of_neighbours_does_not_strand_a_run(left, tmp_path, monkeypatch, name, then):
    source, output, flags = left(name)
    interrupt(source, today := tmp_path / "today.y4m", 10, **flags)
    usual = PRESETS["balanced"].neighbours
    monkeypatch.setitem(PRESETS, "balanced", dataclasses.replace(PRESETS["balanced"], neighbours=1))
    results = [upscale(source, each, **flags) for each in (output, today)]
    assert [(each.resumed_frames, each.neighbours) for each in results] == [
        (8, then),
        (8, usual),
    ]


def test_state_that_was_deinterlaced_on_request_is_not_taken_for_auto():
    [path] = Path(__file__).parent.glob("version1/doubled*/job-*.json")
    job = json.loads(path.read_text())
    job["identity"]["deinterlace"] = "on"
    state = migrated(RESUME_STATE, 1, job)
    asked = ({"preset": "fast", "deinterlace": mode} for mode in ("on", "auto"))
    assert [bool(as_asked(state, Options(each), False)) for each in asked] == [True, False]


def test_what_the_first_release_deinterlaced_by_its_flags_is_now_left_woven(left, tmp_path):
    source, output, flags = left("version1/doubled.y4m")
    assert [upscale(source, each, **flags).frames for each in (output, tmp_path / "new.y4m")] == [24, 12]


@pytest.mark.parametrize("name", ["version1/out.y4m", "version2/balanced.y4m", "today"])
@pytest.mark.parametrize(
    "flag",
    [{"crop": "auto"}, {"denoise": 3}, {"neighbours": 2}, {"sharpen": 0.5}, {"deinterlace": "tff"}],
    ids=str,
)
def test_another_flag_does_not_take_over_state_that_lacked_it(left, name, flag):
    source, output, flags = left("version2/balanced.y4m" if name == "today" else name)
    if name == "today":
        interrupt(source, output := output.with_name("today.y4m"), 10, **flags)
    with other_decisions("noise", "bars"):  # so that there is something to find
        result = upscale(source, output, **flags, **flag)
    assert result.resumed_frames == 0 and says(result, "starts afresh")


@pytest.mark.parametrize("name", ["version2/denoised.y4m", "version2/cropped.y4m"])
@pytest.mark.parametrize("is_of_today", [False, True])
def test_a_run_without_the_flag_does_not_take_over_state_that_had_it(left, name, is_of_today):
    source, output, flags = left(name)
    if is_of_today:
        interrupt(source, output := output.with_name("today.y4m"), 10, **flags)
    result = upscale(
        source, output, **FLAGS, **({"denoise": 0} if "denoise" in flags else {})
    )  # auto is the default
    assert result.resumed_frames == 0 and says(result, "starts afresh")


@pytest.mark.parametrize("flag", [{"program": 5}, {"rate": 30}], ids=str)
@pytest.mark.parametrize("is_begun_with_it", [False, True])
def test_state_is_tied_to_the_program_and_the_rate(tmp_path, flag, is_begun_with_it):
    if "rate" in flag:
        source = make_clip(tmp_path / "in.264", 25, muxer="h264")
    else:
        source = multiplex_of(tmp_path, piece(tmp_path / "a.ts", 1), 1, 50)
    first, second = (flag, {}) if is_begun_with_it else ({}, flag)
    interrupt(source, output := tmp_path / "out.mkv", 10, segment_frames=8, **first)
    shutil.copytree(f"{output}.vidshear", tmp_path / "same.mkv.vidshear")
    result = upscale(source, output, segment_frames=8, **second)
    assert result.resumed_frames == 0 and says(result, "starts afresh")
    assert upscale(source, tmp_path / "same.mkv", segment_frames=8, **first).resumed_frames == 8


def test_state_that_names_weights_that_are_not_there_is_refused_and_kept(tmp_path):
    source, output = make_clip(tmp_path / "in.mp4"), tmp_path / "out.y4m"
    [path] = interrupt(source, output, 10, **FLAGS).glob("job-*.json")
    job = json.loads(path.read_text())
    job["decisions"]["origin"]["weights"]["chroma"] = "0123456789abcdef"
    path.write_text(json.dumps(job))
    before = kept_in(output)
    with pytest.raises(
        OutputError, match=r"out\.y4m: .* weights that this vidshear lacks; upgrade .* delete"
    ):
        upscale(source, output, **FLAGS)
    assert kept_in(output) == before and len(before) == 2 and not output.exists()


def test_a_recording_that_a_release_misread_starts_afresh_as_any_new_run(left, tmp_path):
    """1ff6ef8 saw only the 16 frames before the picture moves to another PID. Two last only 1 ms."""
    source, output, flags = left("version2/misread.y4m", "moved.ts")
    with other_weights(), other_decisions("source"):
        result = upscale(source, output, observer=(notices := Notices()), **flags)
        upscale(source, tmp_path / "new.y4m", **flags)
    assert (result.frames, result.resumed_frames) == (30, 0) and says(result, "starts afresh")
    assert not notices.texts and output.read_bytes() == (tmp_path / "new.y4m").read_bytes()


def test_that_fresh_start_can_be_resumed(left):
    source, output, flags = left("version2/misread.y4m", "moved.ts")
    interrupt(source, output, 20, **flags)
    result = upscale(source, output, **flags)
    assert (result.frames, result.resumed_frames) == (30, 16)
