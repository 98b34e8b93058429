"""Catches FFmpeg's own messages, which are often the only sign of a fault."""

import contextlib
import logging
import threading
from collections.abc import Iterator

import av.logging

from vidshear.errors import InputError

Message = tuple[int, str, str]  # level, sender, text

# Every phrase of FFmpeg's log that vidshear relies on. The tests look for each in FFmpeg's libraries.
PHRASES = {
    # Logged as errors by files that play perfectly.
    "harmless": (
        *("SEI", "mmco", "number of reference frames", "co located POCs", "APP fields", "overread ", "VUI"),
        *("RPU", "T.35", "Invalid frame dimensions 0x0", "low_delay flag"),
        *("Unknown OBU type", "Unknown Metadata"),
    ),
    # Of the complaints about a file's head, only these mean that data was passed over. Most are about quirks.
    "skipped data": (
        *("EBML number", "exceeds containing", "Unknown-sized", "CRC mismatch", "Packet mismatch"),
        *("checksum mismatch", "bad header", "damaged", "desync"),
    ),
    "ends early": ("prematurely",),
    "network": ("not on whitelist",),
    "too large": ("Picture size ",),
    "no index": ("moov atom not found",),
    "bad option": ("Error parsing option", "Unknown option", "Invalid value for"),
}

_level_lock = threading.Lock()
logging.getLogger("libav").addHandler(logging.NullHandler())


def captured_errors() -> av.logging.Capture:
    """A context that lists the errors logged on this thread."""
    if av.logging.get_level() is None:
        av.logging.set_level(av.logging.ERROR)
    # While repeats are skipped, a message can turn up under the next file.
    av.logging.set_skip_repeated(False)
    return av.logging.Capture()


@contextlib.contextmanager
def captured_details() -> Iterator[list[Message]]:
    """Also lists warnings and information. The level is global, so threads take turns."""
    with _level_lock, captured_errors() as messages:
        usual = av.logging.get_level()
        av.logging.set_level(av.logging.INFO)
        try:
            yield messages
        finally:
            av.logging.set_level(usual)


@contextlib.contextmanager
def as_input_errors(name: str) -> Iterator[None]:
    """What goes wrong with one file must not end a batch in a traceback."""
    try:
        yield
    except MemoryError as error:
        raise InputError(f"{name}: out of memory; choose a smaller size, or fewer --workers") from error
    except OSError as error:
        raise InputError(f"{name}: cannot read it ({error.strerror or error}); check its disk") from error
    except av.FFmpegError as error:
        raise InputError(
            f"{name}: FFmpeg cannot process it ({error.strerror}); convert it to .mkv"
        ) from error


def means(text: str, meaning: str) -> bool:
    return any(phrase.lower() in text.lower() for phrase in PHRASES[meaning])


def errors_in(messages: list[Message]) -> list[tuple[str, str]]:
    return [(sender, text.strip()) for level, sender, text in messages if level <= av.logging.ERROR]


def reason(error: Exception, messages: list[Message]) -> str:
    """FFmpeg's first complaint, which says more than its error code."""
    logged = errors_in(messages)
    text = logged[0][1] if logged else getattr(error, "strerror", None) or str(error)
    return " ".join(text.split()).rstrip(".")
