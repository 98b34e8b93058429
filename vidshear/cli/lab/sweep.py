"""`vidshear layers sweep`"""

import functools
from typing import Any

import click

from vidshear.cli.flags import (
    files_argument,
    option,
)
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
@option(
    "--base-offset",
    type=int,
    default=choices.BASE_OFFSET,
    show_default=True,
    metavar="N",
    help="The base's quantiser minus the enhancement layer's.",
)
@lab.experiment_options(choices.SWEEP_QPS, choices.SWEEP_FRAMES)
def sweep(base_offset: int, **flags: Any) -> None:
    """Measure upsamplers against simulcast and a single layer."""
    from vidshear.lab.layers.sweep import measure_sweep, plan_sweep, plot_sweep

    measure = functools.partial(measure_sweep, base_offset=base_offset)
    run_experiment(plan_sweep, measure, _print_tables, plot_sweep, ("master", "method"), **flags)


def _print_tables(report: Row) -> None:
    names, anchor, rows = name_columns(report), report["baseline"], report["rows"]
    print_table(
        f"At {rows[0]['ratio']:g}x, with rates in kbit/s", names | _RATE_COLUMNS | METRIC_COLUMNS, rows
    )
    results = [row for row in with_means(report) if row["method"] != anchor]
    gain = {"prediction_gain": ("prediction dB", "+.2f")}
    print_bd_rates(
        f"BD-rates of the enhancement layer against {anchor}", report, "enhancement", names | gain, results
    )
    print_bd_rates(f"BD-rates of all layers against {anchor}", report, "total", names, results)
