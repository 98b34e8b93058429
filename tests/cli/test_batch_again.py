"""A batch into a folder that holds outputs already, and subtitle files."""

import json
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.clips import _backend, cut_short, decode, make_clip, upscale
from vidshear import InputError, OutputError, PaperSettings
from vidshear.cli.main import run
from vidshear.jobs import backends
from vidshear.jobs.job import Job, Observer
from vidshear.jobs.records import read_record
from vidshear.jobs.video import run_job
from vidshear.options import Options, Reach, concealed
from vidshear.storage import locate
from vidshear.video.writing.delivery.playlists import is_whole, media_of

FILM, OUTPUT, RECORD = Path("in/film.mkv"), Path("out/film.mkv"), Path("out/.vidshear/film.mkv.json")
QUICK = Options({"scale": 2, "preset": "fir"})
CUE = "1\n00:00:00,000 --> 00:00:01,000\nHello\n"


class Ran(NamedTuple):
    status: int
    statuses: list[str]
    said: str


@pytest.fixture
def batch(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    FILM.parent.mkdir()
    make_clip(FILM, 50)

    class Warm(backends.LocalBackend):
        def __init__(self, _):
            vars(self).update(vars(shared))

        def close(self): ...

    shared = _backend()
    monkeypatch.setattr(backends, "LocalBackend", Warm)

    def batch(*flags, given="in", to="out"):
        capfd.readouterr()
        status = run(["batch", given, "-o", to, "--scale", "2", "--preset", "fir", "--json", "-q", *flags])
        out, err = capfd.readouterr()
        return Ran(status, [json.loads(line)["status"] for line in out.splitlines()], err.replace("\\", "/"))

    return batch


def contents(folder="out"):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {
        path.relative_to(folder).as_posix(): (path.read_bytes(), path.stat().st_mtime_ns) for path in files
    }


def frames(path=OUTPUT):
    return len(decode(path).times)


def test_a_half_copied_input_is_damaged_until_it_is_whole_and_then_redone(batch):
    whole = FILM.read_bytes()
    cut_short(FILM)
    assert batch()[:2] == (3, ["damaged"])
    before, again = contents(), batch()
    assert again[:2] == (3, ["damaged"]) and "cut short" in again.said
    FILM.write_bytes(whole)
    assert batch("--dry-run") == (0, ["planned"], "") and contents() == before
    assert batch() == (0, ["done"], "") and frames() == 50
    assert batch() == (0, ["skipped"], "")


def test_a_change_between_the_sampled_pieces_is_seen_and_a_new_time_alone_is_none(batch):
    FILM.unlink()
    source = make_clip(Path("in/film.y4m"), 40, size=(192, 144), codec="rawvideo")
    batch()
    os.utime(source, (1, 1))
    assert batch() == (0, ["skipped"], "")
    with open(source, "r+b") as file:
        file.seek(source.stat().st_size // 4 + 5000)
        file.write(b"\1\2\3")
    assert batch()[:2] == (0, ["done"])


def test_an_input_that_grows_during_a_short_run_gives_no_output(batch):
    class Copier(Observer):
        def progress(self, done, total):
            with open(FILM, "ab") as file:
                file.write(b"\0")

    with pytest.raises(InputError, match="it changed during the run"):
        run_job(Job(locate(FILM), (locate(OUTPUT),), QUICK, Copier(), is_recorded=True), _backend())
    assert not contents()


def test_an_output_that_is_replaced_while_it_is_redone_stays(batch):
    batch()

    class Editor(Observer):
        def progress(self, done, total):
            OUTPUT.write_text("mine")

    ours = read_record(locate(OUTPUT)).output
    with pytest.raises(OutputError, match="--overwrite"):
        run_job(
            Job(locate(FILM), (locate(OUTPUT),), QUICK, Editor(), is_recorded=True, replaces=(ours,)),
            _backend(),
        )
    assert OUTPUT.read_text() == "mine"


def test_an_edited_output_is_never_replaced_unasked(batch):
    batch()
    make_clip(OUTPUT, 50, size=(128, 96))
    before, ran = contents(), batch()
    assert ran[:2] == (0, ["skipped"]) and "changed or replaced" in ran.said
    make_clip(FILM, 60)
    assert batch()[:2] == (1, ["failed"]) and contents() == before
    assert batch("--overwrite")[:2] == (0, ["done"]) and frames() == 60


def test_another_input_of_the_same_name_does_not_take_the_output(batch):
    batch()
    Path("other").mkdir()
    make_clip(Path("other/film.mkv"), 20)
    make_clip(Path("other/second.mkv"))
    ran = batch(given="other")
    assert ran[:2] == (1, ["failed", "done"]) and "made from another file" in ran.said
    assert batch() == (0, ["skipped"], "") and frames() == 50


@pytest.mark.parametrize("given", ["in", "copy/in"])
def test_records_hold_in_a_copied_folder(batch, given):
    batch()
    for folder in ("in", "out"):
        shutil.copytree(folder, f"copy/{folder}", copy_function=shutil.copy)
    before = contents("copy")
    assert batch("--dry-run", given=given, to="copy/out") == (0, ["skipped"], "")
    assert contents("copy") == before
    assert batch(given=given, to="copy/out") == (0, ["skipped"], "")
    make_clip(Path(given, "film.mkv"), 60)
    assert batch(given=given, to="copy/out") == (0, ["done"], "")


def test_other_settings_fail_the_file_and_are_named(batch):
    batch("--crf", "30")
    assert batch("--crf", "30", "--segment-frames", "99") == (0, ["skipped"], "")
    before, ran = contents(), batch("--scale", "3")
    assert ran[:2] == (1, ["failed"]) and contents() == before
    assert "(crf was 30 and is now the default, scale was 2 and is now 3); pass --overwrite" in ran.said
    assert batch("--scale", "3", "--overwrite")[:2] == (0, ["done"]) and decode(OUTPUT).size == (192, 144)


def test_a_default_that_has_changed_is_no_other_setting(batch):
    def as_if(settings, defaults):
        stored = json.loads(RECORD.read_text())
        stored["asked"] = {"scale": "2", "preset": "fir", **settings}
        RECORD.write_text(json.dumps(stored | {"defaults": stored["defaults"] | defaults}))

    batch()
    as_if({}, {"deinterlace": "off"})
    assert batch().status == batch("--deinterlace", "off").status == 0
    assert batch("--deinterlace", "tff").status == 1
    as_if({"deinterlace": "auto"}, {"deinterlace": "off"})
    assert (batch().status, batch("--deinterlace", "off").status) == (0, 1)


def test_a_record_holds_no_path_and_no_option_s_value(batch):
    flags = ["--format", "mp4", "--mux-option", "encryption_key=" + "ab" * 16]
    assert batch(*flags).status == 0
    text = Path("out/.vidshear/film.mp4.json").read_text()
    assert "film" not in text and "abab" not in text and Path.cwd().name not in text
    assert batch(*flags).status == 0 and "mux_options differ" in batch(*flags[:2]).said


@pytest.mark.parametrize("form", ["m3u8", "mpd"])
def test_a_media_folder_belongs_to_one_playlist(batch, form):
    def media(name):
        return {file.parent for file in media_of(locate(f"out/{name}.{form}"))}

    FILM.unlink()
    make_clip(Path("in/Казань.mkv"))
    batch("--format", form)
    [lost] = media("Казань")
    shutil.rmtree(lost)
    assert batch("--format", form, given=str(make_clip(Path("Москва.mkv")))).status == 0
    assert media("Москва") != {lost} and batch("--format", form)[:2] == (0, ["done"])
    assert all(is_whole(locate(f"out/{name}.{form}")) for name in ("Казань", "Москва"))


def test_decomposed_accents_fit_patterns_and_subtitles(batch):
    FILM.rename("in/Cafe\u0301.mkv")
    Path("in/CAF\u00c9.srt").write_text(CUE)
    Path("job.toml").write_text('[[file]]\nmatch = "caf\u00e9.*"\nformat = "mp4"\n', "utf-8")
    assert batch("--config", "job.toml") == (0, ["done", "copied"], "")
    assert sorted(path.suffix for path in Path("out").glob("[!.]*")) == [".mp4", ".srt"]


def test_the_stored_names_of_settings_stay():
    assert Options({"overwrite": True, "workers": 3}).asked(Reach.FILE) == {}
    options = Options({
        "size": "1080p,640:-1", "preset": "paper", "paper": PaperSettings(iterations=2, scales=[0, 2]),
        "deinterlace": "off", "crop": "2:2:0:0", "start": 1.5, "duration": "0:01", "bitrate": "3M",
        "fps": "25,30000/1001", "two_pass": True, "encoder_options": {"g": "2", "a": "1"}, "audio": "eng,2",
    })  # fmt: skip
    assert options.asked(Reach.FILE) == {
        "size": "1080p,640x", "preset": "paper", "paper": "iterations=2 scales=0,2", "deinterlace": "off",
        "crop": "2:2:0:0", "start": "1.5", "duration": "1", "bitrate": "3M,3M", "fps": "25,29.97002997",
        "two_pass": "True", "encoder_options": concealed("a=1 g=2"), "audio": "eng,2",
    }  # fmt: skip
    assert concealed("a") == "ca978112ca1bbdcafac231b39a23dc4d"


def test_subtitle_files_join_a_ladder_which_is_made_again_when_they_change(batch):
    Path("in/film.de.srt").write_text(CUE)
    assert batch("--format", "m3u8")[:2] == (0, ["done", "copied"])
    assert batch("--format", "m3u8")[:2] == (0, ["skipped", "skipped"])
    Path("in/film.fr.srt").write_text(CUE)
    assert batch("--format", "m3u8").statuses[0] == "done"
    assert Path("out/film.m3u8").read_text().count("TYPE=SUBTITLES") == 2


def test_a_newer_record_is_refused_and_a_broken_one_is_none(batch):
    batch()
    RECORD.write_text('{"version": 99}')
    before, ran = contents(), batch()
    assert ran[:2] == (1, ["failed"]) and "a newer vidshear" in ran.said and contents() == before
    for text in ("", "[]", '{"version": 1}', '{"version": "x"}'):
        RECORD.write_text(text)
        assert batch() == (0, ["skipped"], "")


@pytest.mark.parametrize(
    ("name", "made", "flags"),
    [
        ("film.mp4", {}, {}),
        ("film.mkv", {"times": [0, 1, 2, 9, 30, 70]}, {}),
        ("film.ts", {"codec": "mpeg2video", "fields": "tff"}, {}),
        ("film.h264", {}, {}),
        ("film.mp4", {}, {"start": 0.5, "duration": 1}),
    ],
)
def test_a_whole_output_without_a_record_is_skipped(batch, name, made, flags):
    FILM.unlink()
    OUTPUT.parent.mkdir()
    upscale(make_clip(Path("in", name), 50, **made), OUTPUT, **flags)
    before = contents()
    assert batch("--format=mkv", *(f"--{key}={value}" for key, value in flags.items())) == (
        0,
        ["skipped"],
        "",
    )
    assert contents() == before


@pytest.mark.parametrize("fault", ["short", "cut", "empty", "text"])
def test_a_bad_output_without_a_record_is_reported_and_kept(batch, fault):
    OUTPUT.parent.mkdir()
    upscale(FILM, OUTPUT, duration=1.8 if fault == "short" else None)
    if fault == "cut":
        cut_short(OUTPUT)
    elif fault != "short":
        OUTPUT.write_text("" if fault == "empty" else "notes\n" * 99)
    before, ran = contents(), batch()
    assert ran[:2] == (1, ["failed"]) and contents() == before
    [line] = ran.said.splitlines()
    assert "out/film.mkv" in line and "--overwrite" in line


def test_without_a_record_a_cut_input_is_still_told(batch):
    OUTPUT.parent.mkdir()
    upscale(cut_short(FILM), OUTPUT)
    assert batch()[:2] == (3, ["damaged"])


@pytest.mark.parametrize(
    ("flags", "words"),
    [("--scale=3", "size was 128x96 and is now 192x144"), ("--codec=ffv1", "h264"), ("--duration=1", "long")],
)
def test_without_a_record_other_settings_fail_where_they_can_be_seen(batch, flags, words):
    OUTPUT.parent.mkdir()
    upscale(FILM, OUTPUT)
    ran = batch(flags)
    assert ran[:2] == (1, ["failed"]) and words in ran.said and "--overwrite" in ran.said


@pytest.mark.parametrize("given", ["in", "in/film.mkv"])
def test_subtitles_go_with_their_film(batch, given):
    names = ["film.srt", "film.en.forced.ass", "FILM.DE.VTT", "film.idx", "film.sub", "film.sup"]
    names += ["Subs/film.fr.srt", "Subs/film/2_English.srt", "Subs/Dutch.srt"]
    for name in [*names, "films.srt", "._film.srt", "film.2.srt", "Subs/film.2.srt"]:
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        Path("in", name).write_text(CUE + name)
    make_clip(Path("in/film.2.mkv"), size=(128, 96))
    flags = ["--format", "mp4"]
    assert batch(*flags, "--dry-run", given=given).status == 0 and not Path("out").exists()
    assert batch(*flags, given=given).status == 0
    names += ["film.2.srt", "Subs/film.2.srt"] if given == "in" else []
    copied = {name: Path("out", name).read_text() for name in contents() if ".mp4" not in name}
    assert copied == {name: CUE + name for name in names}
    assert set(batch(*flags, given=given).statuses) == {"skipped"}


def test_later_subtitles_follow_and_replace_nothing_unasked(batch):
    batch()
    Path("in/film.srt").write_text(CUE)
    assert batch() == (0, ["skipped", "copied"], "")
    Path("out/film.srt").write_text("corrected")
    assert "not copied" in batch().said and Path("out/film.srt").read_text() == "corrected"
    ran = batch("--overwrite", "--start", "1")
    assert "times are for the whole film" in ran.said and Path("out/film.srt").read_text() == CUE
