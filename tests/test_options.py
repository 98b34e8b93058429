"""One table gives the typed keywords, the flags and the keys of a config file."""

import importlib
import typing

import click
import pytest

from vidshear import options
from vidshear.cli.config import flags_in
from vidshear.cli.main import load_command
from vidshear.options import FLAGS, Kind, spelt

VALUES = {Kind.SWITCH: True, Kind.PAIRS: {"a": "b"}, Kind.NAME: "text"}


@pytest.mark.parametrize(
    ("module", "function", "keywords"),
    [
        ("vidshear", "upscale_plane", options.PictureKeywords),
        ("vidshear", "upscale_frames", options.FramesKeywords),
        ("vidshear", "upscale_video", options.RunKeywords),
        ("vidshear", "upscale_batch", options.BatchKeywords),
        ("vidshear.vapoursynth", "upscale", options.FramesKeywords),
    ],
)
def test_the_keywords_are_typed(module, function, keywords):
    if module != "vidshear":
        pytest.importorskip("vapoursynth")
    hints = typing.get_type_hints(getattr(importlib.import_module(module), function))
    assert hints["keywords"] == typing.Unpack[keywords]
    assert typing.Any not in typing.get_type_hints(keywords).values()


@pytest.mark.parametrize(("name", "keywords"), [("", options.RunKeywords), ("batch", options.BatchKeywords)])
def test_every_row_is_a_flag_and_a_config_key(name, keywords):
    command = load_command(name)
    spellings = {each.name: each.opts for each in command.params}
    for row in keywords.__annotations__:
        if (flag := FLAGS[row]).kind != Kind.OBJECT:
            assert spelt(row) in spellings[row]
            value = flag.choices[0] if flag.choices else VALUES.get(flag.kind, 8)
            assert flags_in({spelt(row)[2:]: value}, click.Context(command, info_name=name)).keys() == {row}
