import contextlib
import functools
import json
import shutil
from pathlib import Path

import pytest
from PIL import Image

from tests.clips import cut_short, decode, make_clip, upscale
from tests.systems import CAN_LINK, workers_of
from vidshear import WorkerError, upscale_batch
from vidshear.cli.main import run
from vidshear.jobs.backends import LocalBackend
from vidshear.jobs.job import Observer

FLAGS = ["--size", "128x96", "--preset", "fir", "--workers", "1"]


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "films"
    (folder / "old [b]").mkdir(parents=True)
    make_clip(folder / "a.mp4")
    make_clip(folder / "old [b]/b.avi", codec="mpeg4")
    make_clip(folder / "large.mkv", 2, size=(128, 96))
    cut_short(make_clip(folder / "broken.mp4"))
    cut_short(make_clip(folder / "cut.mkv", 50))
    (folder / "old [b]/b.txt").write_text("notes\n" * 999)
    if CAN_LINK:
        (folder / "old [b]/circle").symlink_to(folder)
    Image.new("RGB", (32, 32)).save(folder / "poster.jpg")
    return folder


def batch(capfd, *arguments):
    status = run(["batch", *arguments, *FLAGS, "--json"])
    lines = [json.loads(line) for line in capfd.readouterr().out.splitlines()]
    return status, {Path(line["input"]).as_posix().removeprefix("films/"): line["status"] for line in lines}


def files(folder):
    return {p.relative_to(folder).as_posix(): p.stat().st_mtime_ns for p in folder.rglob("*") if p.is_file()}


def test_a_library_is_mirrored_past_its_bad_files_and_nothing_is_done_twice(library, capfd):
    others = dict.fromkeys(["large.mkv", "poster.jpg", "old [b]/b.txt"], "skipped") | {"broken.mp4": "failed"}
    first = {"a.mp4": "done", "old [b]/b.avi": "done", "cut.mkv": "damaged"}
    assert batch(capfd, "films", "-o", "films/up") == (1, first | others)
    made = files(library / "up")
    records = {".vidshear/a.mp4.json", "old [b]/.vidshear/b.mkv.json", ".vidshear/cut.mkv.json"}
    assert set(made) == {"a.mp4", "old [b]/b.mkv", "cut.mkv"} | records
    assert decode(library / "up/old [b]/b.mkv").size == (128, 96)

    second = dict.fromkeys(first, "skipped") | {"cut.mkv": "damaged"}
    assert batch(capfd, "films", "-o", "films/up") == (1, second | others)
    assert files(library / "up") == made


def test_wildcards_are_expanded_and_brackets_are_text(library, capfd):
    patterns = [str(Path("films/?.mp4")), str(Path("films/old [b]/*.avi")), "films/*.mov"]
    found = {"a.mp4": "planned", "old [b]/b.avi": "planned", "*.mov": "failed"}
    assert batch(capfd, *patterns, "-o", "up", "--dry-run") == (1, found)


def test_a_dry_run_lists_the_plan_and_writes_nothing(library, capfd):
    run(["batch", "films", "-o", "up", "--dry-run", "--format", "webm", *FLAGS])
    printed = capfd.readouterr()
    [row] = [line for line in printed.out.splitlines() if "b.avi" in line]
    assert (
        " ".join(row.replace("\\", "/").split())
        == "films/old [b]/b.avi planned 64x48 to 128x96 12 up/old [b]/b.webm"
    )
    assert printed.err.splitlines()[-1] == "7 files, 3 planned, 3 skipped, 1 failed"
    assert not (library.parent / "up").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["films", "-o", "up"], "would both be written to up/old [b]/b.mkv"),
        (["films", "-o", "films"], "the output folder is the input"),
        (["films/a.mp4", "-o", "films", "--overwrite"], "would replace an input"),
        (["films/a.mp4", "-o", "films/cut.mkv/up"], "cannot write"),
    ],
)
def test_clashes_are_caught_before_any_work(library, capfd, arguments, words):
    shutil.copy(library / "cut.mkv", library / "old [b]/b.mkv")
    before = files(library.parent)
    assert run(["batch", *arguments, *FLAGS]) == 1
    [message] = capfd.readouterr().err.splitlines()
    assert words in message.replace("\\", "/") and files(library.parent) == before


def test_a_file_given_twice_is_planned_once_and_the_output_folder_not_at_all(library):
    entries = upscale_batch(
        ["films/a.mp4", "./films/a.mp4", "films/old [b]"], library / "old [b]", scale=2, dry_run=True
    )
    assert [entry.status for entry in entries] == ["planned"]


def test_one_pool_serves_all_files_and_is_replaced_if_it_dies(library):
    others, workers = workers_of(), []

    class Watcher(Observer):
        def progress(self, done, total):
            if not done:
                workers.extend(workers_of() - others)
                if len(workers) == 2:
                    workers[-1].kill()

    with contextlib.closing(LocalBackend(1)) as backend:
        run_one = functools.partial(upscale, library / "a.mp4", observer=Watcher(), backend=backend)
        run_one(library / "0.mp4")
        with pytest.raises(WorkerError):
            run_one(library / "1.mp4")
        run_one(library / "2.mp4")
    assert workers[0] == workers[1] != workers[2]


def test_awkward_real_files_all_go_through(tmp_path, data_folder, capfd):
    quick = ["--scale", "1.1", "--preset", "fir", "--codec", "h264", "-x", "preset=ultrafast", "--json"]
    assert run(["batch", str(data_folder / "wild"), "-o", str(tmp_path), *quick]) == 0
    assert {json.loads(line)["status"] for line in capfd.readouterr().out.splitlines()} == {"done"}
