"""`vidshear evaluate`: measures methods on pictures and videos, or runs one of the paper's studies."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from vidshear.cli.flags import (
    files_argument,
    of_table,
    option,
    paper_options,
)
from vidshear.cli.help import Command
from vidshear.cli.lab import flags as lab
from vidshear.cli.lab.results import (
    METRIC_COLUMNS,
    Row,
    check_report_files,
    check_standard_output,
    show,
    write_csv,
)
from vidshear.cli.messages import count, print_table, warn
from vidshear.cli.progress import ProgressDisplay
from vidshear.cli.reporting import strengths_of
from vidshear.errors import SettingsError
from vidshear.lab.choices import MOST_RATIO, listed
from vidshear.options import PICTURE, Options
from vidshear.pipeline.presets import TRAINED_PRESETS
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.pipeline.sizes import parse_scale
from vidshear.video.input_options import InputOptions, parse_raw

if TYPE_CHECKING:
    from vidshear.lab.downscaling import Downscaling
    from vidshear.lab.evaluate.scoring import Score, Trial
    from vidshear.lab.methods import Method

STUDY_NAMES = ("filters", "scales", "thresholds", "reductions")
_FRAMES = 30
_USUAL_METRICS = "psnr,ssim,vmaf"
_PUBLISHED_TABLE = ("lanczos", "bicubic", "nedi", "spline", "8tap", "12tap", "contourlet", "paper")
_USUAL_METHODS = ("lanczos", "bicubic", *TRAINED_PRESETS)
_ITERATIVE = ("paper", "contourlet")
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

Scorer = Callable[[Sequence["Trial"]], list["Score"]]


@click.command(
    cls=Command,
    example="clip.mp4 --scale 1.5 -m fast,balanced",
    brief={
        "-m": "Presets, or your own as MODULE:FUNCTION.",
        "--scale": "Downscale and restore by this ratio.  [default: 2]",
        "--downscale": "lanczos, bicubic, paper, or your own.",
        "--reference": "Score inputs that were made elsewhere against this.",
        "--metric": "psnr, psnr_yuv, ssim, vmaf or vmaf_neg.",
        "--frames": "Use the first N frames of a video; 0 for all.",
        "--each": "Also show a row for each input.",
        "--csv": "Write the rows as CSV.",
    },
)
@files_argument("inputs", "INPUT...")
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
@lab.metric_option(_USUAL_METRICS)
@of_table("raw")
@lab.source_options("follows --downscale")
@of_table("denoise", "sharpen", "chroma", "engine")
@option(
    "--border", type=click.IntRange(0), default=0, metavar="N", help="Leave N pixels at each edge unscored."
)
@lab.frames_option(f"{_FRAMES}; all with --reference")
@option("--study", type=click.Choice(STUDY_NAMES), help="Vary a part of the published method.")
@option("--plot", metavar="FILE", help="Draw the study as PNG, SVG or PDF.")
@paper_options
@option("--each", is_flag=True, help="Also show a row for each input.")
@lab.csv_option
@lab.run_options
def command(
    inputs: list[str],
    reference: str | None,
    method: tuple[str, ...],
    baseline: str | None,
    scale: str | None,
    downscale: str | None,
    metric: tuple[str, ...],
    raw: str | None,
    border: int,
    frames: int | None,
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
    from vidshear.jobs.fingerprint import unchanged
    from vidshear.lab.downscaling import Downscaling
    from vidshear.lab.evaluate.reference import score_against
    from vidshear.lab.evaluate.scoring import evaluate
    from vidshear.lab.inputs import check_rereadable
    from vidshear.lab.masters import find_masters
    from vidshear.lab.methods import methods_named
    from vidshear.lab.reports import new_report
    from vidshear.lab.scores import metrics_named
    from vidshear.video import vmaf

    if reference and (scale or downscale or study or baseline):
        raise SettingsError(
            "--reference scores the inputs as they are; "
            "leave out --scale, --downscale, --baseline and --study"
        )
    if not 1 < (ratio := parse_scale(scale or 2)) <= MOST_RATIO:
        raise SettingsError(f"scale {scale} is out of range; give one above 1 and up to {MOST_RATIO}")
    downscaling = Downscaling.given(downscale or ("paper" if ratio == 2 else "lanczos"), ratio)
    if plot and not study:
        raise SettingsError("--plot draws a study; choose one with --study")
    if study and (baseline or each or metric):
        raise SettingsError(
            "a study gives mean PSNR gains over 8tap; leave out --baseline, --each and --metric"
        )
    if flags["denoise"] == "auto":
        raise SettingsError("evaluate adds no noise that --denoise auto could measure; give a number")
    names = metrics_named(metric or ("psnr" if study else _USUAL_METRICS))
    check_standard_output(csv_path, as_json)

    # A coded video is paired with its original frame by frame, so neither is deinterlaced.
    reading = InputOptions("off" if reference else "auto", raw=parse_raw(raw))
    limit = (_FRAMES if frames is None and not reference else frames) or None
    masters, originals = find_masters(inputs, limit, warn, reading), []
    if reference:
        check_rereadable(reference)
        originals = find_masters([reference], limit, warn, reading)
    paths = [master.path for master in originals + masters]
    check_report_files(csv_path, plot, paths, overwrite)
    if "vmaf" in names and not vmaf.is_available():
        warn("this build of PyAV has no libvmaf, so VMAF is left out; the wheels from PyPI have it")

    with ProgressDisplay(quiet) as display, unchanged(paths):
        running: Row = {
            "border": border,
            "workers": workers,
            "progress": display.add("evaluate", "runs"),
            "warn": warn,
        }
        score = functools.partial(evaluate, masters, names=names, **running)
        report: Row = {"scale": ratio, "reduction": downscaling.name}
        methods: list[Method] = []
        if reference:
            methods = _with_paper(methods_named(method or "lanczos", Options(flags)), paper)
            rows = score_against(originals[0], masters, methods, names, **running)
            methods = [one for one in methods if any(row["method"] == one.name for row in rows)]
            report = {"reference": reference, "rows": rows}
        elif study:
            report |= _run_study(study, method, paper, downscaling, score)
        else:
            flags["source"] = downscaling.source if flags["source"] == "auto" else flags["source"]
            shared = Options(flags | {"align": downscaling.align})
            methods, anchor = _methods(method, baseline, shared)
            methods = _with_paper(methods, paper)
            used = {"source": shared.source, **strengths_of(shared), "baseline": anchor}
            report |= used | _compare(methods, anchor, downscaling, score)
    settings: Row = {"border": border, "paper": dataclasses.asdict(paper)}
    report = new_report(originals + masters, methods) | settings | report

    show(report, functools.partial(_print_tables, each=each), csv_path, quiet, as_json)
    if csv_path:
        write_csv(csv_path, report, report["rows"], paths, overwrite)
    if plot:
        from vidshear.lab.evaluate.studies import plot_study

        plot_study(plot, report, overwrite=overwrite)


def _methods(typed: tuple[str, ...], baseline: str | None, shared: Options) -> tuple[list["Method"], str]:
    """With the baseline, and its name."""
    from vidshear.lab.methods import methods_named, one_method

    is_published = shared.align == "corner"
    methods = methods_named(typed or (_PUBLISHED_TABLE if is_published else _USUAL_METHODS), shared)
    names, preferred = [one.name for one in methods], ("8tap", "lanczos")[:: 1 if is_published else -1]
    baseline = baseline or next((name for name in preferred if name in names), preferred[0])
    anchor = one_method(baseline, shared, "--baseline")
    return [anchor] * (anchor.name not in names) + methods, anchor.name


def _with_paper(methods: list["Method"], paper: PaperSettings) -> list["Method"]:
    """With both in the table, the options are meant for the published method, and contourlet is unchanged."""
    varied = next((name for name in _ITERATIVE for one in methods if one.name == name), None)
    if not varied and paper != PaperSettings():
        raise SettingsError("the published method's options apply to none of these methods; add -m paper")
    return [one.with_options(paper=paper) if one.name == varied else one for one in methods]


def _compare(methods: list["Method"], baseline: str, downscaling: "Downscaling", score: Scorer) -> Row:
    from vidshear.lab.evaluate.scoring import Trial, input_rows, mean_rows

    rows = input_rows(score([Trial(each, downscaling) for each in methods]), baseline)
    return {"means": mean_rows(rows), "rows": rows}


def _run_study(
    name: str, methods: tuple[str, ...], paper: PaperSettings, downscaling: "Downscaling", score: Scorer
) -> Row:
    from vidshear.lab.evaluate.studies import STUDIES

    method, *others = dict.fromkeys(word.lower() for word in listed(methods or "paper"))
    if others or method not in _ITERATIVE:
        raise SettingsError("a study varies one method; give -m paper or -m contourlet, or no method")
    context = click.get_current_context()
    for axis in STUDIES[name].axes:
        if context.params.get("downscale" if axis == "reduction" else axis) is not None:
            raise SettingsError(f"the study {name} varies the {axis} itself; leave out --{axis}")
    rows = STUDIES[name].run(method, paper, downscaling, score)
    return {"study": name, "method": method, "baseline": "8tap", "rows": rows}


def _print_tables(report: Row, each: bool) -> None:
    if "reference" in report:
        print_table(f"Against {report['reference']}", _COLUMNS, report["rows"])
        return
    inputs, how = (
        len(report["masters"]),
        "" if report.get("study") == "reductions" else f" ({report['reduction']})",
    )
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
