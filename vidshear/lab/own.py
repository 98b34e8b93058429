"""A researcher's own resampler, which is called as `function(plane, (width, height))`."""

import contextlib
import functools
import hashlib
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from vidshear.errors import SettingsError
from vidshear.pipeline.picture import PictureFormat, Size

Function = Callable[[np.ndarray, Size], Any]


def is_own(typed: object) -> bool:
    return callable(typed) or ":" in str(typed)


@dataclass(frozen=True)
class OwnFunction:
    name: str  # module:function
    # One that was passed from Python. It may be a lambda or hold a model, so no other process gets it.
    passed: Function | None = field(default=None, compare=False)

    @classmethod
    def given(cls, typed: str | Function) -> "OwnFunction":
        if callable(typed):
            named = typed if hasattr(typed, "__name__") else type(typed)
            return cls(f"{named.__module__}:{named.__name__}", typed)
        (own := cls(typed))._load()
        return own

    def _load(self) -> Function:
        if self.passed is not None:
            return self.passed
        module, _, name = self.name.partition(":")
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())  # last, so that no file there hides a library
        remedy = "give MODULE:FUNCTION, with MODULE.py in the current folder or on PYTHONPATH"
        with self._guarded("cannot be loaded", remedy):
            function: Any = functools.reduce(getattr, name.split("."), importlib.import_module(module))
        if not callable(function):
            raise SettingsError(f"{self.name}: this is not a function; {remedy}")
        return function

    def __call__(self, plane: np.ndarray, size: Size, peak: int) -> np.ndarray:
        """Rounds and clips what the function gives."""
        function, shape = self._load(), size[::-1]
        with self._guarded("failed", "it must take a plane and (width, height)"):
            made = np.asarray(function(plane.copy(), size))
        if made.shape != shape or made.dtype.kind not in "uif" or not np.isfinite(made).all():
            raise SettingsError(
                f"{self.name}: it gave {made.dtype} of shape {made.shape}; "
                f"it must give finite code values of shape {shape}"
            )
        return np.rint(made.astype(np.float32)).clip(0, peak).astype(plane.dtype)

    def source_checksum(self) -> str | None:
        """Of the file that defines it."""
        with contextlib.suppress(TypeError, OSError):
            return hashlib.sha256(Path(inspect.getfile(self._load())).read_bytes()).hexdigest()
        return None

    def fingerprint(self, source: PictureFormat, size: Size) -> list[str | None]:
        """Changes with its code and, since it is tried on noise, with any weights that it loads."""
        noise = np.random.default_rng(0).integers(0, source.peak + 1, source.size[::-1]).astype(source.dtype)
        made = self(noise, size, source.peak)
        return [self.name, self.source_checksum(), hashlib.sha256(made.tobytes()).hexdigest()]

    @contextlib.contextmanager
    def _guarded(self, fault: str, remedy: str) -> Iterator[None]:
        """What it prints must not mix with a report on standard output."""
        try:
            with contextlib.redirect_stdout(sys.stderr):
                yield
        except (Exception, SystemExit) as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
            last = traceback.extract_tb(error.__traceback__)[-1]
            if last.filename != __file__ and "importlib" not in last.filename:
                cause += f", in {os.path.basename(last.filename)} line {last.lineno}"
            raise SettingsError(f"{self.name}: it {fault} ({cause}); {remedy}") from error
