"""Figures, drawn with matplotlib, which is an optional extra."""

import contextlib
import importlib.util
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from vidshear.errors import OutputError, SettingsError
from vidshear.jobs.files.output import PathLike, atomic_output, check_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = (".png", ".svg", ".pdf")


def check_plot(path: PathLike, inputs: Iterable[PathLike] = (), *, overwrite: bool = False) -> None:
    """Refuse, before any work, a plot that cannot be made."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise OutputError(f"{path}: a plot cannot have this suffix; end its name in {', '.join(_SUFFIXES)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise SettingsError(f"{path}: plots need matplotlib; run pip install 'vidshear[plots]'")
    check_output(path, inputs, overwrite=overwrite)


@contextlib.contextmanager
def plot_to(path: PathLike, title: str, *, overwrite: bool = False) -> Iterator["Axes"]:
    """Yield axes to draw on, then save them. Needs no display, and takes `$` in a label as plain text."""
    check_plot(path, overwrite=overwrite)
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(
        {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    ):
        figure = Figure(figsize=(6.4, 4), dpi=110, layout="constrained")
        figure.suptitle(title)
        yield figure.add_subplot()
        with atomic_output(path, overwrite=overwrite) as partial:
            figure.savefig(partial)
