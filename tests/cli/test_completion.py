"""What the Tab key offers."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.systems import posix_only
from vidshear.cli.main import run

FILES = "file"
OFFERS = {
    "": ["batch", "compare", "evaluate", "hull", "layers", FILES],
    "ba": ["batch", FILES],
    "in.mp4 ba": [FILES],
    "--de": ["--denoise", "--deband", "--deinterlace", "--decay"],
    "--dr": ["--dry-run"],
    "batch --dr": ["--dry-run"],
    "batch films -o ": ["dir"],
    "in.mp4 --preset b": ["balanced", "best", "bicubic"],
    "in.mp4 --preset = fa": ["fast"],
    "in.mp4 --preset=fa": ["--preset=fast"],
    "--denoise 0,3 --codec h": ["h264", "hevc"],
    "--crf ": [],
    "--config ": [FILES],
    "--overwrite ": [FILES],
    "-- -": [FILES],
    "compare --a": ["--at", "--align"],
    "evaluate --study s": ["scales"],
    "hull --metric vm": ["vmaf", "vmaf_neg"],
    "layers ": ["encode", "decode", "sweep"],
    "layers --h": ["--help"],
    "layers sweep --base-": ["--base-offset"],
    "layers encode -m fa": ["fast"],
    "layers decode ": [FILES],
}


@pytest.fixture
def ask(monkeypatch, capsys):
    def ask(instruction, words=None, place=None):
        monkeypatch.setenv("_VIDSHEAR_COMPLETE", instruction)
        if words is not None:
            monkeypatch.setenv("COMP_WORDS", f"vidshear {words}")
            monkeypatch.setenv("COMP_CWORD", str(place))
        return run([]), *capsys.readouterr()

    return ask


@pytest.mark.parametrize("typed", OFFERS)
def test_offers(ask, typed):
    status, printed, errors = ask("bash_complete", typed, len(typed.split(" ")))
    pairs = [line.split(",") for line in printed.split()]
    assert sorted(value if kind == "plain" else kind for kind, value in pairs) == sorted(OFFERS[typed])
    assert (status, errors) == (0, "")


def test_zsh_and_fish_get_a_script_and_descriptions(ask):
    for shell, place in (("zsh", 2), ("fish", "--dr")):
        assert f"_VIDSHEAR_COMPLETE={shell}_complete" in ask(f"{shell}_source")[1]
        printed = ask(f"{shell}_complete", "batch --dr", place)[1]
        assert "--dry-run" in printed and "List what would be done and write nothing" in printed


@pytest.mark.parametrize("instruction", ["tcsh_source", "bash", "zsh_complete"])
def test_a_wrong_instruction_gets_one_line(ask, instruction):
    status, printed, errors = ask(instruction)
    assert (status, printed, errors.count("\n")) == (2, "", 1) and "zsh_source" in errors


@posix_only("bash of its own")
@pytest.mark.skipif(not shutil.which("bash"), reason="bash is not installed")
def test_bash_offers_a_command_beside_the_files_that_begin_like_it(tmp_path):
    (tmp_path / "bath time.mp4").touch()
    (program := tmp_path / "vidshear").write_text(
        f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m vidshear "$@"\n'
    )
    program.chmod(0o755)
    script = """
        eval "$(_VIDSHEAR_COMPLETE=bash_source ./vidshear)"
        COMP_WORDS=(vidshear bat) COMP_CWORD=1
        _vidshear_completion ./vidshear
        printf '%s\\n' "${COMPREPLY[@]}"
    """
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
    done = subprocess.run(
        ["bash", "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.splitlines() == ["batch", "bath time.mp4"]
