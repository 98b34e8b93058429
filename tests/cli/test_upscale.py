"""The main command, as a user meets it."""

import contextlib
import json
import os
import re
import socket
import subprocess
import sys

import av
import pytest

from tests.clips import (
    COMMAND,
    cut_short,
    make_clip,
    packets_of,
    start_command,
    tone,
    upscale,
    wait_until,
)
from tests.systems import (
    IS_WINDOWS,
    OWN_GROUP,
    file_size_limit,
    have_ended,
    interruptible,
    posix_only,
    press_ctrl_c,
    workers_of,
)
from vidshear import weights
from vidshear.cli.main import run
from vidshear.errors import OutputError

FIR = ["--preset", "fir", "--workers", "1"]
REFUSED = {
    "gone.mp4 out.mp4": (1, "gone.mp4: no such file"),
    "empty.mp4 out.mp4": (1, "empty.mp4: the file is empty"),
    "notes.mp4 out.mp4": (1, "notes.mp4: this is not a video"),
    "notes.txt out.mp4": (1, "notes.txt: this is"),
    "audio.mka out.mp4": (1, "audio.mka: it holds only audio"),
    "folder out.mp4": (1, "vidshear batch"),
    "headless.mp4 out.mp4": (1, "its index is missing"),
    "huge.y4m out.mp4": (1, "16384"),
    "in.mp4 out.xyz": (1, ".xyz is unknown"),
    "in.mp4 nowhere/out.mp4": (1, "nowhere does not exist"),
    "in.mp4 notes.mp4/out.mp4": (1, "notes.mp4 is not a folder"),
    "in.mp4 kept.mp4": (1, "--overwrite"),
    "in.mp4 link.mp4 --overwrite": (1, "the output is the input"),
    "notes.mp4 kept.mp4 --overwrite": (1, "notes.mp4"),
    "in.mp4 out.webm --codec prores": (2, ".webm cannot hold prores"),
    "in.mp4 out.mov --codec prores --lossless": (2, "cannot be lossless"),
    "in.mp4 out.mp4 --crf 99": (2, "from 0 to 51"),
    "in.mp4 out.mp4 --crf 20 --lossless": (2, "give one of them"),
    "in.mp4 out.mp4 --size 64x48": (2, "in.mp4: the target 64x48 is not larger"),
    "in.mp4 out.mp4 --size 40000x30000": (2, "16384"),
    "in.mp4 out.mp4 --scale nan": (2, "'nan'"),
    "in.mp4 out.mp4 --start soon": (2, "'soon' is not a time"),
    "in.mp4 out.mp4 -x slow": (2, "KEY=VALUE"),
    "in.mp4 - --json": (2, "standard output"),
    "in.mp4 out.mp4 --sise 4k": (2, "--size"),
    "in.mp4": (2, "OUTPUT"),
}


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward")
    whole = make_clip(folder / "in.mp4").read_bytes()
    with av.open(str(folder / "audio.mka"), "w") as container:
        container.mux(tone("aac", 0.2)(container))
    files = {"empty.mp4": b"", "kept.mp4": whole, "headless.mp4": whole[: len(whole) // 2]}
    files |= {"notes.mp4": b"shopping list\n" * 500, "notes.txt": b"shopping list\n" * 500}
    files["huge.y4m"] = b"YUV4MPEG2 W20000 H12000 F25:1 C420jpeg\nFRAME\n" + bytes(999)
    for name, data in files.items():
        (folder / name).write_bytes(data)
    (folder / "link.mp4").hardlink_to(folder / "in.mp4")
    (folder / "folder").mkdir()
    return folder


@pytest.mark.parametrize("line", REFUSED)
def test_bad_input_is_refused_in_one_line_with_nothing_lost(awkward, line, monkeypatch, capfd):
    monkeypatch.chdir(awkward)
    before = contents(awkward)
    status = run([*line.split(), *FIR])
    [message] = capfd.readouterr().err.splitlines()
    assert (status, REFUSED[line][1] in message) == (REFUSED[line][0], True), message
    assert contents(awkward) == before


@posix_only("colons or line breaks in names")
def test_odd_names_a_summary_and_json(tmp_path, capfd):
    source = make_clip(tmp_path / "été 10:30 50%d [b].mp4", audio="aac")
    output = tmp_path / "a:b 100%\n.MP4"
    assert run([str(source), str(output), "--scale", "1,5", "--json", *FIR]) == 0
    printed = capfd.readouterr()
    assert re.search(r"100%\\n.MP4: 64x48 to 96x72 h264, .* kB, 12 frames in", printed.err.splitlines()[-1])
    assert json.loads(printed.out).items() >= {"output": str(output), "frames": 12, "size": [96, 72]}.items()
    assert packets_of(output, "audio") == packets_of(source, "audio")


@pytest.mark.parametrize(("suffix", "names"), [("mkv", ["refine", "fuse"]), ("png", ["refine"])])
def test_json_lists_the_stages(tmp_path, capfd, suffix, names):
    still = {"frames": 1, "codec": "png", "pix_fmt": "rgb24", "tags": {}} if suffix == "png" else {}
    source, output = make_clip(tmp_path / f"in.{suffix}", **still), tmp_path / f"out.{suffix}"
    assert run([str(source), str(output), "--scale", "2.25", "--source", "light", "--json"]) == 0
    stages = json.loads(capfd.readouterr().out)["stages"]
    luma = [stage for stage in stages if stage["planes"] == "luma"]
    trained, (last, *tempering) = luma[: len(names)], luma[len(names) :]
    assert [stage["stage"] for stage in tempering] == ["spare dither"] * (suffix == "mkv")
    assert [(stage["stage"], stage["size"]) for stage in trained] == [(name, [128, 96]) for name in names]
    assert last == {"stage": "resample", "planes": "luma", "size": [144, 108], "offsets": [], "weights": {}}
    assert [stage["offsets"] for stage in trained] == [[], [-1, 1, -2, 2, -4, 4]][: len(names)]
    current = dict(weights.current("balanced", "light"))
    assert all(stage["weights"] and stage["weights"].items() <= current.items() for stage in trained)
    assert (stages[-1]["stage"], stages[-1]["planes"]) == ("resample", "chroma")


def test_redirected_output_takes_any_name(tmp_path):
    make_clip(tmp_path / "影片 é%d.mp4", 2)
    for encoding, shown in ((None, "影片 é%d.mp4"), ("ascii", r"\u5f71\u7247 \xe9%d.mp4")):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONIOENCODING"}
        environment |= {"PYTHONIOENCODING": encoding} if encoding else {}
        arguments = [*COMMAND, "batch", "*.mp4", "-o", "up", "--overwrite", "--scale", "2", *FIR]
        done = subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True, check=True)
        assert shown in done.stdout.decode() and shown in done.stderr.decode()


def test_the_video_may_be_thrown_away(tmp_path):
    # Under Wine, Python starts only if its streams are pipes.
    script = "import os, vidshear.cli.main as m; os.dup2(os.open(os.devnull, os.O_WRONLY), 1); m.main()"
    arguments = [sys.executable, "-c", script, make_clip(tmp_path / "in.mp4", 2), "-", "--scale", "2", *FIR]
    assert subprocess.run(arguments, capture_output=True, check=True).stdout == b""


def test_a_reader_that_stops_is_named(tmp_path):
    source = make_clip(tmp_path / "in.mp4", 60)
    with start_command(source, "-", "--scale", 2, "-q", *FIR, stdout=subprocess.PIPE) as process:
        process.stdout.close()
        assert "the program that reads it stopped" in process.stderr.read()


def test_a_cut_file_has_its_own_status_even_when_quiet(tmp_path, capfd):
    source = cut_short(make_clip(tmp_path / "cut.mkv", 50))
    assert run([str(source), str(tmp_path / "out.mkv"), "--scale", "2", "--quiet", *FIR]) == 3
    [message] = capfd.readouterr().err.splitlines()
    assert "cut.mkv: it is cut short" in message


def test_it_sits_in_a_pipeline(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 30, audio="aac")
    flags = ["--scale", "2", "--preset", "fast", "--engine", "numpy", "--workers", "1"]
    piped = subprocess.run(
        [*COMMAND, "-", "-", *flags], input=source.read_bytes(), capture_output=True, check=True
    )
    result = upscale(source, tmp_path / "out.y4m", preset="fast", engine="numpy")
    assert piped.stdout == (tmp_path / "out.y4m").read_bytes()
    assert f"source {result.source}" in piped.stderr.decode()


@posix_only("named pipes among its files")
def test_a_pipe_s_audio_is_kept(tmp_path):
    source = make_clip(tmp_path / "in.mkv", 30, audio="aac")
    os.mkfifo(pipe := tmp_path / "pipe")
    with subprocess.Popen(["cp", source, pipe]):
        assert upscale(pipe, tmp_path / "out.mkv").frames == 30
    assert packets_of(tmp_path / "out.mkv", "audio") == packets_of(source, "audio")


@posix_only("pseudo-terminals")
def test_a_terminal_gets_a_bar_with_the_name_as_typed(tmp_path):
    source = make_clip(tmp_path / "in.mp4")
    ours, theirs = os.openpty()
    arguments = [*COMMAND, source, tmp_path / "[red]a.mp4", "--scale", "2", *FIR]
    shown = b""
    with subprocess.Popen(arguments, stderr=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(theirs)
        with contextlib.suppress(OSError), open(ours, "rb", 0) as terminal:
            while chunk := terminal.read(4096):
                shown += chunk
    assert process.returncode == 0 and b"[red]a.mp4 " in shown and b"/12 frames" in shown


@pytest.mark.parametrize("victim", ["ctrl-c", "worker", "ctrl-c on a silent pipe"])
def test_an_end_in_mid_run_leaves_nothing_behind(tmp_path, tmp_path_factory, victim):
    key = tmp_path_factory.mktemp("keyboard") / "ctrl-c"
    clip = make_clip(tmp_path / "in.y4m", 400, codec="rawvideo").read_bytes()
    arguments = ("-", tmp_path / "out.mp4", "--scale", 2, "--preset", "fir", "--workers", 2, "-q")
    with start_command(*arguments, command=interruptible(key), stdin=subprocess.PIPE, **OWN_GROUP) as process:
        process.stdin.buffer.write(clip[: len(clip) // 2])
        process.stdin.flush()
        wait_until(lambda: list(tmp_path.glob("out.mp4.vidshear/*-output.part")))
        workers = workers_of(process.pid)
        if victim == "worker":
            next(iter(workers)).kill()
        else:
            press_ctrl_c(process, key)
        if "silent" in victim:
            process.wait(60)
        with contextlib.suppress(OSError):
            process.stdin.buffer.write(clip[len(clip) // 2 :])
        message = process.communicate(timeout=60)[1]
    assert process.returncode == (4 if victim == "worker" else 130) and "Traceback" not in message
    wait_until(lambda: have_ended(workers))
    if IS_WINDOWS and "silent" in victim:
        # The forced exit cannot delete the open file, so the next run does.
        upscale(tmp_path / "in.y4m", tmp_path / "out.mp4")
        (tmp_path / "out.mp4").unlink()
    assert len(workers) == 2 and [path.name for path in tmp_path.iterdir()] == ["in.y4m"]


@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.y4m"])
def test_a_disk_that_fills_leaves_no_half_written_output(tmp_path, name):
    source = make_clip(tmp_path / "in.mp4", 60)
    upscale(source, tmp_path / name)
    before = contents(tmp_path)
    with file_size_limit(20_000), pytest.raises(OutputError, match=f"{name}: cannot write"):
        upscale(source, tmp_path / name, lossless=True, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{url}\n#EXT-X-ENDLIST\n"),
        ("list.ffconcat", "ffconcat version 1.0\nfile '{url}'\n"),
    ],
)
def test_a_playlist_never_opens_the_network(tmp_path, name, text, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a.ts"
        (tmp_path / name).write_text(text.format(url=url))
        assert run([name, "out.mp4", *FIR]) == 1
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert len(capfd.readouterr().err.splitlines()) == 1
