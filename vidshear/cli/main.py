"""The `vidshear` command: finds the subcommand, and turns every failure into one line and a status."""

import gc
import importlib
import io
import itertools
import logging
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from typing import NoReturn

import click

from vidshear.cli.messages import ExitStatus, complain, failure, print_json, status_for, style
from vidshear.cli.signals import ending_on_signals, tell_interruption
from vidshear.errors import InputError, SettingsError, VidshearError

# Their help is kept here so that `vidshear --help` imports none of them.
SUBCOMMANDS = {
    "batch": "Upscale many files and folders.",
    "compare": "See the presets on a few frames before a long run.",
    "evaluate": "Measure methods on pictures with a known original.",
    "hull": "Measure what coding small and enlarging saves.",
    "layers": "Experiment with two-layer scalable coding.",
}
HELP_FLAGS = ["-h", "--help"]
COMPLETION_VARIABLE = "_VIDSHEAR_COMPLETE"
_MODULES = {"": "upscale", "batch": "batch"}  # the others are in `lab`


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    # OpenBLAS starts a thread per CPU when NumPy loads, and they spin while the encoder needs the CPUs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Dask logs a traceback for each failure that the command reports in one line.
    logging.disable()
    # Imports make many objects and no garbage, so collecting early would only delay the first frame.
    gc.set_threshold(50_000)
    _allow_any_text()
    with ending_on_signals():
        status = run(sys.argv[1:] if arguments is None else arguments)
    gc.freeze()  # skips the garbage collection at exit
    sys.exit(status)


def _allow_any_text() -> None:
    """Windows gives redirected output a code page that lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_legacy = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if is_legacy else None, errors="backslashreplace")


def run(arguments: Sequence[str]) -> int:
    """A command ends with another status than 0 by `context.exit(status)`."""
    # Known before the parsing, so that a wrong flag is told in that form too.
    flags = [*itertools.takewhile(lambda word: word != "--", arguments)]
    style.as_json = "--json" in flags
    if "--progress=json" in (word.lower() for word in (*flags, *map("=".join, itertools.pairwise(flags)))):
        style.use_events()
    try:
        status = _run(list(arguments))
    except Exception as error:
        if not (style.as_json or style.events is not None):
            raise
        traceback.print_exc()
        status = _fail(VidshearError(f"an unexpected {type(error).__name__}; please report it"))
    style.reset()  # not on a signal, which is still to be told
    return status


def _run(words: list[str]) -> int:
    name, words = split_command(words)
    program = f"vidshear {name}".strip()
    try:
        if instruction := os.environ.get(COMPLETION_VARIABLE):
            from vidshear.cli.completion import answer

            click.echo(answer(instruction).encode())  # as bytes, since a shell takes no CR before the LF
            return ExitStatus.DONE
        status = load_command(name).main(words, program, standalone_mode=False, help_option_names=HELP_FLAGS)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return ExitStatus.USAGE
    except click.UsageError as error:
        message = " ".join(error.format_message().split()).rstrip(".")
        return _fail(
            SettingsError(f"{message}; see {error.ctx.command_path if error.ctx else program} --help")
        )
    except VidshearError as error:
        return _fail(error)
    except MemoryError:
        return _fail(InputError("out of memory; choose a smaller size, or fewer --workers"))
    except (click.Abort, KeyboardInterrupt):
        tell_interruption()
        return 128 + signal.SIGINT
    return status if isinstance(status, int) else ExitStatus.DONE


def _fail(error: VidshearError) -> ExitStatus:
    complain(str(error), error.kind)
    if style.as_json:
        print_json(failure(str(error), error.kind))
    return status_for(error)


def split_command(words: list[str]) -> tuple[str, list[str]]:
    """The subcommand's name, which is empty for the main command, and its words."""
    return (words[0], words[1:]) if words and words[0] in SUBCOMMANDS else ("", words)


def load_command(name: str) -> click.Command:
    """Imports only that one."""
    command = importlib.import_module(f"vidshear.cli.{_MODULES.get(name, f'lab.{name}')}").command
    if not name:
        command.brief_epilog = f"Other commands, each with its own -h: {', '.join(SUBCOMMANDS)}"
        lines = [
            "\b",
            "Other commands:",
            *(f"  vidshear {word:<9} {text}" for word, text in SUBCOMMANDS.items()),
            "",
            "\b",
            "Completion with the Tab key, here for bash; also zsh_source and fish_source:",
            f'  eval "$({COMPLETION_VARIABLE}=bash_source vidshear)"',
        ]
        command.epilog = "\n".join(lines)
    return command
