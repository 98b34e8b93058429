"""A command's two help texts: `-h` fits one screen, and `--help` has every flag under headings."""

from collections.abc import Mapping
from typing import Any

import click

from vidshear.cli.flags import PUBLISHED, Option
from vidshear.cli.messages import warn
from vidshear.options import GROUPS, RUNNING, Kind


class Command(click.Command):
    """`-h` shows the `example`, and the flags in `brief`, each with a text of one line."""

    def __init__(self, *arguments: Any, example: str, brief: Mapping[str, str], **more: Any) -> None:
        super().__init__(*arguments, **more)
        for each in self.params:
            if isinstance(each, click.Argument):
                each.type = click.Path(readable=False)  # so that the shell offers files
        self.example, self.brief, self.brief_epilog = example, brief, ""
        # Click's own help option then keeps only --help.
        self.params.append(
            click.Option(
                ["-h"],
                is_flag=True,
                is_eager=True,
                expose_value=False,
                callback=self._show_brief,
                help="Show only the usual options.",
            )
        )

    def parse_args(self, context: click.Context, words: list[str]) -> list[str]:
        if context.resilient_parsing:  # for the completion
            return super().parse_args(context, words)
        if not words:
            click.echo(self._brief_help(context), err=True)
            context.exit(click.UsageError.exit_code)
        given = self.make_parser(context).parse_args(list(words))[2]
        for option in self.params:
            if isinstance(option, Option) and option.kind == Kind.LIST and given.count(option) > 1:
                warn(f"only the last {option.opts[0]} counts; for several values, join them with commas")
        return super().parse_args(context, words)

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in ("Options", *GROUPS, PUBLISHED)}
        for flag in self.get_params(context):
            if isinstance(flag, click.Option) and (row := flag.get_help_record(context)):
                # Those that only print something are Click's own.
                groups[getattr(flag, "group", "") or ("Options" if flag.expose_value else RUNNING)].append(
                    row
                )
        for title, group in groups.items():
            if group:
                with formatter.section(title):
                    formatter.write_dl(group)

    def _show_brief(self, context: click.Context, _option: click.Parameter, is_given: bool) -> None:
        if is_given and not context.resilient_parsing:
            click.echo(self._brief_help(context))
            context.exit()

    def _brief_help(self, context: click.Context) -> str:
        options = {flag: option for option in self.params for flag in option.opts}
        rows = [(f"{flag} {options[flag].metavar or ''}", text) for flag, text in self.brief.items()]
        formatter = context.make_formatter()
        self.format_usage(context, formatter)
        with formatter.indentation():
            for paragraph in ((self.help or "").partition("\n")[0], f"{context.command_path} {self.example}"):
                formatter.write_paragraph()
                formatter.write_text(paragraph)
        with formatter.section("Usual options"):
            formatter.write_dl([*rows, ("--help", "Show all options.")])
        return f"{formatter.getvalue()}\n{self.brief_epilog}".rstrip()
