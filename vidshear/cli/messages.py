"""What the commands say, as text, tables or JSON, and the statuses that they end with."""

import contextlib
import enum
import json
import os
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import click

from vidshear.errors import SettingsError, VidshearError, WorkerError
from vidshear.filesystem import redirect_errors
from vidshear.storage.addresses import without_secrets

Column = tuple[str, str]  # the heading, and the format of its numbers ("" for text)


class ExitStatus(enum.IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    DAMAGED = 3
    WORKER = 4


def status_for(error: VidshearError) -> ExitStatus:
    if isinstance(error, SettingsError):
        return ExitStatus.USAGE
    return ExitStatus.WORKER if isinstance(error, WorkerError) else ExitStatus.FAILED


@dataclass
class Style:
    """How the running command reports."""

    as_json: bool = False  # on standard output
    events: int | None = None  # with `--progress json`, the real standard error
    subject: dict[str, str] = field(default_factory=dict)  # its `input` and `output`, if it has one of each
    _undo: contextlib.ExitStack = field(default_factory=contextlib.ExitStack)

    def use_events(self) -> None:
        if self.events is None:
            self._undo.enter_context(_as_events())

    def reset(self) -> None:
        self._undo.close()
        self.as_json, self.subject = False, {}


style = Style()
_writing = threading.RLock()


@contextlib.contextmanager
def _as_events() -> Iterator[None]:
    """Codecs, libraries and workers write to standard error themselves, so each such line is wrapped."""

    def wrap() -> None:
        with open(reading, errors="replace") as lines:
            for line in filter(None, map(str.rstrip, lines)):
                say(line)

    reading, writing = os.pipe()
    style.events = real = os.dup(2)
    redirect_errors(writing)
    os.close(writing)
    (thread := threading.Thread(target=wrap, daemon=True)).start()
    try:
        yield
    finally:
        sys.stderr.flush()
        redirect_errors(real)
        thread.join(2)  # unless another process still holds the pipe
        with _writing:
            style.events = None
            os.close(real)


def send(event: str, **fields: object) -> None:
    """Only with `--progress json`."""
    data = f"{json.dumps({'event': event, **fields})}\n".encode()
    with _writing, contextlib.suppress(OSError):  # if nobody listens, the pipe must still be emptied
        while data and style.events is not None:
            data = data[os.write(style.events, data) :]


def printable(text: str) -> str:
    """Keeps a file name or title from breaking the line or steering the terminal."""
    return "".join(c if c.isprintable() or c == "\N{NO-BREAK SPACE}" else ascii(c)[1:-1] for c in text)


def _tell(event: str, text: str, **fields: object) -> None:
    """One line on standard error; above the progress bar, if one is showing."""
    text = without_secrets(text)
    if style.events is None:
        print(printable(text if event == "notice" else f"{event}: {text}"), file=sys.stderr, flush=True)
    else:
        fields = {"input": style.subject.get("input")} | fields
        send(event, **fields, **{"error" if event == "error" else "message": text})


def say(text: str, **fields: object) -> None:
    _tell("notice", text, **fields)


def warn(text: str, **fields: object) -> None:
    _tell("warning", text, **fields)


def complain(text: str, kind: str = "damaged", **fields: object) -> None:
    """`kind` is an error's. Damage is the one fault that is told without one being raised."""
    _tell("error", text, kind=kind, **fields)


def print_json(result: dict[str, object]) -> None:
    click.echo(json.dumps(result))


def failure(text: str, kind: str) -> dict[str, object]:
    """What `--json` prints for one that ends the command."""
    subject = {"input": None, "output": None, **style.subject}
    return {**subject, "status": "failed", "error": without_secrets(text), "kind": kind}


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def print_table(title: str | None, columns: Mapping[str, Column], rows: Sequence[Mapping[str, Any]]) -> None:
    """Show those of `columns` for which some row has a value. Without a title there is no rule either."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    keys = [key for key in columns if any(row.get(key) is not None for row in rows)]
    table = Table(
        box=box.SIMPLE_HEAD if title else None, show_edge=False, pad_edge=False, collapse_padding=bool(title)
    )
    for heading, style in (columns[key] for key in keys):
        table.add_column(heading, justify="right" if style else "left", overflow="fold", no_wrap=bool(style))
    for row in rows:
        table.add_row(
            *("" if row.get(key) is None else printable(format(row[key], columns[key][1])) for key in keys)
        )
    # In a pipe or a file nothing is folded, so that each row stays one line.
    console = Console(
        markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 10_000
    )
    if title:
        console.print(printable(title), soft_wrap=True)
    console.print(table)
