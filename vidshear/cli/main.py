"""The `vidshear` command: finds the subcommand, and turns every failure into one line and a status."""

import gc
import importlib
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from vidshear.cli.messages import Status, complain, say, status_for
from vidshear.cli.signals import ending_on_signals
from vidshear.errors import VidshearError

# Their help is kept here so that `vidshear --help` imports none of them.
SUBCOMMANDS = {
    "batch": "Upscale many files and folders.",
    "compare": "See the presets on a few frames before a long run.",
    "evaluate": "Measure methods on pictures with a known original.",
    "layers": "Experiment with two-layer scalable coding.",
}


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
    words = list(arguments)
    name = words.pop(0) if words and words[0] in SUBCOMMANDS else ""
    program = f"vidshear {name}".strip()
    try:
        command = importlib.import_module(f"vidshear.cli.{name or 'upscale'}").command
        if not name:
            listing = (f"  vidshear {word:<9} {text}" for word, text in SUBCOMMANDS.items())
            command.epilog = "\n".join(["\b", "Other commands:", *listing])
        status = command.main(words, program, standalone_mode=False, help_option_names=["-h", "--help"])
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return Status.USAGE
    except click.UsageError as error:
        message = " ".join(error.format_message().split()).rstrip(".")
        complain(f"{message}; see {error.ctx.command_path if error.ctx else program} --help")
        return Status.USAGE
    except VidshearError as error:
        complain(str(error))
        return status_for(error)
    except MemoryError:
        complain("out of memory; choose a smaller size, or fewer --workers")
        return Status.FAILED
    except (click.Abort, KeyboardInterrupt):
        say("interrupted")
        return 128 + signal.SIGINT
    return status if isinstance(status, int) else Status.DONE
