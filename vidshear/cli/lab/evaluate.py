"""`vidshear evaluate`: measures methods on pictures and videos, or runs one of the paper's studies."""

import functools
from typing import Any

import click

from vidshear.cli.flags import files_argument, of_table, option, paper_options
from vidshear.cli.help import Command
from vidshear.cli.lab import flags as lab
from vidshear.cli.lab.results import METRIC_COLUMNS, Row, run_experiment
from vidshear.cli.messages import count, print_table
from vidshear.errors import SettingsError
from vidshear.lab import choices
from vidshear.options import PICTURE, Kind

STUDY_NAMES = ("filters", "scales", "thresholds", "reductions")
_AMOUNT: Row = {"kind": Kind.AMOUNT, "group": PICTURE, "examples": ("auto",)}
_COLUMNS = {
    "input": ("input", ""),
    "method": ("method", ""),
    "frames": ("frames", "d"),
    "kbps": ("kbit/s", ".1f"),
    "psnr": METRIC_COLUMNS["psnr"],
    "gain": ("gain", "+.2f"),
    "least_gain": ("least", "+.2f"),
    "most_gain": ("most", "+.2f"),
    **{name: column for name, column in METRIC_COLUMNS.items() if name != "psnr"},
    "seconds": ("s/frame", ".4f"),
    "flicker": ("flicker", ".2f"),
    "flicker_ratio": ("ratio", ".2f"),
}


@click.command(
    cls=Command,
    example="clip.mp4 --scale 1.5 -m fast,balanced",
    brief={
        "-m": "Presets, or your own as MODULE:FUNCTION.",
        "--scale": "Downscale and restore by this ratio.  [default: 2]",
        "--downscale": "lanczos, bicubic, paper, or your own.",
        "--reference": "Score inputs that were made elsewhere against this.",
        "--metric": lab.EXPERIMENT_BRIEF["--metric"],
        "--frames": "Use the first N frames of a video; 0 for all.",
        "--each": "Also show a row for each input.",
        "--csv": "Write the rows as CSV.",
    },
)
@files_argument("paths", "INPUT...")
@option(
    "--reference",
    metavar="ORIGINAL",
    help="Score the inputs, which were coded or enlarged elsewhere, against this.",
)
@lab.method_options(
    "the paper's table; after another downscale, lanczos, bicubic and the trained presets", "8tap or lanczos"
)
@option("--scale", group=PICTURE, metavar="RATIO", help="Downscale and restore by this ratio.  [default: 2]")
@lab.downscale_option(None, "paper at 2, else lanczos")
@lab.metric_option(choices.EVALUATE_METRICS)
@of_table("raw")
@lab.source_options("follows --downscale")
@option("--denoise", metavar="N", help="As in the main command; auto measures it.  [default: 0]", **_AMOUNT)
@option("--sharpen", metavar="S", help="The same for blur.  [default: 0]", **_AMOUNT)
@of_table("chroma", "engine")
@option(
    "--border", type=click.IntRange(0), default=0, metavar="N", help="Leave N pixels at each edge unscored."
)
@lab.frames_option(f"{choices.EVALUATE_FRAMES}; all with --reference")
@option("--study", type=click.Choice(STUDY_NAMES), help="Vary a part of the published method.")
@option("--plot", metavar="FILE", help="Draw the study as PNG, SVG or PDF.")
@paper_options
@option("--each", is_flag=True, help="Also show a row for each input.")
@lab.report_options
def command(reference: str | None, study: str | None, each: bool, **flags: Any) -> None:
    """Downscale pictures, folders or videos, restore them, and score the luma against the originals.

    With no options this is the experiment of Lakshman et al.
    """
    from vidshear.lab.evaluate.reference import AgainstReference
    from vidshear.lab.evaluate.scoring import Evaluation
    from vidshear.lab.evaluate.studies import STUDIES, StudyRun

    if reference and (study or any(flags[name] for name in ("scale", "downscale", "baseline"))):
        raise SettingsError(
            "--reference scores the inputs as they are; "
            "leave out --scale, --downscale, --baseline and --study"
        )
    if flags["plot"] and not study:
        raise SettingsError("--plot draws a study; choose one with --study")
    if study and (each or any(flags[name] for name in ("baseline", "each_frame", "metric"))):
        raise SettingsError(
            "a study gives mean PSNR gains over 8tap; leave out --baseline, --each, --each-frame and --metric"
        )
    for axis in STUDIES[study].axes if study else ():
        if click.get_current_context().params["downscale" if axis == "reduction" else axis] is not None:
            raise SettingsError(f"the study {study} varies the {axis} itself; leave out --{axis}")
    kind = StudyRun if study else AgainstReference if reference else Evaluation
    tables = functools.partial(_print_tables, each=each)
    run_experiment(kind, tables, reference=reference, study=STUDIES.get(study or ""), **flags)


def _print_tables(report: Row, each: bool) -> None:
    if "reference" in report:
        print_table(f"Against {report['reference']}", _COLUMNS, report["rows"])
        return
    inputs = len(report["masters"])
    how = "" if report.get("study") == "reductions" else f" ({report['reduction']})"
    title = (
        f"{count(inputs, 'input')}, downscaled by {report['scale']:g}{how}; gain over {report['baseline']}"
    )
    if "study" in report:
        axes = {name: (name, "") for name in report["rows"][0] if name not in _COLUMNS}
        print_table(title, axes | _COLUMNS, report["rows"])
        return
    if each:
        print_table(
            "Each input", {key: its for key, its in _COLUMNS.items() if key != "frames"}, report["rows"]
        )
        click.echo()
    columns = {key: column for key, column in _COLUMNS.items() if inputs > 1 or "_gain" not in key}
    print_table(title, columns, report["means"])
