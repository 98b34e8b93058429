"""What a batch remembers of each output, so that the next one can tell whether it is finished.

    out/film.mp4
    out/.vidshear/film.mp4.json

One file for each output, in its own folder: batches need no common lock, and any folder may be moved.
"""

import dataclasses
import hashlib
import json
from dataclasses import dataclass

from vidshear.errors import OutputError
from vidshear.jobs.files.output import atomic_output, make_folder
from vidshear.jobs.files.workspace import SUFFIX, digest_of, name_for
from vidshear.storage import Place

VERSION = 1


@dataclass(frozen=True)
class Fingerprint:
    size: int
    modified: int
    samples: str
    sha256: str | None = None

    @classmethod
    def of(cls, path: Place, *, whole: bool = False) -> "Fingerprint":
        """Reads only a few pieces, unless `whole`."""
        path = path.pinned()
        status, sha256 = path.status(), None
        if whole:
            with path.open() as file:
                sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        return cls(status.size, status.modified, digest_of(path), sha256)

    def found_in(self, path: Place) -> "Fingerprint | None":
        """With that file's time, if it has this content.

        A new time alone tells nothing: a copy has one, and so has a download that fills in its gaps.
        """
        try:
            now = dataclasses.replace(Fingerprint.of(path), sha256=self.sha256)
            if self.sha256 and now != self and now.samples == self.samples:
                now = Fingerprint.of(path, whole=True)
                return now if now.sha256 == self.sha256 else None
        except FileNotFoundError:
            return None
        return self if now == self else None


@dataclass(frozen=True)
class Record:
    input_paths: list[str]  # see `paths_to`
    input: Fingerprint
    output: Fingerprint
    settings: dict[str, str]
    damage: str | None


def paths_to(source: Place, output: Place) -> list[str]:
    """The absolute one, which holds if the output moves, and on a disk one from the output, if both move."""
    return source.paths_from(output.parent)


def read_record(output: Place) -> Record | None:
    """A broken one counts as none."""
    try:
        stored = json.loads(_path_for(output).read())
        if (version := stored["version"]) > VERSION:
            raise OutputError(
                f"a newer vidshear made {output} (record version {version}); "
                "upgrade vidshear, or pass --overwrite to make it again"
            )
        return Record(
            [str(path) for path in stored["input_paths"]] or ["?"],
            Fingerprint(**stored["input"]),
            Fingerprint(**stored["output"]),
            dict(stored["settings"]),
            stored["damage"],
        )
    except (OSError, ValueError, TypeError, KeyError):
        return None


def store_record(output: Place, record: Record) -> None:
    make_folder((path := _path_for(output)).parent)
    with atomic_output(path, overwrite=True) as partial:
        partial.write_text(json.dumps({"version": VERSION, **dataclasses.asdict(record)}, indent=1))


def _path_for(output: Place) -> Place:
    return output.parent / SUFFIX / name_for(output.name, ".json")
