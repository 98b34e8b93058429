"""`vidshear evaluate`: measures methods on pictures and videos, or runs one of the paper's studies."""

import dataclasses
import json
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from vidshear.cli.flags import options
from vidshear.cli.flags.paper import paper_options
from vidshear.cli.flags.preset_list import preset_list_option
from vidshear.cli.flags.report_files import check_report_files, check_standard_output, csv_option, write_csv
from vidshear.cli.flags.strengths import strengths_of
from vidshear.cli.messages import count, warn
from vidshear.cli.progress import ProgressDisplay
from vidshear.cli.tables import print_table
from vidshear.errors import SettingsError
from vidshear.pipeline.presets import PRESETS, TRAINED_PRESETS
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.pipeline.settings import SOURCES, Settings
from vidshear.pipeline.sizes import parse_scale

if TYPE_CHECKING:
    from vidshear.lab.evaluate.downscaling import Downscaling
    from vidshear.lab.evaluate.scoring import Score, Trial

STUDY_NAMES = ("filters", "scales", "thresholds", "reductions")
_MOST_RATIO = 8
_REPORT_VERSION = 1
_PUBLISHED_TABLE = ("lanczos", "bicubic", "nedi", "spline", "8tap", "12tap", "contourlet", "paper")
_USUAL_METHODS = ("lanczos", "bicubic", *TRAINED_PRESETS)
_ITERATIVE = ("paper", "contourlet")
_COLUMNS = {
    "input": ("input", ""),
    "method": ("method", ""),
    "psnr": ("PSNR dB", ".2f"),
    "gain": ("gain", "+.2f"),
    "least_gain": ("least", "+.2f"),
    "most_gain": ("most", "+.2f"),
    "ssim": ("SSIM", ".4f"),
    "vmaf": ("VMAF", ".1f"),
    "vmaf_neg": ("NEG", ".1f"),
    "seconds": ("s/frame", ".4f"),
    "flicker": ("flicker", ".2f"),
    "flicker_ratio": ("ratio", ".2f"),
}

Scorer = Callable[[Sequence["Trial"]], list["Score"]]


@click.command(cls=options.Command, no_args_is_help=True)
@options.files_argument("inputs", "INPUT...")
@preset_list_option(
    "methods",
    f"all, or any of {', '.join(PRESETS)}.  [default: the paper's table; after a bicubic or lanczos "
    "downscale, those two and the trained presets]",
)
@click.option(
    "--baseline",
    type=click.Choice(PRESETS),
    metavar="NAME",
    help="The method to measure gains against.  [default: 8tap or lanczos]",
)
@click.option(
    "--scale", default="2", show_default=True, metavar="RATIO", help="Downscale and restore by this ratio."
)
@click.option(
    "--reduction",
    "downscaling_name",
    metavar="NAME",
    help="paper, bicubic, lanczos, or a filter's taps up to its centre.  [default: paper at 2, else lanczos]",
)
@options.choice_option(
    "--source", SOURCES, "auto", "For the trained presets; auto follows --reduction.", metavar="CLASS"
)
@options.neighbours_option
@options.strength_options
@options.chroma_option
@options.engine_option
@click.option(
    "--border", type=click.IntRange(0), default=0, metavar="N", help="Leave N pixels at each edge unscored."
)
@click.option(
    "--frames",
    type=click.IntRange(0),
    default=30,
    show_default=True,
    metavar="N",
    help="Use the first N frames of a video; 0 for all.",
)
@click.option("--study", type=click.Choice(STUDY_NAMES), help="Vary a part of the published method.")
@click.option("--plot", metavar="FILE", help="Draw the study as PNG, SVG or PDF.")
@paper_options
@click.option("--each", is_flag=True, help="Also show a row for each input.")
@csv_option
@options.json_option
@options.workers_option
@options.overwrite_option
@options.quiet_option
def command(
    inputs: list[str],
    methods: tuple[str, ...],
    baseline: str | None,
    scale: str,
    downscaling_name: str | None,
    source: str,
    border: int,
    frames: int,
    study: str | None,
    plot: str | None,
    paper: PaperSettings,
    each: bool,
    csv_path: str | None,
    as_json: bool,
    workers: int | None,
    overwrite: bool,
    quiet: bool,
    **flags: Any,
) -> None:
    """Downscale pictures, folders or videos, restore them, and score the luma against the originals.

    With no options this is the experiment of Lakshman et al.
    """
    from vidshear.lab.evaluate.downscaling import Downscaling
    from vidshear.lab.evaluate.originals import find_originals
    from vidshear.lab.evaluate.scoring import evaluate

    if not 1 < (ratio := parse_scale(scale)) <= _MOST_RATIO:
        raise SettingsError(f"scale {scale} is out of range; give one above 1 and up to {_MOST_RATIO}")
    downscaling = Downscaling(downscaling_name or ("paper" if ratio == 2 else "lanczos"), ratio)
    if plot and not study:
        raise SettingsError("--plot draws a study; choose one with --study")
    if study and (baseline or each):
        raise SettingsError("a study gives mean gains over 8tap; leave out --baseline and --each")
    if flags["denoise"] == "auto":
        raise SettingsError("evaluate adds no noise that --denoise auto could measure; give a number")
    check_standard_output(csv_path, as_json)
    originals = find_originals(inputs, frames or None, warn)
    paths = [original.path for original in originals]
    check_report_files(csv_path, plot, paths, overwrite)

    def score(trials: Sequence["Trial"]) -> list["Score"]:
        with ProgressDisplay(quiet) as display:
            bar = display.add("evaluate", "runs")
            return evaluate(originals, trials, border=border, workers=workers, progress=bar, warn=warn)

    report: dict[str, Any] = {
        "version": _REPORT_VERSION,
        "scale": ratio,
        "reduction": downscaling.name,
        "border": border,
        "paper": dataclasses.asdict(paper),
    }
    if study:
        report |= _run_study(study, methods, paper, downscaling, score)
    else:
        source = downscaling.source if source == "auto" else source
        shared = Settings.given(flags, source=source, align=downscaling.align)
        report |= _compare(methods, baseline, shared, paper, downscaling, score)

    if as_json:
        click.echo(json.dumps(report, indent=1))
    elif csv_path != "-":
        _print_report(report, len(originals), each)
    if csv_path:
        write_csv(csv_path, report["rows"], paths, overwrite)
    if plot and study:
        from vidshear.lab.evaluate.study_plots import plot_study

        plot_study(plot, study, report["rows"], overwrite=overwrite)


def _compare(
    methods: tuple[str, ...],
    baseline: str | None,
    shared: Settings,
    paper: PaperSettings,
    downscaling: "Downscaling",
    score: Scorer,
) -> dict[str, Any]:
    from vidshear.lab.evaluate.report import input_rows, mean_rows
    from vidshear.lab.evaluate.scoring import Trial

    methods = methods or (_PUBLISHED_TABLE if downscaling.align == "corner" else _USUAL_METHODS)
    preferred = ("8tap", "lanczos") if downscaling.align == "corner" else ("lanczos", "8tap")
    baseline = baseline or next((name for name in preferred if name in methods), preferred[0])
    if baseline not in methods:
        methods = (baseline, *methods)
    # With both in the table, the options are meant for the published method, and contourlet is unchanged.
    varied = next((name for name in _ITERATIVE if name in methods), None)
    if not varied and paper != PaperSettings():
        raise SettingsError("the published method's options apply to none of these methods; add -m paper")
    settings = [
        dataclasses.replace(shared.with_preset(name), paper=paper if name == varied else PaperSettings())
        for name in methods
    ]
    rows = input_rows(score([Trial(each, downscaling) for each in settings]), baseline)
    used = {"source": shared.source, **strengths_of(shared), "baseline": baseline}
    return used | {"means": mean_rows(rows), "rows": rows}


def _run_study(
    name: str, methods: tuple[str, ...], paper: PaperSettings, downscaling: "Downscaling", score: Scorer
) -> dict[str, Any]:
    from vidshear.lab.evaluate.studies import STUDIES

    method, *others = methods or ("paper",)
    if others or method not in _ITERATIVE:
        raise SettingsError("a study varies one method; give -m paper or -m contourlet, or no method")
    context = click.get_current_context()
    for axis in STUDIES[name].axes:
        if context.params.get("downscaling_name" if axis == "reduction" else axis) is not None:
            raise SettingsError(f"the study {name} varies the {axis} itself; leave out --{axis}")
    rows = STUDIES[name].run(method, paper, downscaling, score)
    return {"study": name, "method": method, "baseline": "8tap", "rows": rows}


def _print_report(report: dict[str, Any], inputs: int, each: bool) -> None:
    how = "" if report.get("study") == "reductions" else f" ({report['reduction']})"
    title = (
        f"{count(inputs, 'input')}, downscaled by {report['scale']:g}{how}; gain over {report['baseline']}"
    )
    if "study" in report:
        axes = {name: (name, "") for name in report["rows"][0] if name not in _COLUMNS}
        print_table(title, axes | _COLUMNS, report["rows"])
        return
    if each:
        print_table("Each input", _COLUMNS, report["rows"])
        click.echo()
    columns = {key: column for key, column in _COLUMNS.items() if inputs > 1 or "_gain" not in key}
    print_table(title, columns, report["means"])
