"""Judges an output that a batch finds in place: by its record, or else by its length."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from vidshear.errors import InputError, OutputError, VidshearError
from vidshear.jobs.files.fingerprint import Fingerprint
from vidshear.jobs.files.record import VERSION, Record, origins_of, read_record
from vidshear.jobs.request import Job, Request, make_request
from vidshear.migrations import concealed
from vidshear.pipeline.sizes import format_size
from vidshear.storage import Place
from vidshear.video.containers import container_for
from vidshear.video.demuxing.damage import Damage
from vidshear.video.excerpt import Excerpt
from vidshear.video.input_options import AS_CODED
from vidshear.video.log import as_input_errors
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.survey import survey
from vidshear.video.times import format_time
from vidshear.video.writing.delivery.playlists import is_whole
from vidshear.video.writing.format import choose_format

# Records hold these names, so a field that is renamed needs a row here with its old one.
_STORED_NAMES = {"options": "encoder_options"}
_WITHOUT_EFFECT = ("overwrite", "segment_frames", "skips_unchanged", "renditions")
_CONCEALED = ("encoder_options", "mux_options")
_SIZE_TOLERANCE = 0.02  # releases have rounded sizes in other ways
_NAMED_CODECS = ("h264", "hevc", "av1", "vp9", "prores", "ffv1")  # as their decoders are
_REMEDY = "delete it or pass --overwrite to make it again"


@dataclass(frozen=True, eq=False)
class RecordedJob(Job):
    """One whose output gets a record."""

    replaces: tuple[Fingerprint, ...] = ()  # outdated outputs of vidshear's own


@dataclass(frozen=True)
class Verdict:
    outdated: Fingerprint | None = None  # the output's, if it is to be made again
    ours: Fingerprint | None = None  # the output's, if it is as vidshear made it
    damage: str | None = None  # of the input
    warning: str | None = None
    # For files that were moved or copied: with this, they need not be read through again.
    renewed: Record | None = dataclasses.field(default=None, hash=False)


def judge_output(source: Place, output: Place, request: Request) -> Verdict:
    """Raises if it is not finished and may not be replaced either."""
    is_playlist = container_for(output).playlist
    is_broken = is_playlist and not is_whole(output)
    if not (record := read_record(output)):
        return _by_files(output, is_broken) if is_playlist else _by_length(source, output, request)
    try:
        ours = record.output.found_in(output)
    except OSError as error:
        raise OutputError(f"{output} cannot be read ({error.strerror}); check its permissions") from error
    origins = origins_of(source, output)
    if not (same_input := record.input.found_in(source)):
        if set(origins).isdisjoint(record.origins):
            raise OutputError(
                f"{output} was made from another file or address; "
                "choose another output folder, or pass --overwrite to replace it"
            )
        if not ours:
            raise OutputError(f"it has changed since {output} was made, but so has that output; {_REMEDY}")
        return Verdict(outdated=ours)
    if changes := _changes(record, request):
        raise _other_settings(output, changes)
    if not ours:
        found = (
            _by_files(output, is_broken)
            if is_playlist
            else _by_length(source, output, request, is_edited=True)
        )
        warning = "it was changed or replaced after vidshear made it"
        return Verdict(damage=found.damage or record.damage, warning=warning)
    if is_broken:
        return Verdict(outdated=ours)
    renewed = dataclasses.replace(record, origins=origins, input=same_input, output=ours, version=VERSION)
    return Verdict(ours=ours, damage=record.damage, renewed=None if renewed == record else renewed)


def record_of(
    source: Place, output: Place, request: Request, read: Fingerprint, made: Fingerprint, damage: str | None
) -> Record:
    return Record(origins_of(source, output), read, made, settings_of(request), _defaults(), damage)


def _other_settings(output: Place, changes: list[str]) -> OutputError:
    return OutputError(
        f"{output} was made with other settings ({', '.join(changes)}); "
        "pass --overwrite to make it again, or choose another output folder"
    )


def _changes(record: Record, request: Request) -> list[str]:
    """What was left at its default both times is no change, whatever that default was."""
    then, now, changes = record.settings, settings_of(request), []
    for name in sorted(then | now):
        if (record.defaults | then).get(name) != (_defaults() | now).get(name):
            before, after = then.get(name, "the default"), now.get(name, "the default")
            changes.append(
                f"{name} differ" if name in _CONCEALED else f"{name} was {before} and is now {after}"
            )
    return changes


def _defaults() -> dict[str, str]:
    """Those that have a value."""
    usual = _fields_of(make_request())
    return {name: _as_text(value) for name, value in usual if isinstance(value, str | float)}


def settings_of(request: Request) -> dict[str, str]:
    """Defaults are left out, so that a field that is added later changes no record."""
    usual = dict(_fields_of(make_request()))
    ladder = {"renditions": " ".join(map(str, request.renditions))} if len(request.renditions) > 1 else {}
    return ladder | {
        name: _as_text(value)
        for name, value in _fields_of(request)
        if value != usual.get(name) and name not in _WITHOUT_EFFECT
    }


def _fields_of(group: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, object]]:
    """A name leaves out the request's own group, so that a field may move to another."""
    for field in dataclasses.fields(group):
        if dataclasses.is_dataclass(value := getattr(group, field.name)):
            yield from _fields_of(value, (*path, field.name))
        else:
            name = ".".join((*path[1:], field.name))
            yield _STORED_NAMES.get(name, name), value


def _as_text(value: object) -> str:
    if isinstance(value, Mapping):
        return concealed(" ".join(f"{key}={value[key]}" for key in sorted(value)))
    if isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        return ",".join(value) or "none"
    return f"{float(value):.10g}" if isinstance(value, float | Fraction) else str(value)


def _by_files(playlist: Place, is_broken: object) -> Verdict:
    if is_broken:
        raise OutputError(f"{playlist} is not a whole ladder of vidshear's; {_REMEDY}")
    return Verdict()


def _by_length(source: Place, output: Place, request: Request, *, is_edited: bool = False) -> Verdict:
    """Reads the headers and the endings. Only where the stated lengths differ does it count packets."""
    with VideoReader(source, request.input_options) as reader, _opened(output) as made:
        excerpt, info, changes = request.excerpt, reader.info, []
        tolerance = Fraction(3, 2) / min(info.scan.frame_rate, made.info.rate)
        stated = info.length and min(info.length, excerpt.end or info.length) - excerpt.start
        if not (stated and made.info.length and abs(stated - made.info.length) <= tolerance):
            (frames, length), (has_frames, has_length) = _extent(reader, excerpt), _extent(made, Excerpt())
            if frames != has_frames and abs(length - has_length) > tolerance:
                lengths = f"{format_time(has_length)} long instead of {format_time(length)}"
                if has_length < length:
                    raise OutputError(f"{output} is {lengths}; {_REMEDY}")
                changes.append(f"it is {lengths}")
        with contextlib.suppress(VidshearError):
            size = choose_format(info, container_for(output), request.encoding, request.target).size
            sides = zip(sorted(size), sorted(made.info.picture.size), strict=True)  # either may be turned
            if any(abs(now / then - 1) > _SIZE_TOLERANCE for now, then in sides):
                changes.append(
                    f"size was {format_size(made.info.picture.size)} and is now {format_size(size)}"
                )
        if (codec := request.encoding.codec) in _NAMED_CODECS and made.info.codec != codec:
            changes.append(f"codec was {made.info.codec} and is now {codec}")
        if changes and not is_edited:
            raise _other_settings(output, changes)
        is_older = source.status().modified > output.status().modified
        damage = _damage_at_end(reader) if excerpt.end is None else None
        return Verdict(
            damage=damage.describe(info.rate) if damage else None,
            warning="its input is newer, and may have changed" if is_older else None,
        )


@contextlib.contextmanager
def _opened(output: Place) -> Iterator[VideoReader]:
    with contextlib.ExitStack() as stack:
        try:
            with as_input_errors(str(output)):
                reader = stack.enter_context(VideoReader(output, AS_CODED))
                damage = _damage_at_end(reader)
        except InputError as error:
            raise OutputError(f"{output} exists, but cannot be read as a video; {_REMEDY}") from error
        if damage:
            raise OutputError(f"{output} is cut short or damaged; {_REMEDY}")
        yield reader


def _damage_at_end(reader: VideoReader) -> Damage:
    """Nothing for a video that would have to be decoded from its start."""
    info = reader.info
    if info.length and info.has_times:
        collections.deque(reader.frames(max(0, info.ticks(info.length - 1)) or None), maxlen=0)
    return reader.damage


def _extent(reader: VideoReader, excerpt: Excerpt) -> tuple[int, Fraction]:
    """Its frames and its seconds."""
    info = reader.info
    times = survey(reader.demuxer.path, info, excerpt).times
    return len(times), (int(times[-1] - times[0]) + info.step if len(times) else 0) * info.time_base
