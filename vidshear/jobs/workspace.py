"""The folder beside an output that holds its lock, its finished segments and the unfinished file.

    out.mp4.vidshear/
        lock
        job-KEY.json        the version, what `jobs.state` records, and where segments begin
        KEY-00000.segment   see `vidshear.video.writing.packet_file`
        KEY-00000.1.segment the same frames in the second rendition, and so on

KEY is a hash of the record, so work with other settings is never mixed in, nor lost before it is needless.
In a bucket there is no lock. Runs with the same key then share their segments, and the first to finish wins.
"""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from vidshear.errors import ConflictError, OutputError, StorageError
from vidshear.jobs.files import destination, publish, unfinished_files, writing
from vidshear.storage import Place
from vidshear.storage.local import discard
from vidshear.stored import RESUME_STATE, migrated, version_of

VERSION = version_of(RESUME_STATE)
SUFFIX = ".vidshear"
_LONGEST_NAME = 255
_RECORDS, _SEGMENTS = r"job-.*\.json", r".*\.segment"
_HALF_KEY = 8


def key_of(identity: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]


def name_for(output_name: str, suffix: str) -> str:
    name = os.fsencode(output_name + suffix)
    return (output_name if len(name) <= _LONGEST_NAME else hashlib.sha256(name).hexdigest()[:32]) + suffix


def names_in(folder: Place, pattern: str = ".*") -> list[str]:
    # Asked to list a folder that is not there, a store may list all that lies around it.
    listing = folder.listing() if folder.is_folder() else []
    return [name for name, _ in listing if re.fullmatch(pattern, name)]


class Workspace:
    """Locked from its making until `close`, where there are locks."""

    def __init__(self, output: Place) -> None:
        self._output, self._is_open = output, True
        target = destination(output)
        self.folder = target.with_name(name_for(target.name, SUFFIX))
        with writing(output), contextlib.ExitStack() as stack:
            try:
                stack.enter_context(self.folder.locked())
            except BlockingIOError:
                raise OutputError(
                    f"{output}: another run is writing it; wait for that one, or stop it"
                ) from None
            self._runs, self._begun = self._read_runs(), _begun_in(self.folder)
            self._lock = stack.pop_all()

    def _record(self, key: str) -> Place:
        return self.folder / f"job-{key}.json"

    def _read_runs(self) -> dict[str, dict[str, Any]]:
        return {name[4:-5]: self._read_run(name[4:-5]) for name in names_in(self.folder, _RECORDS)}

    def _read_run(self, key: str) -> dict[str, Any]:
        try:
            job = json.loads(self._record(key).read())
            if (version := int(job["version"])) <= VERSION:
                is_whole = key[:_HALF_KEY] == key_of(job["identity"])[:_HALF_KEY] and version > 0
                return migrated(RESUME_STATE, version, job) if is_whole else {}
        except (OSError, ValueError, TypeError, KeyError):
            return {}
        raise OutputError(
            f"{self._output}: a newer vidshear began it (state version {version}); "
            f"upgrade vidshear to go on, or delete {self.folder} to start again"
        )

    def store_state(self, job: dict[str, Any]) -> str:
        """Gives its key. Earlier releases took all of that from the identity, so the first half still is."""
        key = key_of(job["identity"])[:_HALF_KEY] + key_of(job)[:_HALF_KEY]
        with writing(self._output), unfinished_files(self.folder, "job") as folder:
            (folder / "job").write_text(json.dumps({"version": VERSION, **job}, indent=1))
            publish(folder / "job", self._record(key))
        self._runs[key] = job
        return key

    def segment_path(self, key: str, number: int) -> Place:
        return self.folder / f"{key}-{number:05}.segment"

    def begun_runs(self) -> dict[str, dict[str, Any]]:
        """Each that has segments, by its key, in today's version."""
        return {key: job for key, job in self._runs.items() if job and key in self._begun}

    def holds_other_work(self, key: str) -> bool:
        return bool(self._begun - {key})

    def check_not_overtaken(self, key: str) -> None:
        if not self._record(key).exists():
            self._remove(key)
            raise ConflictError(
                f"{self._output}: another run finished it first, or {self.folder} was deleted; "
                "if it is missing or you want this run's, run again with --overwrite"
            )

    def drop_runs(self, is_needless: Callable[[dict[str, Any]], bool]) -> None:
        """Once the output is there."""
        with contextlib.suppress(OSError, StorageError, OutputError):
            runs = self._runs if self.folder.has_locks else self._read_runs()  # another may have begun since
            self._remove(*(key for key, run in runs.items() if is_needless(run)))

    def close(self) -> None:
        """Keeps finished segments. Removes no file that is not its own."""
        if not self._is_open:
            return
        self._is_open = False
        with self._lock, contextlib.suppress(OSError):
            if self.folder.has_locks:  # without one, what looks left over may be another run's
                for name in names_in(self.folder, r".*\.part"):
                    discard(Path(self.folder / name))
                self._remove(*(self._runs.keys() ^ _begun_in(self.folder)))

    def _remove(self, *keys: str) -> None:
        """The records go first, for `check_not_overtaken`."""
        either = "|".join(map(re.escape, keys))
        with contextlib.suppress(OSError, StorageError):
            for pattern in (rf"job-({either})\.json", f"({either})-{_SEGMENTS}"):
                for name in names_in(self.folder, pattern):
                    with contextlib.suppress(OSError):
                        (self.folder / name).remove()
            self.folder.remove()


def _begun_in(folder: Place) -> set[str]:
    """The keys that have segments."""
    return {name.partition("-")[0] for name in names_in(folder, _SEGMENTS)}
