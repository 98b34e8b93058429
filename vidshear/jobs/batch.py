"""The public function for many files. Light to import."""

import collections
import contextlib
import dataclasses
import functools
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

from vidshear.errors import OutputError, SettingsError, VidshearError
from vidshear.jobs.backends import Backend, open_backend
from vidshear.jobs.files import make_folder
from vidshear.jobs.job import Observer, ProgressOnly, VideoResult
from vidshear.jobs.rules import Rules
from vidshear.jobs.single import check_name
from vidshear.logs import log_warning
from vidshear.options import BatchKeywords
from vidshear.pipeline.picture import Size
from vidshear.storage import PathLike, Place, locate

if TYPE_CHECKING:
    from vidshear.jobs.entries import Entry


@dataclass(frozen=True)
class FileResult:
    """What `upscale_batch` did with one file."""

    input: str
    output: str | None
    status: str  # "planned", "done", "copied", "skipped", "damaged" or "failed"
    reason: str | None
    source_size: Size | None
    size: Size | None
    frames: int | None
    error: str | None  # if it failed
    kind: str | None  # of that error
    warnings: tuple[str, ...]
    video: VideoResult | None  # if it was upscaled now


class BatchObserver(Observer):
    """Its own progress is that of the planning, in files."""

    def __init__(self, on_frames: Callable[[str, int, int | None], object] | None = None) -> None:
        self._on_frames = on_frames

    def for_file(self, source: Place, frames: int | None) -> Observer:
        """Is called for every video that is to be upscaled, before the first begins."""
        return (
            ProgressOnly(functools.partial(self._on_frames, str(source))) if self._on_frames else Observer()
        )


def upscale_batch(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    *,
    files: Iterable[Mapping[str, Any]] = (),
    dry_run: bool = False,
    progress: Callable[[str, int, int | None], object] | None = None,
    _observer: BatchObserver | None = None,
    **keywords: Unpack[BatchKeywords],
) -> Generator[FileResult, None, None]:
    """Upscale files and folders into the folder `output`, and yield each file's result as it ends.

    The keywords are the flags of `vidshear batch`. Each of `files` gives other keywords to the inputs that
    fit its `match`: {"match": "*.avi", "preset": "best"}. `progress` is called with an input, its frames
    done and its frames expected. Work is done only while you iterate. A file that fails is a result;
    a `VidshearError` is raised only for what stops the whole batch.
    """
    given: list[Any] = [*inputs] if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    if not given:
        raise SettingsError("there are no inputs; give at least one file or folder")
    for name in (*given, output):
        check_name(name, "give the inputs' names and then the output folder's")
    places, folder, rules = (
        [locate(name).normal() for name in given],
        locate(output).normal(),
        Rules(keywords, files),
    )
    backend = None if dry_run else functools.partial(open_backend, rules.for_all, [*places, folder])
    return _results(places, folder, rules, backend, _observer or BatchObserver(progress))


def _results(
    inputs: list[Place],
    folder: Place,
    rules: Rules,
    start: Callable[[], Backend] | None,
    observer: BatchObserver,
) -> Generator[FileResult, None, None]:
    """Without a way to `start` a backend, it is a dry run."""
    from vidshear.jobs.entries import plan_batch, settle

    entries = plan_batch(inputs, folder, rules, observer.progress)
    observer.close()
    for pattern in rules.unused():
        observer.notice(f"no file matches {pattern}, so its settings are not used")
    films = [entry for entry in entries if not entry.film]
    planned = [entry for entry in films if start and entry.status == "planned"]
    subtitles = collections.defaultdict(list)
    for entry in entries:
        if entry.film:
            subtitles[entry.film].append(entry)

    def with_subtitles(film: "Entry", video: VideoResult | None = None) -> Iterator[FileResult]:
        yield _result(film, video)
        for its in subtitles.get(film.output, ()) if film.output else ():
            yield _result(settle(its, has_film=film.status != "failed") if start else its)

    with contextlib.ExitStack() as stack:
        if start and planned:
            backend = stack.enter_context(contextlib.closing(start()))
            make_folder(folder)
        for entry in films:
            if not start or entry.status != "planned":
                yield from with_subtitles(settle(entry) if start else entry)
        if planned:
            for entry, video in stack.enter_context(contextlib.closing(_run(planned, backend, observer))):
                yield from with_subtitles(entry, video)


def _run(
    entries: list["Entry"], backend: Backend, observer: BatchObserver
) -> Generator[tuple["Entry", VideoResult | None], None, None]:
    from vidshear.jobs.entries import judge
    from vidshear.jobs.video import run_job

    observers = {entry: observer.for_file(entry.source, entry.frames) for entry in entries}

    def outcome_of(entry: "Entry") -> VideoResult | VidshearError:
        assert entry.job
        try:
            return run_job(dataclasses.replace(entry.job, observer=observers[entry]), backend)
        except VidshearError as error:
            return error.with_traceback(None)

    with contextlib.closing(backend.overlap(outcome_of, entries)) as outcomes:
        for entry, outcome in outcomes:
            if entry.job and isinstance(outcome, OutputError):
                # Another batch may have finished it since this one was planned.
                again = judge(entry.job)
                if again.output and again.status in ("skipped", "damaged"):
                    yield again, None
                    continue
            if isinstance(outcome, VidshearError):
                yield entry.failed(outcome), None
            else:
                yield entry.finished(outcome), outcome


def _result(entry: "Entry", video: VideoResult | None = None) -> FileResult:
    if entry.warning and not video:
        log_warning(entry.warning)
    return FileResult(
        input=str(entry.source),
        output=str(entry.output) if entry.output else None,
        status=entry.status,
        reason=entry.reason,
        source_size=entry.source_size,
        size=entry.size,
        frames=entry.frames,
        error=f"{entry.source}: {entry.reason}" if entry.kind else None,
        kind=entry.kind,
        warnings=video.warnings if video else tuple(filter(None, [entry.warning])),
        video=video,
    )
