"""Shell completion, by Click's protocol. Click answers, but it knows no command beside a first argument."""

import re

import click
from click.shell_completion import (
    BashComplete,
    CompletionItem,
    ShellComplete,
    add_completion_class,
    get_completion_class,
)

from vidshear.cli.main import COMPLETION_VARIABLE, HELP_FLAGS, SUBCOMMANDS, load_command, split_command
from vidshear.errors import SettingsError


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
    # Bash makes three words of --flag=value, and the other shells want the whole word back.
    words, (flag, equals, _) = [word for word in words if word != "="], begun.partition("=")
    name, rest = split_command(words)
    shell = ShellComplete(
        load_command(name), {"help_option_names": HELP_FLAGS}, "vidshear", COMPLETION_VARIABLE
    )
    found = shell.get_completions(rest, begun)
    if equals and flag.startswith("-"):
        return [CompletionItem(f"{flag}={item.value}") for item in found if item.type == "plain"]
    if not words and not begun.startswith("-"):
        found[:0] = [
            CompletionItem(word, help=text) for word, text in SUBCOMMANDS.items() if word.startswith(begun)
        ]
    return [CompletionItem(item.value, item.type, _hint(item.help)) for item in found]


def _hint(text: str | None) -> str | None:
    """The first sentence, without commas, at which fish's script would cut it."""
    return text and re.split(r"\.(?:\s|$)", text)[0].replace(",", "")
