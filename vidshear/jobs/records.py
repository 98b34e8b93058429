"""What a batch remembers of each output, so that the next one can tell whether it is finished.

    out/film.mp4
    out/.vidshear/film.mp4.json

One file for each output, in its own folder: batches need no common lock, and any folder may be moved.
People publish such folders, so a record holds only digests of paths, and of options that may be keys.
"""

import json
from dataclasses import dataclass
from typing import Any

from vidshear.errors import OutputError
from vidshear.jobs.files import atomic_output, make_folder
from vidshear.jobs.fingerprint import Fingerprint, fingerprint_of
from vidshear.jobs.job import Job
from vidshear.jobs.workspace import SUFFIX, name_for
from vidshear.options import Options, Reach, concealed, default_texts
from vidshear.storage import Place
from vidshear.stored import RECORD, migrated, version_of

VERSION = version_of(RECORD)


@dataclass(frozen=True)
class Record:
    origins: list[str]  # see `origins_of`
    input: Fingerprint
    output: Fingerprint
    asked: dict[str, str]  # see `Options.asked`
    defaults: dict[str, str]  # of the release that wrote it
    damage: str | None
    subtitles: str | None  # a digest of the files that joined a ladder, if its release knew of those
    version: int = VERSION


def record_of(
    job: Job, output: Place, options: Options, read: Fingerprint, made: Fingerprint, damage: str | None
) -> Record:
    """`options` are that output's."""
    asked, joined = options.asked(Reach.FILE), digest_of_subtitles(job)
    return Record(origins_of(job.source, output), read, made, asked, default_texts(), damage, joined)


def digest_of_subtitles(job: Job) -> str:
    files = ((label, fingerprint_of(file)) for file, label in job.subtitle_files)
    return concealed(repr([(label, its and its.samples) for label, its in files]))


def origins_of(source: Place, output: Place) -> list[str]:
    """Of the absolute path, which holds if the output moves, and of one from the output, if both move."""
    return [concealed(path + source.query) for path in source.paths_from(output.parent)]


def read_record(output: Place) -> Record | None:
    """A broken one counts as none."""
    try:
        stored = json.loads(_path_for(output).read())
        if (version := stored["version"]) > VERSION:
            raise OutputError(
                f"a newer vidshear made {output} (record version {version}); "
                "upgrade vidshear, or pass --overwrite to make it again"
            )
        stored = migrated(RECORD, version, stored)
        return Record(
            [str(origin) for origin in stored["origins"]],
            _fingerprint(stored["input"]),
            _fingerprint(stored["output"]),
            dict(stored["asked"]),
            dict(stored["defaults"]),
            stored["damage"],
            stored["subtitles"],
            version,
        )
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return None


def store_record(output: Place, record: Record) -> None:
    stored = {
        "version": VERSION,
        "origins": record.origins,
        "input": _as_stored(record.input),
        "output": _as_stored(record.output),
        "asked": record.asked,
        "defaults": record.defaults,
        "damage": record.damage,
        "subtitles": record.subtitles,
    }
    make_folder((path := _path_for(output)).parent)
    with atomic_output(path, overwrite=True) as partial:
        partial.write_text(json.dumps(stored, indent=1))


def _as_stored(file: Fingerprint) -> dict[str, object]:
    facts = {"size": file.size, "modified": file.modified, "samples": file.samples}
    return facts | {"sha256": file.sha256, "etag": file.tag}


def _fingerprint(stored: dict[str, Any]) -> Fingerprint:
    return Fingerprint(*(stored[key] for key in ("size", "modified", "samples", "sha256", "etag")))


def _path_for(output: Place) -> Place:
    return output.parent / SUFFIX / name_for(output.name, ".json")
