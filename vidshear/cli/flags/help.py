"""A command's two help texts: `-h` fits one screen, and `--help` has every flag under headings."""

from collections.abc import Mapping
from typing import Any

import click

from vidshear.cli.flags.delivery import DELIVERY_FLAGS
from vidshear.cli.flags.paper import PAPER_FLAGS
from vidshear.pipeline.settings import FLAGS

# Each heading of `--help`, and its flags. A command's own flags come first, under "Options".
_HEADINGS = {
    "Picture": f"size scale {' '.join(FLAGS)} deinterlace crop",
    "Input": "start duration program rate raw",
    "Encoding": "codec pixel-format crf lossless encoder-option encoder decoder",
    "Delivery": f"{' '.join(DELIVERY_FLAGS)} mux-option",
    "Running": "workers scheduler segment-frames overwrite config progress quiet json version h help",
    "The published method, with --preset paper": " ".join(PAPER_FLAGS),
}


class Command(click.Command):
    """`-h` shows the `example`, and the flags in `brief`, each with a text of one line."""

    def __init__(self, *arguments: Any, example: str, brief: Mapping[str, str], **more: Any) -> None:
        super().__init__(*arguments, **more)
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
        if not words:
            click.echo(self._brief_help(context), err=True)
            context.exit(click.UsageError.exit_code)
        return super().parse_args(context, words)

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            _name_of(flag): row
            for flag in self.get_params(context)
            if isinstance(flag, click.Option) and (row := flag.get_help_record(context))
        }
        groups = {
            title: [rows.pop(n) for n in names.split() if n in rows] for title, names in _HEADINGS.items()
        }
        for title, group in {"Options": list(rows.values()), **groups}.items():
            if group:
                with formatter.section(title):
                    formatter.write_dl(group)

    def _show_brief(self, context: click.Context, _option: click.Parameter, is_given: bool) -> None:
        if is_given:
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


def _name_of(option: click.Option) -> str:
    return next((flag for flag in option.opts if flag.startswith("--")), option.opts[0]).lstrip("-")
