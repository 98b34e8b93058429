"""Tables of results on standard output."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from vidshear.cli.messages import printable

Column = tuple[str, str]  # the heading, and the format of its numbers ("" for text)


def print_table(title: str | None, columns: Mapping[str, Column], rows: Sequence[Mapping[str, Any]]) -> None:
    """Show those of `columns` for which some row has a value. Without a title there is no rule either."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    keys = [key for key in columns if any(row.get(key) is not None for row in rows)]
    table = Table(
        box=box.SIMPLE_HEAD if title else None, show_edge=False, pad_edge=False, collapse_padding=bool(title)
    )
    for heading, style in (columns[key] for key in keys):
        table.add_column(heading, justify="right" if style else "left", overflow="fold", no_wrap=bool(style))
    for row in rows:
        table.add_row(
            *("" if row.get(key) is None else printable(format(row[key], columns[key][1])) for key in keys)
        )
    # In a pipe or a file nothing is folded, so that each row stays one line.
    console = Console(
        markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 10_000
    )
    if title:
        console.print(printable(title), soft_wrap=True)
    console.print(table)
