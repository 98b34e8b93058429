"""Writes the tables of flags in docs/reference.md, from the commands, whose flags are the table of options.

usage: python -m scripts.make_reference
"""

import collections
import re
from pathlib import Path

import click

from vidshear.cli import batch, upscale
from vidshear.cli.flags import PUBLISHED
from vidshear.cli.lab import compare
from vidshear.options import GROUPS, RUNNING

PAGE = Path(__file__).resolve().parent.parent / "docs/reference.md"
_BETWEEN_THE_COMMENTS = r"(?s)(?<=-->\n).*(?=<!--)"
# Flags, KEY=VALUE and patterns of names, in which Markdown could see emphasis.
_LITERAL = r"--[\w-]+|\w+=[\w+]+|\w+[{%][\w}]+\.\w+|\w+://[\w:]+"


def _row(option: click.Option) -> str:
    text, _, default = (option.help or "").removesuffix("  [required]").partition("  [default: ")
    choices = r"\|".join(getattr(option.type, "choices", ()))
    value = "" if option.is_flag else option.metavar or choices or "N"
    flag = f"{', '.join(option.opts)} {value}".strip()
    meaning = re.sub(_LITERAL, r"`\g<0>`", text)
    return f"| `{flag}` | {meaning} | {default.removesuffix(']')} |"


def tables() -> str:
    groups = collections.defaultdict[str, list[str]](list, {title: [] for title in (*GROUPS, PUBLISHED)})
    usual = {name for option in upscale.command.params for name in option.opts}
    for name, command in (("", upscale.command), ("batch", batch.command), ("compare", compare.command)):
        for option in command.params:
            if not isinstance(option, click.Option) or option.hidden or (name and option.opts[0] in usual):
                continue
            title = f"Only for `{name}`" if name else getattr(option, "group", "") or RUNNING
            groups[title].append(_row(option))
    head = "| Flag | Meaning | Default |\n| --- | --- | --- |"
    return "".join("\n".join([f"\n### {title}\n", head, *rows, ""]) for title, rows in groups.items()) + "\n"


def current_page() -> str:
    return re.sub(_BETWEEN_THE_COMMENTS, lambda _: tables(), PAGE.read_text("utf-8"))


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8", newline="\n")
