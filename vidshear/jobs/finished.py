"""Judges an output that a batch finds in place: by its record, or else by its length."""

import collections
import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from vidshear.errors import InputError, OutputError, VidshearError
from vidshear.jobs.fingerprint import Fingerprint
from vidshear.jobs.job import Job
from vidshear.jobs.planning import forms_for
from vidshear.jobs.records import VERSION, Record, digest_of_subtitles, origins_of, read_record
from vidshear.options import Reach
from vidshear.pipeline.sizes import format_size
from vidshear.storage import Place
from vidshear.video.demuxing.damage import Damage
from vidshear.video.input_options import AS_CODED
from vidshear.video.log import as_input_errors
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.survey import survey
from vidshear.video.times import Excerpt, format_time
from vidshear.video.writing.delivery.playlists import is_whole

_SIZE_TOLERANCE = 0.02  # releases have rounded sizes in other ways
_NAMED_CODECS = ("h264", "hevc", "av1", "vp9", "prores", "ffv1")  # as their decoders are
_REMEDY = "delete it or pass --overwrite to make it again"


@dataclass(frozen=True)
class Verdict:
    outdated: Fingerprint | None = None  # the output's, if it is to be made again
    ours: Fingerprint | None = None  # the output's, if it is as vidshear made it
    damage: str | None = None  # of the input
    warning: str | None = None
    # For files that were moved or copied: with this, they need not be read through again.
    renewed: Record | None = dataclasses.field(default=None, hash=False)


def judge_output(job: Job) -> Verdict:
    """Of a job with one output. Raises if that is not finished and may not be replaced either."""
    source, [output], is_playlist = job.source, job.outputs, job.container.playlist
    is_broken = is_playlist and not is_whole(output)
    if not (record := read_record(output)):
        return _by_files(output, is_broken) if is_playlist else _by_length(job)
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
    if changes := job.options.changes_from(record.asked, record.defaults, Reach.FILE):
        raise _other_settings(output, changes)
    if not ours:
        found = _by_files(output, is_broken) if is_playlist else _by_length(job, is_edited=True)
        warning = "it was changed or replaced after vidshear made it"
        return Verdict(damage=found.damage or record.damage, warning=warning)
    if is_broken or record.subtitles not in (None, digest_of_subtitles(job)):
        return Verdict(outdated=ours)
    renewed = dataclasses.replace(record, origins=origins, input=same_input, output=ours, version=VERSION)
    return Verdict(ours=ours, damage=record.damage, renewed=None if renewed == record else renewed)


def _other_settings(output: Place, changes: list[str]) -> OutputError:
    return OutputError(
        f"{output} was made with other settings ({', '.join(changes)}); "
        "pass --overwrite to make it again, or choose another output folder"
    )


def _by_files(playlist: Place, is_broken: object) -> Verdict:
    if is_broken:
        raise OutputError(f"{playlist} is not a whole ladder of vidshear's; {_REMEDY}")
    return Verdict()


def _by_length(job: Job, *, is_edited: bool = False) -> Verdict:
    """Reads the headers and the endings. Only where the stated lengths differ does it count packets."""
    source, [output], options = job.source, job.outputs, job.options
    with VideoReader(source, options.reading) as reader, _opened(output) as made:
        excerpt, info, changes = options.excerpt, reader.info, []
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
            size = forms_for(info, job)[0].size
            sides = zip(sorted(size), sorted(made.info.picture.size), strict=True)  # either may be turned
            if any(abs(now / then - 1) > _SIZE_TOLERANCE for now, then in sides):
                changes.append(
                    f"size was {format_size(made.info.picture.size)} and is now {format_size(size)}"
                )
        if (codec := options.codec) in _NAMED_CODECS and made.info.codec != codec:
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
