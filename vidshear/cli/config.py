"""`--config FILE`: reads a command's flags from TOML. The flags themselves say what their keys take."""

import datetime
import difflib
import json
import re
import tomllib
from typing import Any

import click

from vidshear.cli.flags import Option
from vidshear.errors import SettingsError, naming
from vidshear.options import Kind
from vidshear.storage import locate

Table = dict[str, Any]
_BATCH_KEYS = ("output", "format", "file")
_FOR_A_WHOLE_RUN = ("output", "dry-run", "workers", "scheduler", "progress", "quiet", "json")
_SINGLE_QUOTES = r"write a Windows path in single quotes, as in 'C:\films', or with /"
_SCALARS = (str, int, float, datetime.time)
# Of TOML, with an example. The other kinds take any scalar.
_TYPES: dict[Kind, tuple[tuple[type, ...], str]] = {
    Kind.SWITCH: ((bool,), "true"),
    Kind.WHOLE: ((int,), "8"),
    Kind.NUMBER: ((int, float), "20"),
    Kind.NAME: ((str,), ""),
    Kind.PAIRS: ((str,), '{ name = "value" }'),
}
_MOST_MEGABYTES = 4
# The parser's time and memory grow with the square of a key's parts.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){40}""")


def read_config(name: str) -> Table:
    place, most = locate(name), _MOST_MEGABYTES << 20
    try:
        with place.open() as file:
            data = file.read(most + 1)
    except OSError as error:
        raise SettingsError(f"{place}: cannot read it ({error.strerror}); check the name") from error
    if len(data) > most:
        raise SettingsError(
            f"{place}: it is past the limit of {_MOST_MEGABYTES} MB; give a TOML file of flags"
        )
    # Notepad saves UTF-8 or UTF-16, as JSON may be. Letters of its "ANSI" count only outside comments.
    text = re.sub(r"\r+\n?", "\n", data.decode(json.detect_encoding(data), "replace"))
    try:
        if not _ENDLESS_KEY.search(text) and _is_modest(table := tomllib.loads(text)):
            return table
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(f"{place}: {_fault(text, str(error))}") from None
    except (RecursionError, ValueError):
        pass
    raise SettingsError(f"{place}: it is nested too deeply, or has a huge number; write lines like crf = 20")


def _is_modest(value: object) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_modest, value.values() if isinstance(value, dict) else value))
    return not isinstance(value, int) or value.bit_length() < 64  # as TOML has it


def _fault(text: str, complaint: str) -> str:
    """The line itself is not quoted, since it may hold a password."""
    lines, (cause, _, where) = text.rstrip().split("\n"), complaint.partition(" (at ")
    number = min(int(match[1]) if (match := re.match(r"line (\d+)", where)) else len(lines), len(lines))
    if re.match(r"""[^#']*"[^"]*\\""", line := lines[number - 1]):
        return f"line {number} has a backslash in double quotes; {_SINGLE_QUOTES}"
    if "overwrite a value" in cause or "twice" in cause:
        return f"line {number} repeats a key; give each once, and begin each file's table with [[file]]"
    remedy = 'write lines like size = "1080p", crf = 20 or overwrite = true'
    if re.search("[\u2018\u2019\u201c\u201d\u00a0]", line):  # as copied from a web page
        remedy = 'type it again with straight quotes and plain spaces, as in size = "1080p"'
    return f"line {number} is not TOML ({cause}); {remedy}"


def flags_in(table: Table, context: click.Context, *, is_for_some_files: bool = False) -> Table:
    """By the names and in the forms in which the command's function gets them."""
    options = {
        flag[2:]: option
        for option in context.command.params
        for flag in option.opts
        if isinstance(option, Option) and flag.startswith("--") and flag != "--config"
    }
    # The Python keywords, where they differ.
    options |= {f"{name}s": option for name, option in options.items() if option.kind == Kind.PAIRS}
    flags: Table = {}
    for key, value in table.items():
        if not (option := options.get(name := key.replace("_", "-"))):
            raise SettingsError(_unknown(key, list(options), is_batch="output" in options))
        if is_for_some_files and name in _FOR_A_WHOLE_RUN:
            raise SettingsError(f"{key} holds for the whole batch; move it above the first [[file]]")
        if option.name in flags:
            raise SettingsError(f"{key} is given twice, in two spellings; keep one")
        try:
            flags[str(option.name)] = option.process_value(context, _as_typed(key, value, option))
        except click.BadParameter as error:
            raise SettingsError(
                f"{key}: {error.message.rstrip('.')}; see {context.command_path} --help"
            ) from None
    return flags


def file_tables(tables: object, context: click.Context) -> list[tuple[str, Table]]:
    """The pattern and the flags of each [[file]]."""
    if not (isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise SettingsError("file must be tables; begin each with [[file]], in double brackets")
    found = []
    for number, table in enumerate(tables, 1):
        with naming(f"[[file]] number {number}"):
            if not isinstance(pattern := table.pop("match", None), str):
                raise SettingsError('it needs a pattern; add one such as match = "*.avi"')
            found.append((_text("match", pattern), flags_in(table, context, is_for_some_files=True)))
    return found


def _unknown(key: str, known: list[str], *, is_batch: bool) -> str:
    if not is_batch and key.replace("_", "-") in _BATCH_KEYS:
        return f"the key {key} is for vidshear batch; leave it out, or use that command"
    if key == "match":
        return "the key match belongs in a table for some files; put [[file]] on the line above it"
    near = difflib.get_close_matches((key := key[:60]).lower(), known + ["file"] * is_batch, 1)
    remedy = f"did you mean {near[0]}?" if near else "the keys are the flags of --help, without their dashes"
    return f"the key {key} is unknown; {remedy}"


def _as_typed(key: str, value: Any, option: Option) -> object:
    """As it would come from the command line."""
    kind, items = option.kind, [value]
    if kind == Kind.PAIRS and isinstance(value, dict):
        items = [
            f"{name}={int(each) if isinstance(each, bool) else each}"
            if type(each) in (*_SCALARS, bool)
            else None
            for name, each in value.items()
        ]
    elif (
        kind in (Kind.LIST, Kind.SIDES, Kind.PAIRS)
        and isinstance(value, list)
        and (value or kind == Kind.PAIRS)
    ):
        items = value
    types, example = _TYPES.get(kind, (_SCALARS, f'"{option.metavar}"'))
    if not all(type(item) in types for item in items):
        example = example or f'"{getattr(option.type, "choices", [option.metavar])[0]}"'
        raise SettingsError(f"{key} must be {kind.value}; write it like {key} = {example}")
    if kind == Kind.PAIRS:
        return [_text(key, pair) for pair in items]
    return (
        value if str not in types else _text(key, (":" if kind == Kind.SIDES else ",").join(map(str, items)))
    )


def _text(key: str, text: str) -> str:
    if not text:
        raise SettingsError(f"{key} is empty; give a value, or leave the key out")
    if re.search(r"[\0-\x1f]", text):  # "C:\temp\new" is good TOML, with a tab and a line break in it
        raise SettingsError(f"{key} has a backslash in double quotes; {_SINGLE_QUOTES}")
    if "\ufffd" in text:
        raise SettingsError(f"{key} has letters in an unknown encoding; save the file as UTF-8")
    return text
