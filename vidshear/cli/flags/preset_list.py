"""A flag's list of presets, repeated or separated by commas."""

import click

from vidshear.cli.flags.options import Decorator
from vidshear.pipeline.presets import PRESETS


def _split_presets(
    _context: click.Context, _option: click.Parameter, words: tuple[str, ...]
) -> tuple[str, ...]:
    names = [name.strip().lower() for word in words for name in word.split(",")]
    for name in names:
        if name not in (*PRESETS, "all"):
            raise click.BadParameter(f"{name!r} is not all, or one of {', '.join(PRESETS)}")
    return tuple(dict.fromkeys(PRESETS if "all" in names else names))


def preset_list_option(name: str, text: str) -> Decorator:
    flags = "-m", "--method", "--preset"
    return click.option(*flags, name, multiple=True, metavar="NAME,...", callback=_split_presets, help=text)
