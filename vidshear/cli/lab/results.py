"""Runs a sweep or a hull for the command line, and shows what any experiment found."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from vidshear.cli.messages import Column, print_table, say
from vidshear.cli.progress import ProgressDisplay
from vidshear.cli.reporting import Reporter
from vidshear.errors import OutputError, SettingsError
from vidshear.jobs.files import atomic_output, check_output, destination
from vidshear.storage import PathLike

if TYPE_CHECKING:
    from vidshear.lab.bench.experiment import Experiment

Row = dict[str, Any]
METRIC_COLUMNS = {
    "psnr": ("PSNR dB", ".2f"),
    "psnr_yuv": ("YUV dB", ".2f"),
    "ssim": ("SSIM", ".4f"),
    "vmaf": ("VMAF", ".1f"),
    "vmaf_neg": ("NEG", ".1f"),
}


def run_experiment(
    plan: Callable[..., "Experiment"],
    measure: Callable[["Experiment"], Row],
    print_tables: Callable[[Row], None],
    draw: Callable[..., None],
    curve_keys: Sequence[str],
    *,
    paths: list[str],
    csv_path: str | None,
    plot: str | None,
    overwrite: bool,
    quiet: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """In the CSV, a row also has the BD-rates of the curve that shares its `curve_keys`."""
    from vidshear.jobs.fingerprint import unchanged
    from vidshear.lab.reports import grouped

    check_standard_output(csv_path, as_json)
    with ProgressDisplay(quiet) as display:
        name = click.get_current_context().info_name or ""
        experiment = plan(paths, Reporter(display, name.split()[-1], quiet, unit="steps"), **flags)
        inputs = [master.path for master in experiment.masters]
        check_report_files(csv_path, plot, inputs, overwrite)
        with unchanged(inputs):
            report = measure(experiment)
    show(report, print_tables, csv_path, quiet, as_json)
    if csv_path:
        curves = grouped(report["bd_rates"], *curve_keys)
        rows = [row | curves.get(tuple(row[key] for key in curve_keys), [{}])[0] for row in report["rows"]]
        write_csv(csv_path, report, rows, inputs, overwrite)
    if plot:
        draw(plot, report, overwrite=overwrite)


def check_standard_output(csv_path: str | None, as_json: bool) -> None:
    if as_json and csv_path == "-":
        raise SettingsError("--json and --csv - would share standard output; give --csv a file name")


def check_report_files(
    csv_path: str | None, plot: str | None, inputs: Sequence[PathLike], overwrite: bool
) -> None:
    from vidshear.lab.plots import check_plot

    if plot:
        check_plot(plot, inputs, overwrite=overwrite)
    if csv_path and csv_path != "-":
        check_output(csv_path, inputs, overwrite=overwrite)
        if plot and destination(plot) == destination(csv_path):
            raise OutputError(f"{plot}: it is named for both --plot and --csv; choose two names")


def write_csv(
    csv_path: str,
    report: dict[str, Any],
    rows: Sequence[dict[str, Any]],
    inputs: Sequence[PathLike],
    overwrite: bool,
) -> None:
    from vidshear.lab.reports import as_csv

    if csv_path == "-":
        click.echo(as_csv(report, rows), nl=False)
    else:
        with atomic_output(csv_path, inputs, overwrite=overwrite) as partial:
            partial.write_bytes(as_csv(report, rows))


def show(
    report: Row, print_tables: Callable[[Row], None], csv_path: str | None, quiet: bool, as_json: bool
) -> None:
    from vidshear.lab.reports import provenance

    if as_json:
        click.echo(json.dumps(report, indent=1))
    elif csv_path != "-":
        for line in [] if quiet else provenance(report):
            say(line)
        print_tables(report)


def name_columns(report: Row) -> dict[str, Column]:
    return {key: (key, "") for key in ("master", "method") if key == "method" or len(report["masters"]) > 1}


def print_bd_rates(
    title: str, report: Row, part: str, columns: Mapping[str, Column], rows: list[Row]
) -> None:
    """A column for each metric. In place of a figure that there is not, it says why."""
    from vidshear.lab.bench.bd_rate import bd_key

    headings = {bd_key(part, name): METRIC_COLUMNS[name][0].split()[0] for name in report["metrics"]}
    shown = [row | {key: _cell(row, key, len(report["masters"])) for key in headings} for row in rows]
    shown = [row for row in shown if any(row[key] for key in headings)]
    if shown:
        click.echo()
        figures = {key: (heading, "s") for key, heading in headings.items()}
        print_table(f"{title}; negative is fewer bits", {**columns, **figures}, shown)


def _cell(row: Row, key: str, masters: int) -> str | None:
    if note := row.get("notes", {}).get(key):
        return "no overlap" if "overlap" in note else "no rise"
    count = row.get("counts", {}).get(key, masters)
    return None if row[key] is None else f"{row[key]:+.1f}%" + f" ({count} of {masters})" * (count < masters)


def with_means(report: Row) -> list[Row]:
    return report["bd_rates"] + report["means"] * (len(report["masters"]) > 1)
