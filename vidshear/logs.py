"""The `vidshear` logger, which is silent until the calling program sets logging up. Light to import."""

import logging

from vidshear.pipeline.decisions import Decisions
from vidshear.pipeline.sizes import format_size
from vidshear.storage.addresses import without_secrets

_logger = logging.getLogger("vidshear")
_logger.addHandler(logging.NullHandler())


def log_warning(text: str) -> None:
    _logger.warning("%s", _shown(text), stacklevel=2)


def log_notice(text: str) -> None:
    _logger.info("%s", _shown(text), stacklevel=2)


def log_decisions(subject: object, decisions: Decisions) -> None:
    facts = {
        "preset": decisions.preset,
        "source": decisions.used_source,
        "denoise": decisions.removed_noise,
        "sharpen": decisions.sharpen,
        "streaks": any(decisions.streaks) and decisions.streaks,
        "native": decisions.native_size and format_size(decisions.native_size),
        "chroma": "clean" if decisions.cleans_chroma else None,
    }
    log_notice(f"{subject}: " + ", ".join(f"{name} {value}" for name, value in facts.items() if value))


def _shown(text: str) -> str:
    """A name or a tag may hold bytes that are not UTF-8, which a program's handler could not write."""
    return without_secrets(text).encode(errors="backslashreplace").decode()
