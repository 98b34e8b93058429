"""Keeps the results of long steps on disk, so that a fit goes on after a stop."""

import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

Kept = TypeVar("Kept")


def remembered(cache: Path | None, name: str, make: Callable[[], Kept]) -> Kept:
    if cache is None:
        return make()
    path = cache / f"{name}.pickle"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        partial_path = path.with_suffix(f".{os.getpid()}")
        with partial_path.open("wb") as file:
            pickle.dump(make(), file, protocol=5)
        partial_path.replace(path)
    with path.open("rb") as file:
        return pickle.load(file)
