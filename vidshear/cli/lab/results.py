"""Runs any experiment for the command line, and shows what it found."""

import json
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import click

from vidshear.cli.messages import Column, print_table, say
from vidshear.cli.progress import ProgressDisplay
from vidshear.cli.reporting import Reporter
from vidshear.errors import OutputError, SettingsError
from vidshear.jobs.files import atomic_output, check_output, destination
from vidshear.lab.choices import given

if TYPE_CHECKING:
    from vidshear.lab.bench.experiment import Experiment

Row = dict[str, Any]
METRIC_COLUMNS = {
    "psnr": ("PSNR dB", ".2f"),
    "psnr_yuv": ("YUV dB", ".2f"),
    "psnr_mean": ("mean-PSNR dB", ".2f"),
    "psnr_mean_yuv": ("mean-YUV dB", ".2f"),
    "ssim": ("SSIM", ".4f"),
    "vmaf": ("VMAF", ".1f"),
    "vmaf_neg": ("NEG", ".1f"),
}


def run_experiment(
    kind: Callable[..., "Experiment"],
    print_tables: Callable[[Row], None],
    *,
    paths: list[str],
    csv_path: str | None,
    plot: str | None,
    overwrite: bool,
    quiet: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    from vidshear.lab.plots import check_plot
    from vidshear.lab.reports import as_csv, provenance

    if as_json and csv_path == "-":
        raise SettingsError("--json and --csv - would share standard output; give --csv a file name")
    if flags["each_frame"] and not as_json:
        raise SettingsError("only the JSON has room for --each-frame; add --json")
    with ProgressDisplay(quiet) as display:
        name = (click.get_current_context().info_name or "").split()[-1]
        experiment = kind(paths, Reporter(display, name, quiet, unit="steps"), **given(flags))
        inputs = [master.path for master in experiment.masters]
        if plot:
            check_plot(plot, inputs, overwrite=overwrite)
        if csv_path and csv_path != "-":
            check_output(csv_path, inputs, overwrite=overwrite)
            if plot and destination(plot) == destination(csv_path):
                raise OutputError(f"{plot}: it is named for both --plot and --csv; choose two names")
        report = experiment.run()
    if as_json:
        click.echo(json.dumps(report, indent=1))
    elif csv_path == "-":
        click.echo(as_csv(report, experiment.csv_rows(report)), nl=False)
    else:
        for line in [] if quiet else provenance(report):
            say(line)
        print_tables(report)
    if csv_path and csv_path != "-":
        with atomic_output(csv_path, inputs, overwrite=overwrite) as partial:
            partial.write_bytes(as_csv(report, experiment.csv_rows(report)))
    if plot:
        experiment.plot(plot, report, overwrite=overwrite)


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
