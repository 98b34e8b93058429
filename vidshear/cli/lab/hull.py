"""`vidshear hull`: measures what coding at a smaller size, and enlarging at the receiver, saves."""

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

_POINT_COLUMNS = {
    "scale": ("scale", "g"),
    "size": ("size", "s"),
    "qp": ("QP", "d"),
    "kbps": ("kbit/s", ".1f"),
}
_SWITCH_COLUMNS = {
    "kbps": ("kbit/s", ".1f"),
    "from_scale": ("scale below", "g"),
    "to_scale": ("scale above", "g"),
    "remark": ("", ""),
}
_SCALE_HELP = "The master's size over each coded size."


@click.command(
    cls=Command,
    example="master.y4m --frames 12 --plot hull.png",
    brief={"--scale": _SCALE_HELP, **lab.EXPERIMENT_BRIEF},
)
@files_argument("paths", "MASTER...")
@lab.method_options(choices.HULL_METHODS, choices.HULL_METHODS[0])
@lab.list_option("--scale", metavar="RATIO", text=_SCALE_HELP, usual=choices.HULL_RATIOS)
@lab.source_options("is measured on each stream")
@lab.experiment_options(choices.HULL_QPS, 0)
def command(**flags: Any) -> None:
    """Code each master at several sizes and qualities, enlarge it again, and find the convex hulls."""
    from vidshear.lab.hull.measuring import Hull

    run_experiment(Hull, _print_tables, **flags)


def _print_tables(report: Row) -> None:
    names, anchor = name_columns(report), report["baseline"]
    leading = METRIC_COLUMNS[report["metrics"][0]][0].split()[0]
    points = [row | {"size": f"{row['width']}x{row['height']}"} for row in report["rows"] if row["on_hull"]]
    order = list(dict.fromkeys((row["master"], row["method"]) for row in points))
    points.sort(key=lambda row: (order.index((row["master"], row["method"])), row["kbps"]))
    print_table(f"The points on each hull, by {leading}", names | _POINT_COLUMNS | METRIC_COLUMNS, points)

    click.echo()
    if switches := report["switches"]:
        remark = "a curve ends here; widen --qp to find where they cross"
        rows = [row | {"remark": None if row["crosses"] else remark} for row in switches]
        print_table("The rates at which to change size", names | _SWITCH_COLUMNS, rows)
    else:
        click.echo("One size is the best at every rate.")

    names |= {"curve": ("curve", "")}
    rows = [row | {"curve": f"{row['scale']:g}x" if row["scale"] else "hull"} for row in with_means(report)]
    others = [row for row in rows if row["method"] != anchor]
    print_bd_rates(f"BD-rates against the same curve of {anchor}", report, "baseline", names, others)
    print_bd_rates("BD-rates against coding at full size", report, "full_size", names, rows)
