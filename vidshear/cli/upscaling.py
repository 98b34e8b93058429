"""What the main command and `batch` share: `--config`, `--progress`, and the merging of their flags."""

import dataclasses
from typing import Any

import click
from click.core import ParameterSource

from vidshear.cli.flags import (
    PAPER_FLAGS,
    combine,
    json_option,
    of_table,
    option,
    paper_options,
    quiet_option,
)
from vidshear.cli.help import Command
from vidshear.cli.messages import style
from vidshear.errors import naming
from vidshear.options import FLAGS, RUNNING, Kind, RunKeywords, spelt
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.storage import locate

shared_options = combine(
    of_table(*RunKeywords.__annotations__),
    option(
        "--config", group=RUNNING, metavar="FILE", help="Read flags from a TOML file. The command line wins."
    ),
    option(
        "--progress",
        kind=Kind.NAME,
        choices=("text", "json"),
        group=RUNNING,
        help="With json, standard error holds only JSON lines.  [default: text]",
    ),
    quiet_option,
    json_option,
    paper_options,
)
SHARED_BRIEF = {spelt(name): flag.brief for name, flag in FLAGS.items() if flag.brief}


class UpscalingCommand(Command):
    """Its function gets the file's flags as if they were typed. One with `--output` also gets `files`."""

    def invoke(self, context: click.Context) -> Any:
        flags = context.params
        if (name := flags.pop("config")) is not None:
            _add_config(name, context)
        style.as_json = flags["as_json"]
        if flags.pop("progress") == "json":
            style.use_events()
        return super().invoke(context)


def _add_config(name: str, context: click.Context) -> None:
    from vidshear.cli.config import file_tables, flags_in, read_config
    from vidshear.jobs.rules import displaced_by

    flags, table = context.params, read_config(name)
    typed = {key for key in flags if context.get_parameter_source(key) == ParameterSource.COMMANDLINE}
    beaten = displaced_by({key: flags[key] for key in typed})

    def unbeaten(found: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in found.items() if key not in beaten}

    # First, so that a fault further down is told in the form that the file asks for.
    style.as_json |= table.get("json") is True
    if table.get("progress") == "json" and "progress" not in typed:
        style.use_events()
    with naming(locate(name)):
        tables = table.pop("file", []) if "folder" in flags else None
        flags |= unbeaten(flags_in(table, context))
        if tables is not None:
            found = file_tables(tables, context)
            flags["files"] = [{"match": match, **_keywords(unbeaten(its), flags)} for match, its in found]


def _keywords(changes: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Some files' flags, as `upscale_batch` takes them."""
    if paper := {name: changes.pop(name) for name in PAPER_FLAGS if name in changes}:
        usual = PaperSettings(**{name: flags[name] for name in PAPER_FLAGS if flags[name] is not None})
        changes["paper"] = dataclasses.replace(usual, **paper)
    return changes
