import json
from pathlib import Path

import click
import pytest

from tests.clips import decode, make_clip
from tests.systems import posix_only
from vidshear.cli import batch
from vidshear.cli.config import flags_in
from vidshear.cli.main import run

CONFIG = """# für alle
output = 'up'
size = "96p"
dry_run = true
json = true

[[file]]
match = "*.AVI"
scale = 3
format = "webm"

[[file]]
match = 'old [b]\\*'
format = "mov"
"""
SAVED = {
    "UTF-8": lambda text: text.encode(),
    "with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 LE": lambda text: f"\ufeff{text}".encode("utf-16-le"),
    "UTF-16 BE": lambda text: f"\ufeff{text}".encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "ANSI": lambda text: text.encode("cp1252"),
}
REFUSED = {
    'sise = "4k"': "the key sise is unknown; did you mean size?",
    "[encoding]\ncrf = 20": "the key encoding is unknown",
    'config = "other.toml"': "the key config is unknown",
    'crf = "high"': "crf must be a number",
    "workers = 1.5": "workers must be a whole number",
    'overwrite = "yes"': "overwrite must be true or false",
    "codec = 264": "codec must be text",
    'output = ""': "output is empty",
    "size = true": "size must be text in quotes, or a number",
    'preset = "quick"': "preset: 'quick' is not one of",
    "encoder-option = 3": "encoder-option must be a table",
    "dry-run = true\ndry_run = true": "dry_run is given twice",
    "crf = 1\ncrf = 2": "line 2 repeats a key",
    "crf = 1\nsize = 1080p": "line 2 is not TOML",
    "size = \u201c4k\u201d": "straight quotes",
    '\noutput = "C:\\Users\\me"': "line 2 has a backslash in double quotes; write a Windows path in single",
    'output = "D:\\"': "line 1 has a backslash",
    'output = "C:\\temp\\new"': "output has a backslash in double quotes",
    "size = " + "[" * 2000: "nested too deeply",
    "a." * 50 + "b = 1": "nested too deeply",
    "crf = " + "9" * 5000: "huge number",
    "crf = 0x" + "f" * 300: "huge number",
    '[file]\nmatch = "*"': "double brackets",
    "[[file]]\ncrf = 20": "[[file]] number 1: it needs a pattern",
    '[[file]]\nmatch = "*"\nworkers = 2': "workers holds for the whole batch",
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    (folder / "in/old [b]").mkdir(parents=True)
    make_clip(folder / "in/a.mp4")
    make_clip(folder / "in/b.avi", codec="mpeg4")
    make_clip(folder / "in/old [b]/c.avi", codec="mpeg4")
    return folder


@pytest.fixture
def config(library, tmp_path, monkeypatch):
    monkeypatch.chdir(library)
    return tmp_path / "job.toml"


def planned(capfd, config, *flags):
    assert run(["batch", "in", "--config", str(config), *flags]) == 0
    lines = map(json.loads, capfd.readouterr().out.splitlines())
    return {Path(line["output"]).as_posix(): line["size"][1] for line in lines}


@pytest.mark.parametrize("saved", SAVED)
def test_some_files_get_other_settings_however_notepad_saves_it(config, saved, capfd):
    config.write_bytes(SAVED[saved](CONFIG.replace("\n", "\r\n")))
    assert planned(capfd, config) == {"up/a.mp4": 96, "up/b.webm": 144, "up/old [b]/c.mov": 144}


@pytest.mark.parametrize("flag", ["--scale=4", "--size=192p"])
def test_the_command_line_wins_over_all_of_it(config, flag, capfd):
    config.write_text(CONFIG, "utf-8")
    found = planned(capfd, config, flag, "--format", "mkv", "-o", "to")
    assert found == {"to/a.mkv": 192, "to/b.mkv": 192, "to/old [b]/c.mkv": 192}


def test_one_file_with_lists_tables_and_a_rival_flag(config, tmp_path, capfd):
    config.write_text(
        'size = ["96p", "144p"]\npreset = "FIR"\nworkers = 1\nbitrate = "90k"\ntwo-pass = true\n'
        'duration = 00:00:00.2\ncrop = [0, 0, 8, 8]\nprogress = "json"\n[encoder-option]\nbf = 0\ng = 1\n'
    )
    assert run(["in/a.mp4", str(tmp_path / "{size}.mp4"), "--config", str(config), "--crf", "30"]) == 0
    assert "warning" not in {json.loads(line)["event"] for line in capfd.readouterr().err.splitlines()}
    made = decode(tmp_path / "144p.mp4")
    assert made.size == (144, 144) and [frame.key_frame for frame in made.frames] == [True] * 5


def test_every_flag_is_a_key():
    """Each takes its own default, or else one of a few values."""
    context = click.Context(batch.command)
    for option in batch.command.params:
        if isinstance(option, click.Option) and option.name not in ("config", "h"):
            key = next(flag for flag in option.opts if flag.startswith("--"))[2:]
            taken = []
            for value in (True, 1, "1", "a=1", *getattr(option.type, "choices", ())):
                try:
                    taken += flags_in({key: value}, context)
                except ValueError as error:
                    assert "unknown" not in str(error)
            assert set(taken) == {option.name}


@pytest.mark.parametrize("text", REFUSED, ids=lambda text: text[:30])
def test_a_fault_is_one_line_with_the_key_or_the_line(config, text, capfd):
    config.write_text(text, "utf-8")
    assert run(["batch", "in", "-o", "up", "--config", str(config)]) == 2
    [line] = capfd.readouterr().err.splitlines()
    assert line.startswith(f"error: {config}: ") and REFUSED[text] in line and not Path("up").exists()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (None, "cannot read it"),
        (b'[[file]]\nmatch = "*"', "is for vidshear batch"),
        (b"\0\1\2\xff", "not TOML"),
    ],
)
def test_the_main_command_refuses_what_is_not_for_it(config, data, words, capfd):
    if data:
        config.write_bytes(data)
    assert run(["in/a.mp4", "out.mp4", "--config", str(config)]) == 2
    assert words in capfd.readouterr().err


@posix_only("/dev/zero")
def test_a_config_without_an_end_is_refused(config, capfd):
    assert run(["in/a.mp4", "out.mp4", "--config", "/dev/zero"]) == 2
    assert "past the limit of 4 MB" in capfd.readouterr().err
