"""`-h`, `--help` and `--version`."""

import re
import subprocess
import sys

import pytest

import vidshear
from vidshear.cli.main import SUBCOMMANDS, load_command, run

COMMANDS = {name: load_command(name) for name in ("", *SUBCOMMANDS)}
COMMANDS |= {f"layers {name}": command for name, command in COMMANDS["layers"].commands.items()}


@pytest.fixture(autouse=True)
def usual_terminal(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.parametrize("name", COMMANDS)
def test_the_short_help_fits_one_screen_and_is_shown_without_arguments(name, capsys):
    assert run([*name.split(), "-h"]) == 0
    text = capsys.readouterr().out
    lines = text.splitlines()
    assert len(lines) < 24 and max(map(len, lines)) <= 80 and "--help" in text
    assert run(name.split()) == 2
    assert capsys.readouterr().err == text


@pytest.mark.parametrize("name", COMMANDS)
def test_the_long_help_has_every_flag(name, capsys):
    assert run([*name.split(), "--help"]) == 0
    listed = set(re.findall(r"(?m)(?:^  |, )(--?[a-z-]+)", capsys.readouterr().out))
    assert listed >= {flag for option in COMMANDS[name].params for flag in option.opts if flag[0] == "-"}


@pytest.mark.parametrize("flag", ["-h", "--help"])
def test_both_name_the_other_commands_and_load_nothing_heavy(flag):
    heavy = "{'numpy', 'av', 'numba', 'rich', 'PIL'} & set(sys.modules)"
    code = (
        f"import sys, vidshear.cli.main as m; m.run(['{flag}']); m.run(['batch', '{flag}']); print({heavy})"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert all(name in printed for name in SUBCOMMANDS) and printed.endswith("set()\n")


def test_the_version(capsys):
    assert run(["--version"]) == 0
    assert capsys.readouterr().out == f"vidshear {vidshear.__version__}\n"
