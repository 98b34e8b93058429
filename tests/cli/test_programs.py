"""What a program needs that calls vidshear: a function for batches, and JSON for all that it says."""

import json
import subprocess
from pathlib import Path

import pytest

import vidshear
from tests.clips import COMMAND, cut_short, make_clip, start_command
from tests.systems import OWN_GROUP, interruptible, press_ctrl_c, workers_of
from vidshear.cli.main import run

FIR = ["--scale", "2", "--preset", "fir", "--workers", "1"]


@pytest.fixture
def films(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    make_clip(Path("in/a.mp4"), 12)
    cut_short(make_clip(Path("in/broken.mp4")))
    cut_short(make_clip(Path("in/cut.mkv"), 50))


def objects(text):
    return [json.loads(line) for line in text.splitlines()]


def test_a_batch_yields_each_file_as_it_ends_and_stops_when_it_is_closed(films, capfd):
    others, seen = workers_of(), []
    flags = {
        "scale": 2,
        "preset": "fir",
        "workers": 1,
        "files": [{"match": "A.*", "size": "144p", "format": "mkv"}],
    }
    results = vidshear.upscale_batch("in", "out", progress=lambda *call: seen.append(call), **flags)
    broken, first = next(results), next(results)
    assert (broken.status, broken.kind, broken.video) == (
        "failed",
        "input",
        None,
    ) and "broken.mp4" in broken.error
    assert (first.status, first.size, first.video.frames) == ("done", (192, 144), 12)
    assert seen[-1] == (first.input, 12, 12) and Path(first.output) == Path("out/a.mkv")
    results.close()
    assert (
        sorted(path.name for path in Path("out").iterdir()) == [".vidshear", "a.mkv"]
        and workers_of() == others
    )
    again = [(each.status, each.size) for each in vidshear.upscale_batch([Path("in")], "out", **flags)]
    assert again == [("skipped", None), ("failed", None), ("damaged", (128, 96))] and capfd.readouterr() == (
        "",
        "",
    )


@pytest.mark.parametrize(
    ("inputs", "flags", "error"),
    [
        ([], {}, vidshear.SettingsError),
        ([None], {}, vidshear.SettingsError),
        ("in", {"format": "avi"}, vidshear.SettingsError),
        ("in", {"files": [{"crf": 20}]}, vidshear.SettingsError),
        ("in", {"files": [{"match": "*", "size": "huge"}]}, vidshear.SettingsError),
        ("in", {"sharpness": 1}, TypeError),
    ],
)
def test_a_wrong_call_raises_at_once(inputs, flags, error):
    with pytest.raises(error):
        vidshear.upscale_batch(inputs, "out", **flags)


def test_standard_error_holds_only_json_even_if_a_codec_prints(films):
    talkative = ["--codec", "hevc", "-x", "x265-params=log-level=info", "--denoise", "0,0"]
    words = ["batch", "in", "-o", "out", *FIR, *talkative, "--progress", "json", "--json"]
    done = subprocess.run([*COMMAND, *words], capture_output=True, text=True)
    events, results = objects(done.stderr), objects(done.stdout)
    assert [(each["status"], each["kind"]) for each in results] == [
        ("failed", "input"),
        ("done", None),
        ("damaged", None),
    ]
    assert [(e["input"], e["kind"]) for e in events if e["event"] == "error"] == [
        (results[0]["input"], "input"),
        (results[2]["input"], "damaged"),
    ]
    counted = [e for e in events if e["event"] == "progress" and e["input"] == results[1]["input"]]
    assert set(counted[0]) == {"event", "input", "done", "total", "rate", "seconds_left"}
    assert (counted[-1]["done"], counted[-1]["total"]) == (12, 12)
    notices = " ".join(e["message"] for e in events if e["event"] == "notice")
    assert "x265 [info]" in notices and "is read as" in notices


@pytest.mark.parametrize(
    ("line", "status", "kind"),
    [
        ("gone.mp4 out.mp4", 1, "input"),
        ("in/a.mp4 in/cut.mkv", 1, "output"),
        ("in/a.mp4 out.mp4 --crf 99", 2, "settings"),
        ("in/a.mp4 out.mp4 --sise 4k", 2, "settings"),
        ("batch in", 2, "settings"),
        ("batch in -o in", 1, "output"),
    ],
)
def test_a_failure_is_an_object_on_both_streams(films, line, status, kind, capfd):
    assert run([*line.split(), *FIR, "--json", "--progress", "json"]) == status
    [result], [event] = map(objects, capfd.readouterr())
    assert (result["status"], result["kind"], event["event"], event["kind"]) == (
        "failed",
        kind,
        "error",
        kind,
    )
    assert result["error"] == event["error"] and result["input"] == event["input"]


def test_an_interruption_is_an_object_too(tmp_path):
    clip = make_clip(tmp_path / "in.y4m", 400, codec="rawvideo").read_bytes()
    words = ("-", tmp_path / "out.mp4", *FIR, "-q", "--json", "--progress", "json")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with start_command(*words, command=interruptible(tmp_path / "key"), **pipes, **OWN_GROUP) as process:
        process.stdin.buffer.write(clip)
        process.stdin.flush()
        assert "progress" in (json.loads(line)["event"] for line in process.stderr)
        press_ctrl_c(process, tmp_path / "key")
        assert process.wait(60) == 130
        assert (
            objects(process.stderr.read())[-1]["kind"]
            == objects(process.stdout.read())[-1]["kind"]
            == "interrupted"
        )
