"""The flags that the commands of `vidshear layers` share."""

import click

from vidshear.cli.flags import options
from vidshear.errors import SettingsError
from vidshear.lab.layers import choices
from vidshear.pipeline.settings import SOURCES
from vidshear.pipeline.sizes import parse_scale

QUANTISER = click.IntRange(choices.LOWEST_QP, choices.HIGHEST_QP)


def _ratio(_context: click.Context, _option: click.Parameter, typed: str) -> float:
    try:
        ratio = parse_scale(typed)
    except SettingsError:
        ratio = 0
    if ratio not in choices.RATIOS:
        raise click.BadParameter(f"{typed!r} is neither 1.5 nor 2")
    return ratio


coding_options = options.combine(
    click.option(
        "--scale",
        "--ratio",
        "ratio",
        default="2",
        show_default=True,
        metavar="1.5|2",
        callback=_ratio,
        help="The master's size over the base's.",
    ),
    options.choice_option(
        "--source",
        SOURCES,
        "auto",
        "For the trained presets; auto tries each class against the master.",
        metavar="CLASS",
    ),
    options.neighbours_option,
    click.option(
        "--codec",
        type=click.Choice(choices.CODECS, case_sensitive=False),
        help="For both layers.  [default: h264; hevc at 12 bits]",
    ),
)
run_options = options.combine(
    options.workers_option, options.overwrite_option, options.quiet_option, options.json_option
)
