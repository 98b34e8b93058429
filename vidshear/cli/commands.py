"""Finds the command that the first word names, and imports only that one."""

import importlib

import click

# Their help is kept here so that `vidshear --help` imports none of them.
SUBCOMMANDS = {
    "batch": "Upscale many files and folders.",
    "compare": "See the presets on a few frames before a long run.",
    "evaluate": "Measure methods on pictures with a known original.",
    "hull": "Measure what coding small and enlarging saves.",
    "layers": "Experiment with two-layer scalable coding.",
}
HELP_FLAGS = ["-h", "--help"]
COMPLETION_VARIABLE = "_VIDSHEAR_COMPLETE"
_MODULES = {"": "upscale", "batch": "batch"}  # the others are in `lab`


def split_command(words: list[str]) -> tuple[str, list[str]]:
    """The subcommand's name, which is empty for the main command, and its words."""
    return (words[0], words[1:]) if words and words[0] in SUBCOMMANDS else ("", words)


def load_command(name: str) -> click.Command:
    command = importlib.import_module(f"vidshear.cli.{_MODULES.get(name, f'lab.{name}')}").command
    if not name:
        command.brief_epilog = f"Other commands, each with its own -h: {', '.join(SUBCOMMANDS)}"
        lines = [
            "\b",
            "Other commands:",
            *(f"  vidshear {word:<9} {text}" for word, text in SUBCOMMANDS.items()),
            "",
            "\b",
            "Completion with the Tab key, here for bash; also zsh_source and fish_source:",
            f'  eval "$({COMPLETION_VARIABLE}=bash_source vidshear)"',
        ]
        command.epilog = "\n".join(lines)
    return command
