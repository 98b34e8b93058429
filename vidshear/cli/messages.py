"""What the commands say on standard error, and the statuses that they end with."""

import enum
import sys

from vidshear.errors import SettingsError, VidshearError, WorkerError


class Status(enum.IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    DAMAGED = 3
    WORKER = 4


def status_for(error: VidshearError) -> Status:
    if isinstance(error, SettingsError):
        return Status.USAGE
    return Status.WORKER if isinstance(error, WorkerError) else Status.FAILED


def printable(text: str) -> str:
    """Keeps a file name or title from breaking the line or steering the terminal."""
    return "".join(c if c.isprintable() or c == "\N{NO-BREAK SPACE}" else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    """One line on standard error; above the progress bar, if one is showing."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    say(f"warning: {text}")


def complain(text: str) -> None:
    say(f"error: {text}")


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
