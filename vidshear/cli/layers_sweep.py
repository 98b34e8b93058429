"""`vidshear layers sweep`"""

import json

import click

from vidshear.cli.flags import options
from vidshear.cli.flags.layers import QUANTISER, coding_options, run_options
from vidshear.cli.flags.options import files_argument
from vidshear.cli.flags.preset_list import preset_list_option
from vidshear.cli.flags.report_files import check_report_files, check_standard_output, csv_option, write_csv
from vidshear.cli.messages import warn
from vidshear.cli.progress import ProgressDisplay
from vidshear.cli.tables import print_table
from vidshear.errors import SettingsError
from vidshear.lab.layers import choices
from vidshear.pipeline.presets import PRESETS
from vidshear.pipeline.settings import Settings

_REPORT_VERSION = 1
_FEWEST_QPS = 4
_NAME_COLUMNS = {"master": ("master", ""), "method": ("method", "")}
_RATE_COLUMNS = {
    "source": ("source", ""),
    "qp": ("QP", "d"),
    "base_kbps": ("base", ".1f"),
    "enhancement_kbps": ("enhancement", ".1f"),
    "total_kbps": ("total", ".1f"),
    "prediction_psnr": ("predicted", ".2f"),
    "psnr": ("PSNR", ".2f"),
}
_BD_COLUMNS = {
    "prediction_gain": ("prediction dB", "+.2f"),
    "bd_rate_enhancement": ("enhancement %", "+.1f"),
    "bd_rate_total": ("total %", "+.1f"),
}


def _quantisers(context: click.Context, option: click.Parameter, words: tuple[str, ...]) -> list[int]:
    values = {QUANTISER(part, option, context) for word in words for part in word.split(",")}
    if words and len(values) < _FEWEST_QPS:
        raise click.BadParameter(
            f"a BD-rate needs {_FEWEST_QPS} or more different quantisers, such as 22,27,32,37"
        )
    return sorted(values or choices.SWEEP_QPS)


@click.command(cls=options.Command, no_args_is_help=True)
@files_argument("paths", "MASTER...")
@preset_list_option(
    "methods", f"all, or any of {', '.join(PRESETS)}.  [default: {', '.join(choices.SWEEP_METHODS)}]"
)
@coding_options
@click.option(
    "--qp",
    "qps",
    multiple=True,
    metavar="N,...",
    callback=_quantisers,
    help=f"Four or more quantisers.  [default: {','.join(map(str, choices.SWEEP_QPS))}]",
)
@click.option(
    "--base-offset",
    type=int,
    default=choices.BASE_OFFSET,
    show_default=True,
    metavar="N",
    help="The base's quantiser minus the enhancement layer's.",
)
@click.option(
    "--frames",
    type=click.IntRange(0),
    default=choices.SWEEP_FRAMES,
    show_default=True,
    metavar="N",
    help="Use the first N frames; 0 for all.",
)
@csv_option
@click.option("--plot", metavar="FILE", help="Draw the rate-distortion curves as PNG, SVG or PDF.")
@run_options
def sweep(
    paths: list[str],
    methods: tuple[str, ...],
    ratio: float,
    source: str,
    neighbours: int | None,
    codec: str | None,
    qps: list[int],
    base_offset: int,
    frames: int,
    csv_path: str | None,
    plot: str | None,
    workers: int | None,
    overwrite: bool,
    quiet: bool,
    as_json: bool,
) -> None:
    """Measure upsamplers against simulcast and a single layer."""
    from vidshear.lab.layers import sweep as sweeping
    from vidshear.lab.layers.master import open_master
    from vidshear.lab.layers.plot import plot_sweep

    if not choices.LOWEST_QP <= qps[0] + base_offset <= qps[-1] + base_offset <= choices.HIGHEST_QP:
        raise SettingsError(
            f"a base offset of {base_offset} takes a quantiser out of "
            f"{choices.LOWEST_QP} to {choices.HIGHEST_QP}; change --base-offset or --qp"
        )
    check_standard_output(csv_path, as_json)
    opened = [open_master(path, ratio, codec, frames or None) for path in dict.fromkeys(paths)]
    check_report_files(csv_path, plot, paths, overwrite)
    settings = [
        Settings(source=source, neighbours=neighbours).with_preset(name)
        for name in dict.fromkeys((choices.ANCHOR, *(methods or choices.SWEEP_METHODS)))
    ]
    quantisers = [sweeping.Quantisers(qp, qp + base_offset) for qp in qps]
    masters = [master for master, _ in opened]
    for text in (text for _, warnings in opened for text in warnings):
        warn(text)
    with ProgressDisplay(quiet) as display:
        rows = sweeping.sweep(masters, settings, quantisers, warn, display.add("sweep", "encodes"), workers)

    results = sweeping.bd_rows(rows)
    means = sweeping.mean_bd_rows(results)
    for row in results:
        if row["bd_rate_total"] is None:
            warn(
                f"{row['master']}: {row['method']} has no BD-rate, "
                f"since its curve is flat or misses that of {choices.ANCHOR}; widen --qp"
            )
    if as_json:
        report = {"version": _REPORT_VERSION, "rows": rows, "bd_rates": results, "means": means}
        click.echo(json.dumps(report, indent=1))
    elif csv_path != "-":
        names = {key: column for key, column in _NAME_COLUMNS.items() if len(masters) > 1 or key != "master"}
        print_table(f"At {ratio:g}x: rates in kbit/s, luma PSNR in dB", names | _RATE_COLUMNS, rows)
        click.echo()
        shown = [row for row in results + means * (len(masters) > 1) if row["method"] != choices.ANCHOR]
        print_table(f"BD-rates against {choices.ANCHOR}; negative is fewer bits", names | _BD_COLUMNS, shown)
    if csv_path:
        by_curve = {(row["master"], row["method"]): row for row in results}
        write_csv(csv_path, [row | by_curve[row["master"], row["method"]] for row in rows], paths, overwrite)
    if plot:
        plot_sweep(plot, rows, overwrite=overwrite)
