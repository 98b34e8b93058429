"""Makes Click's options from the table in `vidshear.options`, and has those that only the command knows."""

import functools
import glob
import os
import re
from collections.abc import Callable, Iterable
from typing import Any

import click
from click.shell_completion import CompletionItem

from vidshear.options import FLAGS, RUNNING, Kind, spelt
from vidshear.pipeline.published.settings import DICTIONARIES, DOWNSAMPLERS, UPSAMPLERS, PaperSettings

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PUBLISHED = "The published method, with --preset paper"
_PATH_TYPES = {"FILE": "file", "ORIGINAL": "file", "DIR": "dir", "FOLDER": "dir"}


class Option(click.Option):
    """With what the help, the completion and a config file need to know of it."""

    def __init__(
        self,
        *arguments: Any,
        group: str = "",
        kind: Kind = Kind.TEXT,
        examples: Iterable[str] = (),
        **more: Any,
    ) -> None:
        super().__init__(*arguments, **more)
        self.group, self.kind, self._examples = group, kind, tuple(examples)

    def shell_complete(self, context: click.Context, begun: str) -> list[CompletionItem]:
        if path := _PATH_TYPES.get(self.metavar or ""):
            return [CompletionItem(begun, path)]
        values = getattr(self.type, "choices", self._examples)
        return [CompletionItem(value) for value in values if value.startswith(begun)]


def option(*names: str, kind: Kind = Kind.TEXT, choices: Iterable[str] = (), **more: Any) -> Decorator:
    """Click only reads the words. `Options` checks their values, so Python gets the same answers."""
    reading: dict[Kind, dict[str, Any]] = {
        Kind.SWITCH: {"is_flag": True},
        Kind.WHOLE: {"type": int},
        Kind.NUMBER: {"type": float},
        Kind.AMOUNT: {"callback": _one_amount},
        Kind.PAIRS: {"multiple": True, "callback": _split_pairs},
    }
    chosen = {"type": click.Choice(tuple(choices), case_sensitive=False)} if choices else {}
    return click.option(*names, cls=Option, kind=kind, **reading.get(kind, {}) | chosen | more)


def of_table(*names: str, **changes: Any) -> Decorator:
    """The flags for these keywords. The function gets None for one that is not given."""

    def one(name: str) -> Decorator:
        flag = FLAGS[name]
        default = flag.default_text or (flag.default if isinstance(flag.default, str) else "")
        facts: dict[str, Any] = {
            "group": flag.group,
            "kind": flag.kind,
            "choices": flag.choices,
            "examples": flag.examples,
        }
        facts |= {"metavar": flag.metavar or None, "help": flag.help} | changes
        facts["help"] += f"  [default: {default}]" if default else ""
        return option(*flag.spellings or [spelt(name)], name, **facts)

    return combine(*(one(name) for name in names if FLAGS[name].kind != Kind.OBJECT))


def combine(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda done, each: each(done), reversed(decorators), function)


def files_argument(name: str, metavar: str) -> Decorator:
    return click.argument(name, metavar=metavar, nargs=-1, required=True, callback=_expand_wildcards)


def _expand_wildcards(_context: click.Context, _option: click.Parameter, words: tuple[str, ...]) -> list[str]:
    """Windows' shells leave this to the program. Only * and ? are wild, since titles often hold brackets."""
    names = []
    for word in words or ():
        names += [word] if os.path.lexists(word) else sorted(glob.glob(word.replace("[", "[[]"))) or [word]
    return names


def _split_pairs(_context: click.Context, _option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    for pair in pairs:
        if not all(pair.partition("=")[:2]):
            raise click.BadParameter(f"{pair!r} is not KEY=VALUE; give one such as preset=slow")
    return dict(pair.split("=", 1) for pair in pairs)


def _amount(text: str) -> float | str:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return text.strip().lower()


def say_reading(context: click.Context, option: click.Parameter, text: str, *, is_list: bool) -> None:
    """Only where the text could be either one number or two."""
    is_silent = context.params.get("quiet") or context.resilient_parsing
    if is_silent or not (match := re.fullmatch(r"([\d:]+),(\d+)", text.strip())):
        return
    flag, first, second = option.opts[0], *match.groups()
    if is_list:
        reading = f"the two values {first} and {second}; for one value, write {first}.{second}"
    else:
        reading = f"the one value {first}.{second}"
    click.echo(f"{flag} {match[0]} is read as {reading}", err=True)


def _one_amount(context: click.Context, option: click.Parameter, text: str | None) -> float | str | None:
    """A comma is a decimal one here."""
    if text is None:
        return None
    say_reading(context, option, text, is_list=False)
    return _amount(text)


def amount_list(context: click.Context, option: click.Parameter, words: tuple[str, ...]) -> list[float | str]:
    for word in words:
        say_reading(context, option, word, is_list=True)
    return list(dict.fromkeys(_amount(text) for word in words for text in word.split(",")))


quiet_option = option(
    "-q", "--quiet", kind=Kind.SWITCH, group=RUNNING, is_eager=True, help="Print only warnings and errors."
)
json_option = option(
    "--json", "as_json", kind=Kind.SWITCH, group=RUNNING, help="Print results as JSON on standard output."
)


def _parse_scales(_context: click.Context, _option: click.Parameter, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(word) for word in text.strip("[]").split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of whole numbers, such as 0,3,4") from None


# One for each field of the keyword `paper`.
PAPER_FLAGS: dict[str, dict[str, Any]] = {
    "dictionary": {"kind": Kind.NAME, "choices": DICTIONARIES, "help": "The transform that is thresholded."},
    "upsampler": {"kind": Kind.NAME, "choices": UPSAMPLERS, "help": "The filter U.  [default: u6]"},
    "downsampler": {"kind": Kind.NAME, "choices": DOWNSAMPLERS, "help": "The filter D.  [default: d13]"},
    "scales": {
        "kind": Kind.LIST,
        "metavar": "0,N,...",
        "callback": _parse_scales,
        "help": "The low-pass band, then 2^N directions on each scale.  [default: 0,3,4]",
    },
    "threshold": {
        "kind": Kind.NUMBER,
        "help": "The first threshold, in 8-bit values.  [default: 100 for shearlets]",
    },
    "decay": {
        "kind": Kind.NUMBER,
        "help": "Each threshold over the one before.  [default: 0.6 for shearlets]",
    },
    "iterations": {"kind": Kind.WHOLE, "help": "Rounds of refinement.  [default: 8]"},
}


def paper_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a Click callback, which receives them as one argument, `paper: PaperSettings`."""

    @functools.wraps(command)
    def gathered(*arguments: Any, **options: Any) -> Any:
        given = {name: value for name in PAPER_FLAGS if (value := options.pop(name)) is not None}
        return command(*arguments, paper=PaperSettings(**given), **options)

    return combine(*(option(f"--{name}", group=PUBLISHED, **flag) for name, flag in PAPER_FLAGS.items()))(
        gathered
    )
