"""Shell completion, by Click's protocol. Click's own answers know no command beside a first argument."""

import re

import click
from click.shell_completion import BashComplete, CompletionItem, add_completion_class, get_completion_class

from vidshear.cli.commands import COMPLETION_VARIABLE, HELP_FLAGS, SUBCOMMANDS, load_command, split_command
from vidshear.cli.flags.options import CODEC_NAMES
from vidshear.errors import SettingsError
from vidshear.lab.choices import METRICS
from vidshear.pipeline.presets import PRESETS

# For flags that take other values too, and so have no list of choices.
_USUAL_VALUES = {
    "--size": ("720p", "1080p", "1440p", "2160p", "4k"),
    "--denoise": ("auto",),
    "--native": ("auto", "off"),
    "--crop": ("auto", "none"),
    "--codec": CODEC_NAMES,
    "--audio": ("all", "none"),
    "--subtitles": ("all", "none"),
    "--method": PRESETS,
    "--baseline": PRESETS,
    "--metric": METRICS,
    "--downscale": ("lanczos", "bicubic", "paper"),
}
_PATH_TYPES = {"FILE": "file", "ORIGINAL": "file", "DIR": "dir", "FOLDER": "dir"}


@add_completion_class
class _Bash(BashComplete):
    """Click's script offers either words or files, so `b` would become `batch` beside `birthday.mp4`."""

    source_template = """\
%(complete_func)s() {
    local IFS=$'\\n' type value name
    COMPREPLY=()
    while IFS=, read -r type value; do
        case $type in
        plain) COMPREPLY+=("$value") ;;
        dir) compopt -o dirnames ;;
        file)
            compopt -o default -o filenames
            if ((${#COMPREPLY[@]})); then
                while read -r name; do COMPREPLY+=("$name"); done < <(compgen -f -- "$value")
            fi ;;
        esac
    done < <(env COMP_WORDS="${COMP_WORDS[*]}" COMP_CWORD="$COMP_CWORD" %(complete_var)s=bash_complete "$1")
}
complete -F %(complete_func)s %(prog_name)s
"""


def answer(instruction: str) -> str:
    """The shell's script for `SHELL_source`, and what that script asks for with `SHELL_complete`."""
    name, _, action = instruction.partition("_")
    if not (kind := get_completion_class(name)) or action not in ("source", "complete"):
        raise SettingsError(
            f"{COMPLETION_VARIABLE}={instruction} is unknown; give bash_source, zsh_source or fish_source"
        )
    shell = kind(click.Command("vidshear"), {}, "vidshear", COMPLETION_VARIABLE)
    if action == "source":
        return shell.source()
    try:
        words, begun = shell.get_completion_args()
    except (KeyError, ValueError):
        raise SettingsError(f"only the shell may ask for {instruction}; give {name}_source") from None
    return "\n".join(map(shell.format_completion, _completions(words, begun)))


def _completions(words: list[str], begun: str) -> list[CompletionItem]:
    # Bash makes three words of --flag=value.
    words, begun = [word for word in words if word != "="], "" if begun == "=" else begun
    name, rest = split_command(words)
    command, files = load_command(name), [CompletionItem(begun, "file")]
    if isinstance(command, click.Group) and rest:
        command = command.commands.get(rest[0], command)
    if "--" in rest:
        return files
    parameters = command.get_params(click.Context(command, help_option_names=HELP_FLAGS))
    options = {flag: each for each in parameters if isinstance(each, click.Option) for flag in each.opts}
    if rest and (option := options.get(rest[-1])) and not option.is_flag:
        return _values(option, begun)
    flag, equals, value = begun.partition("=")
    if equals and flag in options:
        found = _values(options[flag], value)
        return [CompletionItem(f"{flag}={item.value}") for item in found if item.type == "plain"]
    if begun.startswith("-"):
        return _matching({flag: option.help for flag, option in options.items()}, begun)
    if isinstance(command, click.Group):
        return _matching({word: each.help for word, each in command.commands.items()}, begun)
    return files if words else [*_matching(dict(SUBCOMMANDS), begun), *files]


def _values(option: click.Option, begun: str) -> list[CompletionItem]:
    if kind := _PATH_TYPES.get(option.metavar or ""):
        return [CompletionItem(begun, kind)]
    usual = [value for flag in option.opts for value in _USUAL_VALUES.get(flag, ())]
    return _matching(dict.fromkeys(getattr(option.type, "choices", usual)), begun)


def _matching(texts: dict[str, str | None], begun: str) -> list[CompletionItem]:
    return [CompletionItem(word, help=_hint(text)) for word, text in texts.items() if word.startswith(begun)]


def _hint(text: str | None) -> str | None:
    """The first sentence, without commas, at which fish's script would cut it."""
    return text and re.split(r"\.(?:\s|$)", text)[0].replace(",", "")
