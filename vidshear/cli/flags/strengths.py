"""Reads the values of --denoise, --sharpen and --grain. `Settings` checks them."""

import re

import click

from vidshear.pipeline.settings import FLAGS, MOST_BLUR, MOST_GRAIN, MOST_NOISE

STRENGTH_HELP = {
    "denoise": f"Remove noise of this standard deviation in 8-bit code values, up to {MOST_NOISE}; "
    "auto measures it.  [default: 0]",
    "sharpen": f"Undo a blur of S input pixels, up to {MOST_BLUR}; 0.3 looks crisp.  [default: 0]",
    "grain": f"Add fine grain of this standard deviation, up to {MOST_GRAIN}; 2 is faint.  [default: 0]",
}


def strengths_of(holder: object) -> dict[str, float]:
    """The picture flags of settings, or of a result, that take a real number."""
    return {name: value for name in FLAGS if isinstance(value := getattr(holder, name, None), float)}


def _value(text: str) -> float | str:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text.strip().lower()


def _say_reading(context: click.Context, option: click.Parameter, text: str, *, is_list: bool) -> None:
    """Only where the text could be either one number or two."""
    if not (match := re.fullmatch(r"([\d:]+),(\d+)", text.strip())) or context.params.get("quiet"):
        return
    flag, first, second = option.opts[0], *match.groups()
    if is_list:
        reading = f"the two values {first} and {second}; for one value, write {first}.{second}"
    else:
        reading = f"the one value {first}.{second}"
    click.echo(f"{flag} {match[0]} is read as {reading}", err=True)


def one_value(context: click.Context, option: click.Parameter, text: str) -> float | str:
    """A comma is a decimal one here."""
    _say_reading(context, option, text, is_list=False)
    return _value(text)


def value_list(context: click.Context, option: click.Parameter, words: tuple[str, ...]) -> list[float | str]:
    for word in words:
        _say_reading(context, option, word, is_list=True)
    return list(dict.fromkeys(_value(text) for word in words for text in word.split(",")))


def one_value_each(
    context: click.Context, option: click.Parameter, words: tuple[str, ...]
) -> tuple[str, ...]:
    """For a repeatable flag that takes no list, beside flags that do."""
    for word in words:
        _say_reading(context, option, word, is_list=False)
    return words
