"""Figures, drawn with matplotlib, which is an optional extra."""

import contextlib
import importlib.util
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from vidshear.errors import OutputError, SettingsError
from vidshear.jobs.files import PathLike, atomic_output, check_output
from vidshear.lab.reports import Row, provenance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = (".png", ".svg", ".pdf")
_AXIS_NAMES = {
    "psnr": "luma PSNR of the mean squared error, dB",
    "psnr_yuv": "weighted YUV PSNR of the mean squared error, dB",
    "psnr_mean": "mean of the frames' luma PSNR, dB",
    "psnr_mean_yuv": "mean of the frames' weighted YUV PSNR, dB",
    "vmaf_neg": "VMAF-NEG",
}


def check_plot(path: PathLike, inputs: Iterable[PathLike] = (), *, overwrite: bool = False) -> None:
    """Refuse, before any work, a plot that cannot be made."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise OutputError(f"{path}: a plot cannot have this suffix; end its name in {', '.join(_SUFFIXES)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise SettingsError(f"{path}: plots need matplotlib; run pip install 'vidshear[plots]'")
    check_output(path, inputs, overwrite=overwrite)


@contextlib.contextmanager
def plot_to(
    path: PathLike, title: str, report: Row, grid: tuple[int, int] = (1, 1), *, overwrite: bool = False
) -> Iterator[list["Axes"]]:
    """Yield the panels row by row, then save them. Needs no display, and takes `$` in a label as plain text.

    The file's description tells what made the report.
    """
    check_plot(path, overwrite=overwrite)
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(
        {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    ):
        rows, columns = grid
        figure = Figure(figsize=(2.4 + 4 * columns, 0.4 + 4 * rows), dpi=110, layout="constrained")
        figure.suptitle(title)
        yield list(figure.subplots(rows, columns, squeeze=False).flat)
        key = "Subject" if Path(path).suffix.lower() == ".pdf" else "Description"
        with atomic_output(path, overwrite=overwrite) as partial:
            figure.savefig(partial, metadata={key: "\n".join(map(_drawable, provenance(report)))})


def label_curves(axes: "Axes", master: str, rate: str, metric: str) -> None:
    """Of quality over a logarithmic rate."""
    from matplotlib import ticker

    axes.set_title(_drawable(os.path.basename(master)), loc="left", fontsize="medium")
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    marks = (1, 2, 3, 5, 7) if high / low < 15 else (1, 2, 5) if high / low < 300 else (1,)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=marks))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    axes.set_xlabel(rate)
    axes.set_ylabel(_AXIS_NAMES.get(metric, metric.upper()))
    axes.grid(alpha=0.25)
    # Given so, a label may also begin with an underscore, as one from `__main__` does.
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    axes.legend(lines, [f" {line.get_label()}" for line in lines], fontsize="small", frameon=False)


def _drawable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)
