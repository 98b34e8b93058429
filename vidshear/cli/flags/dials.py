"""Reads the values of --denoise and --sharpen. `Settings` checks them."""

import click

from vidshear.upscale.settings import MOST_BLUR, MOST_NOISE

DIAL_HELP = {
    "denoise": f"Remove noise of this standard deviation in 8-bit code values, up to {MOST_NOISE}; "
    "auto measures it.  [default: 0]",
    "sharpen": f"Undo a blur of so many input pixels, up to {MOST_BLUR}; 0.3 looks crisp.  [default: 0]",
}


def _value(text: str) -> float | str:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text.strip().lower()


def one_value(_context: click.Context, _option: click.Parameter, text: str) -> float | str:
    """A comma is a decimal one here."""
    return _value(text)


def value_list(
    _context: click.Context, _option: click.Parameter, words: tuple[str, ...]
) -> list[float | str]:
    return list(dict.fromkeys(_value(text) for word in words for text in word.split(",")))
