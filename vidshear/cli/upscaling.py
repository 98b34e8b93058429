"""What the main command and `batch` share: `--config`, `--progress`, and the merging of their flags."""

import dataclasses
from typing import Any

import click
from click.core import ParameterSource

from vidshear.cli.flags import options
from vidshear.cli.flags.help import Command
from vidshear.cli.flags.paper import PAPER_FLAGS
from vidshear.cli.messages import style, warn
from vidshear.errors import naming
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.storage import locate

shared_options = options.combine(
    click.option("--config", metavar="FILE", help="Read flags from a TOML file. The command line wins."),
    options.choice_option(
        "--progress", ("text", "json"), "text", "With json, standard error holds only JSON lines."
    ),
    options.upscaling_options,
)
SHARED_BRIEF = {
    "--size": "1080p, 4k or 1920x1080.  [default: the next standard size]",
    "--scale": "A ratio instead, such as 2. 1 cleans up at the same size.",
    "--preset": "fast, balanced or best.  [default: balanced]",
    "--denoise": "Remove noise; auto measures it.",
    "--sharpen": "Undo a blur; 0.3 looks crisp.",
    "--crop": "Cut pixels from the sides; auto cuts black bars.",
    "--codec": "h264, hevc, av1 or another.  [default: fits the output]",
    "--crf": "Higher gives a smaller file.  [default: 18 for h264]",
}


class UpscalingCommand(Command):
    """Its function gets the file's flags as if they were typed. One with `--output` also gets `files`."""

    def invoke(self, context: click.Context) -> Any:
        flags = context.params
        if (name := flags.pop("config")) is not None:
            _add_config(name, context)
        style.as_json = flags["as_json"]
        if flags.pop("progress") == "json":
            style.use_events()
        flags["size"] = _last_size(flags["size"])
        return super().invoke(context)


def _add_config(name: str, context: click.Context) -> None:
    from vidshear.cli.config import file_tables, flags_in, read_config
    from vidshear.jobs.batch.rules import displaced_by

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
    if "size" in changes:
        changes["size"] = _last_size(changes["size"])
    if paper := {name: changes.pop(name) for name in PAPER_FLAGS if name in changes}:
        usual = PaperSettings(**{name: flags[name] for name in PAPER_FLAGS if flags[name] is not None})
        changes["paper"] = dataclasses.replace(usual, **paper)
    return changes


def _last_size(sizes: tuple[str, ...]) -> str | None:
    if len(set(sizes)) > 1:
        warn(f"only the last --size counts; for several sizes, give --size {','.join(sizes)}")
    return sizes[-1] if sizes else None
