"""A video worked in segments equals one worked whole, also across an interruption."""

import contextlib
import json
import os
import shutil
import struct
import zlib
from fractions import Fraction
from pathlib import Path

import psutil
import pytest

from tests.clips import (
    OPEN_GOP,
    decode,
    make_clip,
    packets_of,
    says,
    start_command,
    subtitles,
    upscale,
    wait_until,
)
from tests.systems import IS_WINDOWS, have_ended, workers_of
from vidshear.errors import OutputError
from vidshear.jobs.frames import Report
from vidshear.jobs.job import Observer
from vidshear.jobs.workspace import VERSION, Workspace, key_of
from vidshear.storage import locate
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.packet_file import PacketFile

UNEVEN = [number * 40 + (number % 7) ** 2 + 900 * (number // 20) for number in range(60)]
KINDS = {
    "open_gop.mp4": {"options": OPEN_GOP, "audio": "aac"},
    "uneven.mkv": {
        "times": UNEVEN,
        "time_base": Fraction(1, 1000),
        "extras": [subtitles([(900, 700, "hi")])],
    },
    "interlaced.mkv": {"options": OPEN_GOP, "fields": "tff"},
    "broadcast.ts": {
        "codec": "mpeg2video",
        "options": {"bf": "2", "g": "9"},
        "fields": "bff",
        "audio": "mp2",
    },
    "disc.vob": {"codec": "mpeg2video", "options": {"bf": "2", "g": "9"}, "size": (160, 120), "audio": "ac3"},
    "refresh.mp4": {"options": {"x264-params": "intra-refresh=1:keyint=10"}},
    "hevc.mkv": {"codec": "libx265", "options": {"x265-params": "keyint=10:log-level=none"}},
    "untimed.264": {"options": OPEN_GOP, "muxer": "h264"},
    "reordered.avi": {"options": OPEN_GOP},
}


class Interruption(Exception):
    pass


class StopAt(Observer):
    def __init__(self, frames):
        self.frames = frames

    def progress(self, done, total):
        if done >= self.frames:
            raise Interruption


def interrupt(source, output, frames, /, **flags):
    with pytest.raises(Interruption):
        upscale(source, output, observer=StopAt(frames), **flags)
    return output.with_name(output.name + ".vidshear")


def assert_equal_videos(first, second):
    one, other = decode(first), decode(second)
    assert (one.digests, one.times, one.tracks) == (other.digests, other.times, other.tracks)
    for kind, *_ in one.tracks[1:]:
        kind = kind.replace("subtitle", "subtitles")
        assert packets_of(first, kind) == packets_of(second, kind)


@pytest.mark.parametrize("name", KINDS)
def test_resuming_at_every_segment_gives_the_same_video(tmp_path, name):
    source = make_clip(tmp_path / name, 60, **KINDS[name])
    whole, pieced = tmp_path / "whole.mp4", tmp_path / "pieced.mp4"
    frames = upscale(source, whole, lossless=True).frames
    for stop in range(14, frames - 13, 13):
        interrupt(source, pieced, stop, lossless=True, segment_frames=13)
    result = upscale(source, pieced, lossless=True, segment_frames=13)
    assert frames - 26 <= result.resumed_frames < frames and result.damage is None
    assert_equal_videos(whole, pieced)
    assert {path.name for path in tmp_path.iterdir()} == {name, "whole.mp4", "pieced.mp4"}


@pytest.mark.parametrize(
    ("codec", "suffix"),
    [("h264", "mp4"), ("hevc", "mov"), ("av1", "mp4"), ("vp9", "webm"), ("prores", "mkv"), (None, "y4m")],
)
def test_every_codec_joins_with_the_times_kept(tmp_path, codec, suffix):
    source = make_clip(tmp_path / "in.mkv", times=UNEVEN[:30], time_base=Fraction(1, 1000))
    outputs = [tmp_path / f"{name}.{suffix}" for name in ("whole", "pieced")]
    upscale(source, outputs[0], codec=codec)
    upscale(source, outputs[1], codec=codec, segment_frames=10)
    whole, pieced = map(decode, outputs)
    assert pieced.times == whole.times
    assert (
        len(whole.times) > 30 if suffix == "y4m" else len(whole.times) == 30
    )  # y4m repeats frames in a pause
    assert abs(pieced.thumbnails - whole.thumbnails).mean() < 2


def test_alpha_survives_the_segment_boundaries(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 20, codec="ffv1", pix_fmt="yuva420p")
    upscale(source, tmp_path / "out.webm", segment_frames=8)
    with VideoReader(tmp_path / "out.webm") as reader:
        assert [frame.planes[3].min() > 250 for frame in reader.frames()] == [True] * 20


def test_a_long_excerpt_is_the_same_in_segments(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 90, options=OPEN_GOP, audio="aac")
    flags = {"start": 0.9, "duration": 2, "lossless": True}
    assert upscale(source, tmp_path / "whole.mp4", **flags).frames == 50
    interrupt(source, tmp_path / "pieced.mp4", 30, segment_frames=12, **flags)
    assert upscale(source, tmp_path / "pieced.mp4", segment_frames=12, **flags).resumed_frames == 24
    assert_equal_videos(tmp_path / "whole.mp4", tmp_path / "pieced.mp4")


def test_kill_9_loses_only_the_segment_under_way(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 400, size=(128, 96), options=OPEN_GOP, audio="aac")
    output, folder = tmp_path / "out.mkv", tmp_path / "out.mkv.vidshear"
    flags = ("--scale", 2, "--preset", "fir", "--lossless", "--segment-frames", 20, "--workers", 2)
    with start_command(source, output, *flags) as run:
        wait_until(lambda: len(list(folder.glob("*.segment"))) >= 3)
        workers = workers_of(run.pid)
        next(iter(workers)).suspend()  # which stalls the run
        with pytest.raises(OutputError, match="another run is writing it"):
            upscale(source, output)
        run.kill()
        with contextlib.suppress(psutil.NoSuchProcess):
            next(iter(workers)).resume()
    assert len(workers) == 2 and wait_until(lambda: have_ended(workers))
    finished = len(list(folder.glob("*.segment")))
    assert not output.exists() and finished < 20

    assert upscale(source, output, lossless=True, segment_frames=20).resumed_frames == 20 * finished
    upscale(source, tmp_path / "whole.mkv", lossless=True)
    assert_equal_videos(tmp_path / "whole.mkv", output)
    assert not folder.exists()


@pytest.fixture
def begun(tmp_path):
    source, output = make_clip(tmp_path / "in.mp4", 40), tmp_path / "out.mp4"
    return source, output, interrupt(source, output, 25, segment_frames=10)


@pytest.mark.parametrize("change", [{"crf": 30}, {"scale": 3}, {"align": "corner"}, {"start": 0.2}, {}])
def test_state_is_tied_to_the_settings_and_the_input(begun, change):
    source, output, folder = begun
    if not change:
        make_clip(source, 41)
    result = upscale(source, output, segment_frames=10, **change)
    assert result.resumed_frames == 0 and says(result, "starts afresh")
    assert folder.exists() == ("start" in change)  # an excerpt does not make the whole needless


def test_a_run_with_mistaken_settings_does_not_lose_the_earlier_work(begun):
    source, output, _ = begun
    interrupt(source, output, 15, segment_frames=10, crf=30)
    assert upscale(source, output, segment_frames=10).resumed_frames == 20


@pytest.mark.parametrize("harm", [lambda data: data[:-40], lambda data: data[:200] + b"x" * 9 + data[209:]])
def test_a_harmed_segment_is_redone(begun, harm):
    source, output, folder = begun
    segment = min(folder.glob("*.segment"))
    segment.write_bytes(harm(segment.read_bytes()))
    assert upscale(source, output, segment_frames=10).resumed_frames == 10
    assert len(decode(output).frames) == 40


def test_state_survives_a_move_of_the_whole_folder(begun, tmp_path_factory):
    moved = shutil.copytree(begun[0].parent, tmp_path_factory.mktemp("moved") / "videos")
    assert upscale(moved / "in.mp4", moved / "out.mp4", segment_frames=10).resumed_frames == 20


def test_newer_state_is_refused_and_kept(begun):
    source, output, folder = begun
    [job] = folder.glob("job-*.json")
    job.write_text(json.dumps({"version": VERSION + 1}))
    with pytest.raises(OutputError, match="a newer vidshear"):
        upscale(source, output, segment_frames=10)
    assert len(list(folder.glob("*.segment"))) == 2


def test_the_job_record(begun):
    source, _, folder = begun
    [path] = folder.glob("job-*.json")
    job = json.loads(path.read_text())
    assert (
        path.name.startswith(f"job-{key_of(job['identity'])[:8]}")
        and key_of({"a": [1]}) == "2147dbdb56c4868b"
    )
    assert len(job["identity"]["input"].pop("digest")) == 64
    assert len(job.pop("origin")) == 32 and job.pop("defaults")["preset"] == "balanced"
    assert job["renditions"][0].pop("options")["crf"] == "18"
    paper = {"upsampler": "u6", "downsampler": "d13", "scales": [0, 3, 4], "iterations": 8}
    assert job == {
        "version": 4,
        "identity": {
            "input": {"modified": os.stat(source).st_mtime_ns, "etag": ""},
            "asked": {"scale": "2", "preset": "fir"},
        },
        "excerpt": ["0", None],
        "scan": {
            "mode": "auto", "frame_rate": "25", "kind": "progressive", "first_field": 0, "is_suspect": False,
            "pictures_per_frame": 1, "has_field_packets": False, "top_field_leads": None,
        },
        "bars": [0, 0, 0, 0],
        "decisions": {
            "preset": "fir", "denoise": 0, "sharpen": 0, "neighbours": 0, "more_neighbours": 0,
            "longest_hold": 0, "cleans_chroma": False, "deband": False, "grain": 0, "to_bt709": False,
            "align": "center", "engine": "auto", "native": None,
            "keeps_noise": False, "is_tempered": False, "streaks": [0, 0], "scenes": [],
            "origin": {"source": "clean", "coding": None, "weights": {}},
            "paper": paper | dict.fromkeys(("threshold", "decay", "dictionary")),
        },
        "renditions": [{
            "size": [128, 96], "codec": "h264", "pixel_format": "yuv420p",
            "fit": {
                "upright": False, "sdr": False, "background": 0, "clears_rims": True, "follows_changes": True,
                "rate": None, "least_size": None, "tags_hd": True, "holds_level": True,
            },
        }],
        "cuts": {"starts": [5120, 10240, 15360], "frames": 40, "may_seek": True},
        "needs_survey": False,
    }  # fmt: skip


def test_the_version_1_segment_file(tmp_path):
    damage = {"faults": 1, "first_fault": 0.5, "lost_frames": 2, "cut_at": None, "stated_length": None}
    notes = json.dumps({"frames": 1, "damage": damage, "warnings": ["w"]}).encode()
    data = (
        b"vidshear packets\x01\x00\x02\x00\x00\x00hd" + struct.pack("<qqq?II", 7, 5, 3, True, 4, 0) + b"data"
    )
    data += notes + struct.pack("<I", len(notes))
    (tmp_path / "a.segment").write_bytes(data + struct.pack("<I", zlib.crc32(data)))
    stored = PacketFile(tmp_path / "a.segment")
    [packet] = stored.packets(Fraction(1, 25))
    assert (packet.pts, packet.dts, packet.duration, packet.is_keyframe, bytes(packet)) == (
        7,
        5,
        3,
        True,
        b"data",
    )
    assert stored.is_intact() and stored.codec_header == b"hd"
    assert Report.from_notes(stored.notes).damage.lost_frames == 2


@pytest.mark.skipif(not IS_WINDOWS, reason="only Windows refuses to replace an open file")
def test_an_output_that_a_player_holds_open_is_kept_and_so_is_the_work(tmp_path):
    source, output = make_clip(tmp_path / "in.mp4", 20), make_clip(tmp_path / "out.mp4", 3)
    with open(output, "rb"), pytest.raises(OutputError, match="close the program that has it open"):
        upscale(source, output, segment_frames=10, overwrite=True)
    assert len(decode(output).frames) == 3
    assert upscale(source, output, segment_frames=10, overwrite=True).resumed_frames == 20


def test_a_workspace_removes_only_its_own_files(tmp_path):
    workspace = Workspace(locate(tmp_path / ("long" * 62 + ".mp4")))
    Path(workspace.folder, "notes.txt").touch()
    workspace.drop_runs(lambda _: True)
    workspace.close()
    assert os.listdir(workspace.folder) == ["notes.txt"]
