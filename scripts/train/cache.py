"""Keeps each result under a hash of all that decides it, so that a changed recipe never meets old results."""

import hashlib
import json
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def key_of(*parts: Any) -> str:
    """A path stands for the text of that source file."""
    text = json.dumps(parts, sort_keys=True, default=lambda path: path.read_text("utf-8"))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def store(path: Path, value: object) -> None:
    """Whole or not at all, since a run may be stopped at any time."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}.part")
    with partial.open("wb") as file:
        pickle.dump(value, file, pickle.HIGHEST_PROTOCOL)
    partial.replace(path)


def load(path: Path) -> Any:
    with path.open("rb") as file:
        return pickle.load(file)


def cached(path: Path, make: Callable[[], T]) -> T:
    if path.exists():
        return load(path)
    store(path, made := make())
    return made
