"""Tells the user the progress of a batch, and its results."""

from typing import Any

from vidshear.cli.messages import complain, count, print_table, say, warn
from vidshear.cli.progress import Bar, ProgressDisplay
from vidshear.cli.reporting import Reporter, damage_line, record, summary
from vidshear.jobs.batch import BatchObserver, FileResult
from vidshear.pipeline.sizes import format_size
from vidshear.storage import Place

_COLUMNS = {heading: (heading, "") for heading in ("input", "status", "size", "frames", "output or reason")}


class BatchReporter(BatchObserver):
    """Adds up the files' frames. The header's count is used until the real one is known."""

    def __init__(self, display: ProgressDisplay, quiet: bool) -> None:
        self._display, self._quiet = display, quiet
        self._planning = display.add("planning", "files")
        self._overall: Bar | None = None
        self._files = self._ended = self._done = self._total = 0

    def notice(self, text: str) -> None:
        if not self._quiet:
            say(text)

    def progress(self, done: int, total: int | None) -> None:
        self._planning(done, total)

    def close(self) -> None:
        self._display.remove(self._planning)

    def for_file(self, source: Place, frames: int | None) -> Reporter:
        self._overall = self._overall or self._display.add("")
        self._files, self._total = self._files + 1, self._total + (frames or 0)
        return _FileReporter(self._display, source, self._quiet, self, frames or 0)

    def add(self, done: int, total: int, ended: int = 0) -> None:
        assert self._overall is not None
        self._done, self._total, self._ended = self._done + done, self._total + total, self._ended + ended
        self._overall.label = f"{self._ended} of {count(self._files, 'file')}"
        self._overall(self._done, self._total)

    def tell(self, result: FileResult) -> None:
        name, video = result.input, result.video
        for text in () if video else result.warnings:  # a video's were told as they came
            warn(text, input=name)
        if video and not self._quiet:
            outputs = dict.fromkeys(each["output"] for each in video.renditions)
            say(f"{', '.join(outputs) or result.output}: {summary(video)}", input=name)
        if result.error and result.kind:
            complain(result.error, result.kind, input=name)
        if result.status == "damaged":
            earlier = f"{name}: {result.reason}; {result.output} is from earlier, so find a whole copy"
            complain(damage_line(video) if video else earlier, input=name)


class _FileReporter(Reporter):
    def __init__(
        self, display: ProgressDisplay, source: Place, quiet: bool, batch: BatchReporter, frames: int
    ) -> None:
        super().__init__(display, source.name, quiet, str(source))
        self._batch, self._done, self._total = batch, 0, frames

    def progress(self, done: int, total: int | None) -> None:
        super().progress(done, total)
        self._batch.add(done - self._done, (total or done) - self._total)
        self._done, self._total = done, total or done

    def close(self) -> None:
        super().close()
        self._batch.add(0, self._done - self._total, ended=1)


def file_record(result: FileResult) -> dict[str, Any]:
    fields = {name: value for name, value in vars(result).items() if name != "video"}
    return fields | (record(result.input, result.output, result.video) if result.video else {})


def print_results(results: list[FileResult]) -> None:
    print_table(None, _COLUMNS, [_row(result) for result in sorted(results, key=lambda each: each.input)])


def _row(result: FileResult) -> dict[str, Any]:
    sizes = " to ".join(map(format_size, filter(None, (result.source_size, result.size))))
    cells = (result.input, result.status, sizes, result.frames or "", result.reason or result.output)
    return dict(zip(_COLUMNS, cells, strict=True))
