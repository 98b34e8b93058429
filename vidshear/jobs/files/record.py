"""What a batch remembers of each output, so that the next one can tell whether it is finished.

    out/film.mp4
    out/.vidshear/film.mp4.json

One file for each output, in its own folder: batches need no common lock, and any folder may be moved.
"""

import contextlib
import dataclasses
import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path

from vidshear.errors import OutputError
from vidshear.jobs.files.output import PathLike, atomic_output, make_folder
from vidshear.jobs.files.workspace import SUFFIX, digest_of, name_for

VERSION = 1


@dataclass(frozen=True)
class Fingerprint:
    size: int
    modified: int
    samples: str
    sha256: str | None = None

    @classmethod
    def of(cls, path: PathLike, *, whole: bool = False) -> "Fingerprint":
        """Reads only a few pieces, unless `whole`."""
        status, sha256 = os.stat(path), None
        if whole:
            with open(path, "rb") as file:
                sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        return cls(status.st_size, status.st_mtime_ns, digest_of(path), sha256)

    def found_in(self, path: PathLike) -> "Fingerprint | None":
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


def paths_to(source: PathLike, output: PathLike) -> list[str]:
    """The absolute one, which holds if the output moves, and the one from the output, if both move."""
    paths = [os.path.realpath(source)]
    with contextlib.suppress(ValueError):  # on Windows none leads to another drive
        paths.append(os.path.relpath(paths[0], os.path.realpath(Path(output).parent)))
    return [Path(path).as_posix() for path in paths]


def read_record(output: Path) -> Record | None:
    """A broken one counts as none."""
    try:
        stored = json.loads(_path_for(output).read_bytes())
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


def store_record(output: Path, record: Record) -> None:
    make_folder((path := _path_for(output)).parent)
    with atomic_output(path, overwrite=True) as partial:
        partial.write_text(json.dumps({"version": VERSION, **dataclasses.asdict(record)}, indent=1))


def _path_for(output: Path) -> Path:
    return output.parent / SUFFIX / name_for(output.name, ".json")
