"""The errors that vidshear raises. Each message is one line: the file, the cause and the remedy."""

import contextlib
import errno
from collections.abc import Iterator


class VidshearError(Exception):
    """The base of every error that vidshear raises on purpose."""

    kind = "internal"  # for programs, so a released one never changes


class SettingsError(VidshearError, ValueError):
    """An option or argument has a value that cannot work."""

    kind = "settings"


class InputError(VidshearError):
    """The input cannot be read or is not something that can be upscaled."""

    kind = "input"


class OutputError(VidshearError):
    """The output cannot be written."""

    kind = "output"

    @classmethod
    def from_system(cls, path: object, error: OSError) -> "OutputError":
        remedies = {
            errno.ENOSPC: "free some space, or write to another disk",
            errno.EDQUOT: "free some space, or write to another disk",
            errno.EFBIG: "write to a disk that takes larger files",
            errno.ENAMETOOLONG: "choose a shorter name",
            errno.EPIPE: "see why the program that reads it stopped",
        }
        # Windows reports a closed pipe as an invalid argument.
        is_closed_pipe = error.errno == errno.EINVAL and path == "standard output"
        number = errno.EPIPE if is_closed_pipe else error.errno or 0
        remedy = remedies.get(number, "choose a place that you can write to")
        return cls(f"{path}: cannot write ({error.strerror or error}); {remedy}")


class WorkerError(VidshearError):
    """A worker process died or cannot do its work."""

    kind = "worker"


class StorageError(VidshearError):
    """A bucket or a web server does not do what is asked."""


class RefusedError(StorageError):
    """It answers, and another try would not help."""

    kind = "refused"


class UnreachableError(StorageError):
    """It is silent or faulty, and the time for retries is up."""

    kind = "unreachable"


class ConflictError(OutputError):
    """Another run or program wrote the output first."""


class NotLargerError(SettingsError):
    """The picture is already as large as the target."""


class NotVideoError(InputError):
    """The input is some other kind of file, as opposed to a broken video."""


def check_choice(name: str, value: object, allowed: tuple[str, ...]) -> None:
    if value not in allowed:
        raise SettingsError(f"{name} {value!r} is unknown; choose one of {', '.join(allowed)}")


@contextlib.contextmanager
def naming(file: object) -> Iterator[None]:
    """Puts the file's name before a SettingsError that code without the name raises."""
    try:
        yield
    except SettingsError as error:
        raise type(error)(f"{file}: {error}") from error
