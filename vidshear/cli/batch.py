"""`vidshear batch INPUT... -o DIR`"""

import collections
import contextlib
from typing import Any

import click

from vidshear.cli import upscaling
from vidshear.cli.flags import files_argument, of_table, option
from vidshear.cli.messages import ExitStatus, count, print_json, say
from vidshear.options import Kind

_STATUSES = ("planned", "done", "copied", "skipped", "damaged", "failed")


@click.command(
    cls=upscaling.UpscalingCommand,
    example="films/ -o upscaled --size 1080p",
    brief={
        "-o": "The folder to write into.  [required]",
        **upscaling.SHARED_BRIEF,
        "--dry-run": "List what would be done, and write nothing.",
        "--config": "Read flags from a TOML file.",
        "--overwrite": "Make finished outputs again.",
    },
)
@files_argument("inputs", "INPUT...")
@option(
    "-o", "--output", "folder", kind=Kind.NAME, metavar="DIR", help="The folder to write into.  [required]"
)
@of_table("format")
@option("--dry-run", kind=Kind.SWITCH, help="List what would be done, and write nothing.")
@upscaling.shared_options
def command(inputs: list[str], folder: str | None, quiet: bool, as_json: bool, **flags: Any) -> ExitStatus:
    """Upscale files and folders into DIR, mirroring the folders. Any of them may be addresses: s3://...

    Finished outputs are skipped, so the same command resumes after an interruption.
    Subtitle files are copied with their films.
    """
    from vidshear import upscale_batch
    from vidshear.cli.batch_reporting import BatchReporter, file_record, print_results
    from vidshear.cli.progress import ProgressDisplay

    if folder is None:
        raise click.UsageError("Missing option '-o' / '--output'")
    rows, statuses = [], collections.Counter[str]()
    with ProgressDisplay(quiet) as display:
        reporter = BatchReporter(display, quiet)
        with contextlib.closing(upscale_batch(inputs, folder, _observer=reporter, **flags)) as results:
            for result in results:
                reporter.tell(result)
                statuses[result.status] += 1
                if as_json:
                    print_json(file_record(result))
                elif flags["dry_run"] or not quiet:
                    rows.append(result)
    if rows:
        print_results(rows)
    if not quiet:
        tallies = (f"{statuses[status]} {status}" for status in _STATUSES if statuses[status])
        say(", ".join([count(statuses.total(), "file"), *tallies]))
    return (
        ExitStatus.FAILED
        if statuses["failed"]
        else ExitStatus.DAMAGED
        if statuses["damaged"]
        else ExitStatus.DONE
    )
