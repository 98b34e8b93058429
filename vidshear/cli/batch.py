"""`vidshear batch INPUT... -o DIR`"""

import collections
import contextlib
import dataclasses
import json
from collections.abc import Generator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vidshear.cli.flags import options
from vidshear.cli.messages import Status, complain, count, say, warn
from vidshear.cli.progress import Bar, ProgressDisplay
from vidshear.cli.reporting import Reporter, damage_line, last_size, record, summary
from vidshear.cli.tables import print_table
from vidshear.errors import OutputError, VidshearError
from vidshear.jobs.files.output import make_folder
from vidshear.jobs.request import Job, Request, VideoResult, make_request
from vidshear.pipeline.sizes import format_size
from vidshear.video.containers import CONTAINERS

if TYPE_CHECKING:
    from vidshear.jobs.backends import Backend
    from vidshear.jobs.batch import Entry

_STATUSES = ("planned", "done", "copied", "skipped", "damaged", "failed")
_COLUMNS = {heading: (heading, "") for heading in ("input", "status", "size", "frames", "output or reason")}
Record = dict[str, Any]


@click.command(cls=options.Command, no_args_is_help=True)
@options.files_argument("inputs", "INPUT...")
@click.option("-o", "--output", "folder", metavar="DIR", required=True, help="The folder to write into.")
@click.option(
    "--format",
    "suffix",
    type=click.Choice(list(CONTAINERS), case_sensitive=False),
    help="The outputs' container.  [default: the input's, else mkv]",
)
@click.option("--dry-run", is_flag=True, help="List what would be done, and write nothing.")
@options.upscaling_options
def command(
    inputs: list[str],
    folder: str,
    suffix: str | None,
    dry_run: bool,
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
    as_json: bool,
    **flags: Any,
) -> Status:
    """Upscale files and folders into DIR, mirroring the folders.

    Finished outputs are skipped, so the same command resumes after an interruption.
    Subtitle files are copied with their films.
    """
    from vidshear.jobs.backends import open_backend
    from vidshear.jobs.batch import plan_batch, settle

    flags["size"] = last_size(flags["size"])
    request = make_request(**flags)
    with ProgressDisplay(quiet) as display:
        entries = plan_batch(inputs, Path(folder), request, suffix, display.add("planning", "files"))
    films = [entry for entry in entries if not entry.film]
    planned = [] if dry_run else [entry for entry in films if entry.status == "planned"]
    subtitles = collections.defaultdict(list)
    for entry in entries:
        if entry.film:
            subtitles[entry.film].append(entry)
    records: dict[Entry, Record] = {}

    def report(entry: "Entry", outcome: "Entry | Record") -> None:
        records[entry] = line = outcome if isinstance(outcome, dict) else _tell(outcome)
        if as_json:
            click.echo(json.dumps(line))
        for its in subtitles.get(entry.output, ()) if entry.output else ():
            report(its, its if dry_run else settle(its, request, has_film=line["status"] != "failed"))

    with contextlib.ExitStack() as stack:
        if planned:
            backend = stack.enter_context(contextlib.closing(open_backend(workers, scheduler)))
            make_folder(Path(folder))
        for entry in films:
            if dry_run or entry.status != "planned":
                report(entry, entry if dry_run else settle(entry, request))
        if planned:
            display = stack.enter_context(ProgressDisplay(quiet))
            outcomes = _run(planned, request, backend, display, quiet)
            for entry, line in stack.enter_context(contextlib.closing(outcomes)):
                report(entry, line)
    statuses = collections.Counter(line["status"] for line in records.values())
    if not as_json and (dry_run or not quiet):
        print_table(None, _COLUMNS, [_table_row(records[entry]) for entry in entries])
    if not quiet:
        tallies = (f"{statuses[status]} {status}" for status in _STATUSES if statuses[status])
        say(", ".join([count(len(entries), "file"), *tallies]))
    return Status.FAILED if statuses["failed"] else Status.DAMAGED if statuses["damaged"] else Status.DONE


class _Overall:
    """Adds up the files' frames. The header's count is used until the real one is known."""

    def __init__(self, bar: Bar, entries: list["Entry"]) -> None:
        self._bar, self._files, self._ended = bar, len(entries), 0
        self._counts = {entry: (0, entry.frames or 0) for entry in entries}
        self._done, self._total = 0, sum(entry.frames or 0 for entry in entries)
        self._name_bar()

    def update(self, entry: "Entry", done: int, total: int | None) -> None:
        (old_done, old_total), total = self._counts[entry], total or done
        self._counts[entry] = done, total
        self._done, self._total = self._done + done - old_done, self._total + total - old_total
        self._bar(self._done, self._total)

    def end(self, entry: "Entry") -> None:
        self._ended += 1
        self._name_bar()
        self.update(entry, self._counts[entry][0], None)

    def _name_bar(self) -> None:
        self._bar.label = f"{self._ended} of {count(self._files, 'file')}"


class _FileReporter(Reporter):
    def __init__(self, display: ProgressDisplay, entry: "Entry", overall: _Overall, quiet: bool) -> None:
        super().__init__(display, entry.source.name, quiet)
        self.entry, self._overall = entry, overall

    def progress(self, done: int, total: int | None) -> None:
        super().progress(done, total)
        self._overall.update(self.entry, done, total)


def _run(
    entries: list["Entry"], request: Request, backend: "Backend", display: ProgressDisplay, quiet: bool
) -> Generator[tuple["Entry", "Entry | Record"], None, None]:
    from vidshear.jobs.finished import RecordedJob
    from vidshear.jobs.runner import run_jobs

    overall = _Overall(display.add(""), entries)
    reporters: dict[Job, _FileReporter] = {}
    for entry in entries:
        assert entry.output is not None
        reporter = _FileReporter(display, entry, overall, quiet)
        job: Job = RecordedJob(
            entry.source,
            entry.output,
            reporter,
            makes_folder=True,
            sized_outputs=entry.sized_outputs,
            replaces=entry.replaces,
        )
        reporters[job] = reporter
    with contextlib.closing(run_jobs(list(reporters), request, backend)) as outcomes:
        for job, outcome in outcomes:
            entry = reporters[job].entry
            reporters[job].close()
            overall.end(entry)
            yield entry, _conclude(entry, outcome, request, quiet)


def _conclude(
    entry: "Entry", outcome: VideoResult | VidshearError, request: Request, quiet: bool
) -> "Entry | Record":
    from vidshear.jobs.batch import judge

    if isinstance(outcome, OutputError) and entry.output:
        # Another batch may have finished it since this one was planned.
        again = judge(entry.source, entry.sized_outputs or [entry.output], request)
        if again.output and again.status in ("skipped", "damaged"):
            return again
    if isinstance(outcome, VidshearError):
        cause = str(outcome).removeprefix(f"{entry.source}: ")
        return dataclasses.replace(entry, status="failed", reason=cause)
    if not quiet:
        say(f"{', '.join(map(str, entry.sized_outputs or [entry.output]))}: {summary(outcome)}")
    if outcome.damage:
        complain(damage_line(outcome))
    reason = outcome.damage and outcome.damage.removeprefix(f"{entry.source}: ")
    return record(entry.source, entry.output, outcome) | {"reason": reason}


def _tell(entry: "Entry") -> Record:
    """Of a file that was not upscaled now."""
    if entry.warning:
        warn(entry.warning)
    if entry.status == "failed":
        complain(f"{entry.source}: {entry.reason}")
    if entry.status == "damaged":
        complain(f"{entry.source}: {entry.reason}; {entry.output} is from earlier, so find a whole copy")
    head = {"input": str(entry.source), "output": entry.output and str(entry.output), "status": entry.status}
    return head | {name: getattr(entry, name) for name in ("reason", "source_size", "size", "frames")}


def _table_row(line: Record) -> Record:
    sizes = f"{format_size(line['source_size'])} to {format_size(line['size'])}" if line["size"] else ""
    cells = (line["input"], line["status"], sizes, line["frames"] or "", line["reason"] or line["output"])
    return dict(zip(_COLUMNS, cells, strict=True))
