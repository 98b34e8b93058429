"""Tables of results on standard output."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

from vidshear.cli.messages import printable

Column = tuple[str, str]  # the heading, and the format of its numbers ("" for text)


def print_table(title: str, columns: Mapping[str, Column], rows: Sequence[Mapping[str, Any]]) -> None:
    """Show the keys in `columns`, leaving out those for which no row has a value."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    keys = [key for key in columns if any(row.get(key) is not None for row in rows)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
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
    console.print(printable(title), soft_wrap=True)
    console.print(table)
