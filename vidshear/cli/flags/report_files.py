"""The CSV file and the plot that the experiments write on request."""

from collections.abc import Sequence
from typing import Any

import click

from vidshear.errors import OutputError, SettingsError
from vidshear.jobs.files.output import PathLike, atomic_output, check_output, destination

csv_option = click.option(
    "--csv", "csv_path", metavar="FILE", help="Write the rows as CSV; - for standard output."
)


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
