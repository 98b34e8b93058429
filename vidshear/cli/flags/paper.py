"""The flags that vary the published method."""

import functools
from collections.abc import Callable
from typing import Any

import click

from vidshear.pipeline.published.settings import DICTIONARIES, DOWNSAMPLERS, UPSAMPLERS, PaperSettings


def _parse_scales(context: click.Context, parameter: click.Parameter, text: str | None) -> list[int] | None:
    if text is None:
        return None
    try:
        return [int(word) for word in text.strip("[]").split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of whole numbers, such as 0,3,4") from None


PAPER_FLAGS: dict[str, dict[str, Any]] = {
    "dictionary": {"type": click.Choice(DICTIONARIES), "help": "The transform that is thresholded."},
    "upsampler": {"type": click.Choice(UPSAMPLERS), "help": "The filter U.  [default: u6]"},
    "downsampler": {"type": click.Choice(DOWNSAMPLERS), "help": "The filter D.  [default: d13]"},
    "scales": {
        "metavar": "0,N,...",
        "callback": _parse_scales,
        "help": "The low-pass band, then 2^N directions on each scale.  [default: 0,3,4]",
    },
    "threshold": {
        "type": float,
        "help": "The first threshold, in 8-bit values.  [default: 100 for shearlets]",
    },
    "decay": {"type": float, "help": "Each threshold over the one before.  [default: 0.6 for shearlets]"},
    "iterations": {"type": int, "help": "Rounds of refinement.  [default: 8]"},
}


def paper_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a Click callback, which receives them as one argument, `paper: PaperSettings`."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **options: Any) -> Any:
        given = {name: value for name in PAPER_FLAGS if (value := options.pop(name)) is not None}
        return command(*arguments, paper=PaperSettings(**given), **options)

    decorated: Callable[..., Any] = gathered
    for name, flag in reversed(PAPER_FLAGS.items()):
        decorated = click.option(f"--{name}", **flag)(decorated)
    return decorated
