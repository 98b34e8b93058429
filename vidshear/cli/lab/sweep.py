"""`vidshear layers sweep`"""

from typing import Any

import click

from vidshear.cli.flags import files_argument
from vidshear.cli.help import Command
from vidshear.cli.lab import flags as lab
from vidshear.cli.lab.results import (
    METRIC_COLUMNS,
    Row,
    name_columns,
    print_bd_rates,
    run_experiment,
    with_means,
)
from vidshear.cli.messages import print_table
from vidshear.lab import choices

_RATE_COLUMNS = {
    "source": ("source", ""),
    "frames": ("frames", "d"),
    "qp": ("QP", "d"),
    "base_kbps": ("base", ".1f"),
    "enhancement_kbps": ("enhancement", ".1f"),
    "total_kbps": ("total", ".1f"),
    "prediction_psnr": ("predicted", ".2f"),
}
_GAIN_COLUMN = {"prediction_gain": ("prediction dB", "+.2f")}


@click.command(
    cls=Command,
    example="master.y4m --frames 12 --plot rates.png",
    brief={
        "--scale": "The master's size over the base's.  [default: 2]",
        **lab.EXPERIMENT_BRIEF,
    },
)
@files_argument("paths", "MASTER...")
@lab.method_options(choices.SWEEP_METHODS, choices.SWEEP_METHODS[0])
@lab.layer_options
@lab.list_option(
    "--base-offset",
    metavar="N",
    text="The base's quantiser minus the enhancement layer's. Of several, the best is reported.",
    usual=[choices.BASE_OFFSET],
)
@lab.experiment_options(choices.SWEEP_QPS, choices.SWEEP_FRAMES)
def sweep(**flags: Any) -> None:
    """Measure upsamplers against simulcast and a single layer."""
    from vidshear.lab.layers.sweep import Sweep

    run_experiment(Sweep, _print_tables, **flags)


def _print_tables(report: Row) -> None:
    names, anchor, rows = name_columns(report), report["baseline"], report["rows"]
    if has_offsets := len({row["base_offset"] for row in rows}) > 1:
        names["base_offset"] = "offset", "d"
    print_table(
        f"At {rows[0]['ratio']:g}x, with rates in kbit/s", names | _RATE_COLUMNS | METRIC_COLUMNS, rows
    )
    for part, title, other, more in (
        ("enhancement", f"of the enhancement layer against {anchor}", anchor, _GAIN_COLUMN),
        ("total", f"of all layers against {anchor}", anchor, {}),
        ("single", "against one layer", "single", {}),
        ("simulcast", "against a simulcast", "simulcast", {}),
    ):
        results = [row for row in with_means(report) if row["method"] != other]
        print_bd_rates(f"BD-rates {title}", report, part, names | more, results)
    if has_offsets:
        print_bd_rates("The best offsets, against one layer", report, "single", names, report["best"])
