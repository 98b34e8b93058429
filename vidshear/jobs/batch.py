"""Plans a batch: finds the videos, names their outputs, and says which need no work."""

import contextlib
import dataclasses
import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from vidshear.errors import NotLargerError, NotVideoError, OutputError, VidshearError
from vidshear.jobs.files import subtitles
from vidshear.jobs.files.output import PathLike, is_same_file
from vidshear.jobs.files.record import Fingerprint, Record, store_record
from vidshear.jobs.files.workspace import SUFFIX
from vidshear.jobs.finished import Verdict, judge_output
from vidshear.jobs.planning import forms_for, stated_frames
from vidshear.jobs.request import Request
from vidshear.pipeline.picture import Size
from vidshear.video.containers import CONTAINERS, PIPE, container_for
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.log import as_input_errors
from vidshear.video.reading.reader import VideoReader

# FFmpeg opens these as videos of one frame.
_PICTURE_SUFFIXES = (".heic", ".heif", ".avif", ".ico")
_PICTURE_FORMATS = ("image2", "_pipe")


@dataclass(frozen=True)
class Entry:
    source: Path
    output: Path | None
    status: str  # "planned", "skipped", "damaged" or "failed"; for subtitles also "copied"
    reason: str | None = None
    source_size: Size | None = None
    size: Size | None = None
    frames: int | None = None  # as the header states
    warning: str | None = None
    film: Path | None = None  # for a subtitle file, the output that it goes with
    sized_outputs: tuple[Path, ...] = ()  # if each rendition has its file; `output` is the first
    replaces: tuple[Fingerprint, ...] = ()  # vidshear's own outputs, which are to be made again
    # For outputs that were moved or copied; see `Verdict.renewed`.
    renewed: dict[Path, Record] = dataclasses.field(default_factory=dict, hash=False)


def plan_batch(
    inputs: Iterable[PathLike],
    folder: Path,
    request: Request,
    suffix: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> list[Entry]:
    """Writes nothing. Raises if two videos would share an output, or one would replace another."""
    request.encoding.candidates(CONTAINERS[suffix or "mkv"])
    # On a second run, the shell's `*` also lists the output folder and any unfinished work.
    places = [Path(given) for given in inputs if not is_same_file(given, folder)]
    if not places:
        raise OutputError(
            f"{folder}: the output folder is the input; choose another, such as {folder / 'upscaled'}"
        )
    found = [file for place in places if not place.name.endswith(SUFFIX) for file in _files_in(place, folder)]
    entries: dict[tuple[str, Path], Entry] = {}
    for done, (source, relative, fault) in enumerate(found):
        progress(done, len(found))
        source = source.absolute() if str(source) == PIPE else source
        output = folder / relative.with_suffix(_suffix_for(source, request, suffix))
        outputs = [output]
        if len(request.renditions) > 1 and not container_for(output).playlist:
            outputs = [output.with_stem(f"{output.stem}_{each.label}") for each in request.renditions]
        if (pair := (os.path.realpath(source), output)) not in entries:
            entries[pair] = Entry(source, None, "failed", fault) if fault else judge(source, outputs, request)
    _check_names(list(entries.values()))
    return _with_subtitles(list(entries.values()), request)


def settle(entry: Entry, request: Request, *, has_film: bool = True) -> Entry:
    """Does what an entry needs besides upscaling: copies subtitles, or renews a record."""
    for output, record in entry.renewed.items():
        with contextlib.suppress(OutputError):  # it only saves time
            store_record(output, record)
    if not (entry.film and entry.output and entry.status == "planned"):
        return entry
    if not has_film:
        return Entry(entry.source, None, "skipped", "subtitles of a film that failed")
    try:
        with as_input_errors(str(entry.source)):
            subtitles.copy(entry.source, entry.output, overwrite=request.overwrite)
    except VidshearError as error:
        if subtitles.is_copy(entry.source, entry.output):  # by another batch
            return Entry(entry.source, entry.output, "skipped", "copied earlier")
        return Entry(entry.source, None, "failed", str(error).removeprefix(f"{entry.source}: "))
    return dataclasses.replace(entry, status="copied")


def _with_subtitles(entries: list[Entry], request: Request) -> list[Entry]:
    """Each film's follow it, and are no longer listed as files that are no video."""
    listed, subtitles_in = [], functools.cache(subtitles.subtitles_in)
    taken = {place: place for place in (_place(entry.source) for entry in entries)}
    seen: set[tuple[str, str]] = set()
    for film in entries:
        listed.append(film)
        if film.output is None or film.status == "failed":
            continue
        found = subtitles_in(film.source.parent, film.source.suffix.lower())
        for path in (*found.get(film.source.stem.casefold(), ()), *found.get("", ())):
            source, output = film.source.parent / path, film.output.parent / path
            if (pair := (_place(source), _place(output))) not in seen:
                seen.add(pair)
                is_free = taken.setdefault(pair[1], pair[0]) == pair[0]
                entry = _judge_subtitles(source, output, request, is_free)
                listed.append(dataclasses.replace(entry, film=film.output))
    sources = {source for source, _ in seen}
    return [entry for entry in listed if entry.film or _place(entry.source) not in sources]


def _judge_subtitles(source: Path, output: Path, request: Request, is_free: bool) -> Entry:
    if subtitles.is_copy(source, output):
        return Entry(source, output, "skipped", "copied earlier")
    if not is_free or (os.path.lexists(output) and not request.overwrite):
        remedy = "delete that or pass --overwrite" if is_free else "choose another output folder"
        warning = f"{source}: it is not copied, since {output} is another file; {remedy}"
        return Entry(source, None, "skipped", "another file has its name", warning=warning)
    if request.excerpt.is_whole:
        return Entry(source, output, "planned")
    remedy = "shift and cut them" if request.excerpt.start else "cut them"
    warning = f"{source}: its times are for the whole film, not the excerpt; {remedy} in a subtitle editor"
    return Entry(source, output, "planned", warning=warning)


def _files_in(given: Path, output_folder: Path) -> Iterator[tuple[Path, Path, str | None]]:
    """Each file, its place in the mirrored tree, and why it cannot be listed if so."""
    if not os.path.isdir(given):
        yield given, Path(given.name or "-"), None
        return
    errors: list[OSError] = []
    visited = {os.path.realpath(output_folder), os.path.realpath(given)}
    for parent, folders, names in os.walk(given, onerror=errors.append, followlinks=True):
        # Links come last, so that a folder keeps its own name; they may also run in a circle.
        candidates = sorted(folders, key=lambda name: (os.path.islink(Path(parent, name)), name))
        folders.clear()
        for name in candidates:
            if (real := os.path.realpath(Path(parent, name))) not in visited and not name.endswith(SUFFIX):
                visited.add(real)
                folders.append(name)
        for name in sorted(names):
            yield Path(parent, name), Path(parent, name).relative_to(given), None
    for error in errors:
        yield Path(error.filename), Path("-"), f"cannot list it ({error.strerror}); check its permissions"


def _suffix_for(source: Path, request: Request, chosen: str | None) -> str:
    """The input's own, if that can be written as asked; else Matroska, which holds the most."""
    if chosen:
        return f".{chosen}"
    try:
        request.encoding.candidates(container := container_for(source))
    except VidshearError:
        return ".mkv"
    return source.suffix if container.is_kept_by_batch else ".mkv"


def judge(source: Path, outputs: Sequence[Path], request: Request) -> Entry:
    """Renditions are made together, so if one is missing, all are made again."""
    # macOS keeps a file's attributes in "._NAME" on foreign disks.
    if source.name.startswith("._") or (os.path.exists(source) and not os.path.isfile(source)):
        return Entry(source, None, "skipped", "not a video")
    output, sized = outputs[0], tuple(outputs) if len(outputs) > 1 else ()
    requests = zip(outputs, request.each() if sized else [request], strict=True)
    there = {
        path: its_request
        for path, its_request in requests
        if os.path.isfile(path) and not request.overwrite and not is_same_file(source, path)
    }
    entry = functools.partial(Entry, source, output, sized_outputs=sized)
    try:
        with as_input_errors(str(source)):
            with Demuxer(source) as demuxer:
                if demuxer.is_numbered:
                    refusal = "a batch takes no numbered pictures; give them to vidshear itself"
                    return Entry(source, None, "failed", refusal)
                is_picture = demuxer.container.format.name.endswith(_PICTURE_FORMATS)
                if is_picture or source.suffix.lower() in _PICTURE_SUFFIXES:
                    return Entry(source, None, "skipped", "a still picture")
            verdicts = {path: judge_output(source, path, its) for path, its in there.items()}
            is_outdated = any(verdict.outdated for verdict in verdicts.values())
            if len(there) == len(outputs) and not is_outdated:
                return _finished(entry("skipped", "finished earlier"), verdicts)
            replaces = [verdict.outdated or verdict.ours for verdict in verdicts.values()]
            if None in replaces:
                foreign = list(verdicts)[replaces.index(None)]
                raise OutputError(
                    f"{foreign} is in the way of the other sizes; delete it or pass --overwrite"
                )
            with VideoReader(source, request.input_options) as reader:
                forms = forms_for(reader.info, container_for(output), request, is_sized=bool(sized))
                frames = stated_frames(reader, request.excerpt)
                reason = "changed since its output was made" if is_outdated else None
                sizes = reader.info.picture.size, max(form.size for form in forms)
                return entry("planned", reason, *sizes, frames, replaces=tuple(filter(None, replaces)))
    except NotVideoError:
        return Entry(source, None, "skipped", "not a video")
    except NotLargerError:
        return Entry(source, None, "skipped", "already at the target size")
    except VidshearError as error:
        # An output that is in the way still counts when names are checked.
        in_the_way = output if there and isinstance(error, OutputError) else None
        return Entry(source, in_the_way, "failed", str(error).removeprefix(f"{source}: "))


def _finished(entry: Entry, verdicts: dict[Path, Verdict]) -> Entry:
    doubts = (f"{path}: {v.warning}; --overwrite makes it again" for path, v in verdicts.items() if v.warning)
    renewed = {path: verdict.renewed for path, verdict in verdicts.items() if verdict.renewed}
    entry = dataclasses.replace(entry, warning=next(doubts, None), renewed=renewed)
    damage = next((verdict.damage for verdict in verdicts.values() if verdict.damage), None)
    return dataclasses.replace(entry, status="damaged", reason=damage) if damage else entry


def _check_names(entries: list[Entry]) -> None:
    sources = {_place(entry.source): entry.source for entry in entries}
    owners: dict[str, Path] = {}
    pairs = (
        (entry, path) for entry in entries if entry.output for path in entry.sized_outputs or [entry.output]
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


def _place(path: Path) -> str:
    real = os.path.realpath(path)
    return real.casefold() if sys.platform in ("darwin", "win32") else real
