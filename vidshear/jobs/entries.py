"""Plans a batch: finds the videos, names their outputs, and says which need no work."""

import contextlib
import dataclasses
import functools
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from vidshear.errors import (
    InputError,
    NotLargerError,
    NotVideoError,
    OutputError,
    RefusedError,
    UnreachableError,
    VidshearError,
)
from vidshear.jobs import subtitles
from vidshear.jobs.files import check_not_read_only
from vidshear.jobs.finished import Verdict, judge_output
from vidshear.jobs.job import Job, VideoResult
from vidshear.jobs.planning import forms_for, stated_frames
from vidshear.jobs.records import Record, store_record
from vidshear.jobs.rules import Rules
from vidshear.jobs.workspace import SUFFIX
from vidshear.options import Options
from vidshear.pipeline.picture import Size
from vidshear.storage.place import FOLDER, OTHER, Place, is_plain
from vidshear.storage.remote import forget_inputs
from vidshear.video.containers import container_for
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.input_options import InputOptions
from vidshear.video.log import as_input_errors
from vidshear.video.reading.reader import VideoReader

# FFmpeg opens these as videos of one frame.
_PICTURE_SUFFIXES = (".heic", ".heif", ".avif", ".ico")
_PICTURE_FORMATS = ("image2", "_pipe")


@dataclass(frozen=True, eq=False)
class Entry:
    source: Place
    options: Options
    output: Place | None = None
    status: str = "planned"  # see `FileResult`
    reason: str | None = None
    source_size: Size | None = None
    size: Size | None = None
    frames: int | None = None  # as the header states, until it is upscaled
    kind: str | None = None  # of the error, if it failed
    warning: str | None = None
    film: Place | None = None  # for a subtitle file, the output that it goes with
    job: Job | None = None  # for a video that has an output; `output` is its first
    # For outputs that were moved or copied; see `Verdict.renewed`.
    renewed: dict[Place, Record] = dataclasses.field(default_factory=dict)

    def skipped(self, reason: str, warning: str | None = None) -> "Entry":
        return dataclasses.replace(self, status="skipped", reason=reason, warning=warning)

    def failed(self, error: VidshearError) -> "Entry":
        """A store that is down ends the batch, since each other file would wait as long."""
        if isinstance(error, UnreachableError):
            raise error
        return dataclasses.replace(self, status="failed", reason=self._own(str(error)), kind=error.kind)

    def finished(self, video: VideoResult) -> "Entry":
        status, reason = ("damaged", self._own(video.damage)) if video.damage else ("done", None)
        return Entry(
            self.source,
            self.options,
            self.output,
            status,
            reason,
            video.source_size,
            video.size,
            video.frames,
        )

    def _own(self, text: str) -> str:
        return text.removeprefix(f"{self.source}: ")


def plan_batch(
    inputs: Iterable[Place],
    folder: Place,
    rules: Rules,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Entry]:
    """Writes nothing. Raises if two videos would share an output, or one would replace another."""
    check_not_read_only(folder)
    # On a second run, the shell's `*` also lists the output folder and any unfinished work.
    if not (places := [given for given in inputs if not given.is_same(folder)]):
        raise OutputError(
            f"{folder}: the output folder is the input; choose another, such as {folder / 'upscaled'}"
        )
    found = [file for place in places if not place.name.endswith(SUFFIX) for file in _files_in(place, folder)]
    entries: dict[tuple[Place, Place], Entry] = {}
    subtitles_in = functools.cache(subtitles.subtitles_in)

    def subtitles_of(film: Place) -> list[Path]:
        found = subtitles_in(film.parent, film.suffix.lower())
        return [*found.get(subtitles.folded(film.stem), ()), *found.get("", ())]

    for done, (source, mirrored) in enumerate(found):
        progress(done, len(found))
        options = rules.for_file(source)
        if isinstance(mirrored, VidshearError):
            entries[source, source] = Entry(source, options).failed(mirrored)
            continue
        outputs = [output := mirrored.with_name(mirrored.stem + _suffix_for(source, options))]
        is_ladder = container_for(output).playlist
        if is_sized := len(options.targets) > 1 and not is_ladder:
            outputs = [
                output.with_name(f"{output.stem}_{each.label}{output.suffix}") for each in options.targets
            ]
        if (pair := (source.real(), output)) not in entries:
            joining = tuple(subtitles.for_ladder(source, subtitles_of(source))) if is_ladder else ()
            job = Job(
                source, tuple(outputs), options, is_sized=is_sized, is_recorded=True, subtitle_files=joining
            )
            entries[pair] = judge(job)
    forget_inputs()
    _check_names(list(entries.values()))
    return _with_subtitles(list(entries.values()), subtitles_of)


def settle(entry: Entry, *, has_film: bool = True) -> Entry:
    """Does what an entry needs besides upscaling: copies subtitles, or renews a record."""
    for output, record in entry.renewed.items():
        with contextlib.suppress(OutputError, RefusedError):  # it only saves time
            store_record(output, record)
    if not (entry.film and entry.output and entry.status == "planned"):
        return entry
    bare = Entry(entry.source, entry.options)
    if not has_film:
        return bare.skipped("subtitles of a film that failed")
    try:
        with as_input_errors(str(entry.source)):
            subtitles.copy(entry.source, entry.output, overwrite=entry.options.overwrite)
    except VidshearError as error:
        failed = bare.failed(error)
        # Another batch may have copied it.
        return entry.skipped("copied earlier") if subtitles.is_copy(entry.source, entry.output) else failed
    return dataclasses.replace(entry, status="copied")


def _with_subtitles(entries: list[Entry], subtitles_of: Callable[[Place], list[Path]]) -> list[Entry]:
    """Each film's follow it, and are no longer listed as files that are no video."""
    listed = []
    taken = {place: place for place in (_place(entry.source) for entry in entries)}
    seen: set[tuple[str, str]] = set()
    for film in entries:
        listed.append(film)
        if film.output is None or film.status == "failed":
            continue
        for path in subtitles_of(film.source):
            source, output = film.source.parent / path, film.output.parent / path
            if (pair := (_place(source), _place(output))) not in seen:
                seen.add(pair)
                is_free = taken.setdefault(pair[1], pair[0]) == pair[0]
                entry = _judge_subtitles(source, output, film.options, is_free)
                listed.append(dataclasses.replace(entry, film=film.output))
    sources = {source for source, _ in seen}
    return [entry for entry in listed if entry.film or _place(entry.source) not in sources]


def _judge_subtitles(source: Place, output: Place, options: Options, is_free: bool) -> Entry:
    entry = Entry(source, options, output)
    if subtitles.is_copy(source, output):
        return entry.skipped("copied earlier")
    if not is_free or (not options.overwrite and output.exists()):
        remedy = "delete that or pass --overwrite" if is_free else "choose another output folder"
        warning = f"{source}: it is not copied, since {output} is another file; {remedy}"
        return Entry(source, options).skipped("another file has its name", warning)
    if options.excerpt.is_whole:
        return entry
    remedy = "shift and cut them" if options.excerpt.start else "cut them"
    warning = f"{source}: its times are for the whole film, not the excerpt; {remedy} in a subtitle editor"
    return dataclasses.replace(entry, warning=warning)


_Found = Iterator[tuple[Place, Place | VidshearError]]


def _files_in(given: Place, output_folder: Place) -> _Found:
    """Each file, and its place in the mirrored tree or why it has none."""
    with contextlib.suppress(RefusedError):  # the rights may cover only what lies in a folder
        if given.kind() != FOLDER:
            yield _mirrored(given, given.name, output_folder)
            return
    yield from _walk(given, output_folder, {output_folder.real(), given.real()})


def _walk(folder: Place, mirror: Place, visited: set[Place]) -> _Found:
    try:
        listing = [(name, place.is_folder(), place.is_link()) for name, place in folder.listing()]
    except NotADirectoryError:
        yield _mirrored(folder, folder.name, mirror)
        return
    except OSError as error:
        yield folder, InputError(f"cannot list it ({error.strerror}); check its permissions")
        return
    except RefusedError as error:
        yield folder, error
        return
    inner = []
    # Links come last, so that a folder keeps its own name; they may also run in a circle.
    for name, is_folder, _ in sorted(listing, key=lambda item: item[1] and item[2]):
        if not (is_folder and is_plain(name)):
            yield _mirrored(folder / name, name, mirror)
        elif (real := (folder / name).real()) not in visited and not name.endswith(SUFFIX):
            visited.add(real)
            inner.append(name)
    for name in inner:
        yield from _walk(folder / name, mirror / name, visited)


def _mirrored(source: Place, name: str, mirror: Place) -> tuple[Place, Place | VidshearError]:
    if is_plain(name):
        return source, mirror / name
    return source, InputError(
        f"an output cannot be named after {name!r}; rename it, or give it to vidshear itself"
    )


def _suffix_for(source: Place, options: Options) -> str:
    """The input's own, if that can be written as asked; else Matroska, which holds the most."""
    if options.format:
        return f".{options.format}"
    try:
        options.encoding.candidates(container := container_for(source))
    except VidshearError:
        return ".mkv"
    return source.suffix if container.is_kept_by_batch else ".mkv"


def judge(job: Job) -> Entry:
    """Renditions are made together, so if one is missing, all are made again."""
    source, outputs, options, output = job.source, job.outputs, job.options, job.outputs[0]
    bare, entry = Entry(source, options), Entry(source, options, output, job=job)
    there: dict[Place, Job] = {}
    try:
        # macOS keeps a file's attributes in "._NAME" on foreign disks.
        if source.name.startswith("._") or (source := source.pinned()).kind() in (FOLDER, OTHER):
            return bare.skipped("not a video")
        with as_input_errors(str(source)):
            with Demuxer(source, InputOptions(raw=options.raw)) as demuxer:
                if demuxer.is_numbered:
                    raise InputError("a batch takes no numbered pictures; give them to vidshear itself")
                is_picture = demuxer.container.format.name.endswith(_PICTURE_FORMATS)
                if is_picture or source.suffix.lower() in _PICTURE_SUFFIXES:
                    return bare.skipped("a still picture")
            for path, its in zip(outputs, options.each() if job.is_sized else [options], strict=True):
                if not options.overwrite and path.is_file() and not source.is_same(path):
                    there[path] = dataclasses.replace(job, source=source, outputs=(path,), options=its)
            verdicts = {path: judge_output(its) for path, its in there.items()}
            is_outdated = any(verdict.outdated for verdict in verdicts.values())
            if len(there) == len(outputs) and not is_outdated:
                return _finished_earlier(entry, verdicts)
            replaces = [verdict.outdated or verdict.ours for verdict in verdicts.values()]
            if None in replaces:
                foreign = list(verdicts)[replaces.index(None)]
                raise OutputError(
                    f"{foreign} is in the way of the other sizes; delete it or pass --overwrite"
                )
            with VideoReader(source, options.reading) as reader:
                forms = forms_for(reader.info, job)
                return dataclasses.replace(
                    entry,
                    reason="changed since its output was made" if is_outdated else None,
                    source_size=reader.info.picture.size,
                    size=max(form.size for form in forms),
                    frames=stated_frames(reader, options.excerpt),
                    job=dataclasses.replace(job, replaces=tuple(filter(None, replaces))),
                )
    except NotVideoError:
        return bare.skipped("not a video")
    except NotLargerError:
        return bare.skipped("already at the target size")
    except VidshearError as error:
        # An output that is in the way still counts when names are checked.
        in_the_way = output if there and isinstance(error, OutputError) else None
        return Entry(bare.source, options, in_the_way).failed(error)


def _finished_earlier(entry: Entry, verdicts: dict[Place, Verdict]) -> Entry:
    doubts = (f"{path}: {v.warning}; --overwrite makes it again" for path, v in verdicts.items() if v.warning)
    renewed = {path: verdict.renewed for path, verdict in verdicts.items() if verdict.renewed}
    entry = dataclasses.replace(entry.skipped("finished earlier", next(doubts, None)), renewed=renewed)
    damage = next((verdict.damage for verdict in verdicts.values() if verdict.damage), None)
    return dataclasses.replace(entry, status="damaged", reason=damage) if damage else entry


def _check_names(entries: list[Entry]) -> None:
    sources = {_place(entry.source): entry.source for entry in entries}
    owners: dict[str, Place] = {}
    pairs = (
        (entry, path)
        for entry in entries
        if entry.output
        for path in (entry.job.outputs if entry.job else [entry.output])
    )
    for entry, output in pairs:
        place = _place(output)
        if place in sources:
            raise OutputError(f"{output}: this output would replace an input; choose another output folder")
        if place in owners:
            raise OutputError(
                f"{owners[place]} and {entry.source} would both be written to {output}; "
                "rename one, or run them into different folders"
            )
        owners[place] = entry.source


def _place(path: Place) -> str:
    real = str(path.real())
    return subtitles.folded(real) if path.is_local and sys.platform in ("darwin", "win32") else real
