"""The folder beside an output that holds its lock, its finished segments and the unfinished file.

    out.mp4.vidshear/
        lock
        job-KEY.json        the version, what `jobs.resuming` records, and where segments begin
        KEY-00000.segment   see `vidshear.video.writing.packet_file`
        KEY-00000.1.segment the same frames in the second rendition, and so on

KEY is a hash of the identity, so work with other settings is never mixed in, nor lost before this succeeds.
"""

import contextlib
import hashlib
import json
import os
import re
import sys
from pathlib import Path
from typing import Any

import filelock

from vidshear.errors import OutputError
from vidshear.jobs.files.output import PathLike, destination, publish, remove_unfinished, writing
from vidshear.migrations import RESUME_STATE, migrated, version_of
from vidshear.video.numbered import Numbered, files_of

VERSION = version_of(RESUME_STATE)
SUFFIX = ".vidshear"
_LONGEST_NAME = 255
_SAMPLED_BYTES = 1 << 18


def digest_of(path: PathLike) -> str:
    """Tells one input from another by its size and a few pieces, without reading a whole film."""
    if Numbered.of(path):
        states = [
            (os.path.basename(name), (s := os.stat(name)).st_size, s.st_mtime_ns) for name in files_of(path)
        ]
        return hashlib.sha256(json.dumps(states).encode()).hexdigest()
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        digest = hashlib.sha256(str(size).encode())
        for position in (0, size // 2, max(0, size - _SAMPLED_BYTES)):
            file.seek(position)
            digest.update(file.read(_SAMPLED_BYTES))
    return digest.hexdigest()


def key_of(identity: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:16]


def name_for(output_name: str, suffix: str) -> str:
    name = os.fsencode(output_name + suffix)
    return (output_name if len(name) <= _LONGEST_NAME else hashlib.sha256(name).hexdigest()[:32]) + suffix


class Workspace:
    """Locked from its making until `close`."""

    def __init__(self, output: PathLike) -> None:
        self._output = output
        target = destination(output)
        self.folder = target.with_name(name_for(target.name, SUFFIX))
        self._lock = filelock.FileLock(self.folder / "lock", blocking=False, thread_local=False)
        with writing(output):
            self.folder.mkdir(exist_ok=True)
            try:
                self._lock.acquire()
            except filelock.Timeout:
                raise OutputError(
                    f"{output}: another run is writing it; wait for that one, or stop it"
                ) from None
        try:
            self._jobs = {path: self._read_job(path) for path in self.folder.glob("job-*.json")}
        except BaseException:
            self._lock.release()
            raise

    def _read_job(self, path: Path) -> dict[str, Any]:
        try:
            job = json.loads(path.read_text())
            if (version := int(job["version"])) <= VERSION:
                is_whole = path.stem == f"job-{key_of(job['identity'])}" and version > 0
                return migrated(RESUME_STATE, version, job) if is_whole else {}
        except (OSError, ValueError, TypeError, KeyError):
            return {}
        raise OutputError(
            f"{self._output}: a newer vidshear began it (state version {version}); "
            f"upgrade vidshear to go on, or delete {self.folder} to start again"
        )

    def store_job(self, key: str, job: dict[str, Any]) -> None:
        """Deletes any segments under this key: without their record, their edges are unknown."""
        with writing(self._output):
            for segment in self.folder.glob(f"{key}-*.segment"):
                segment.unlink()
            partial = self.folder / "job.part"
            partial.write_text(json.dumps({"version": VERSION, **job}, indent=1))
            publish(partial, self.folder / f"job-{key}.json")

    def segment_path(self, key: str, number: int) -> Path:
        return self.folder / f"{key}-{number:05}.segment"

    def begun_jobs(self) -> dict[str, dict[str, Any]]:
        """Each that has segments, by its key, in today's version."""
        jobs = {path.stem.removeprefix("job-"): job for path, job in self._jobs.items() if job}
        return {key: job for key, job in jobs.items() if any(self.folder.glob(f"{key}-*.segment"))}

    def holds_other_work(self, key: str) -> bool:
        return any(not path.name.startswith(key) for path in self.folder.glob("*.segment"))

    def close(self, *, succeeded: bool = False) -> None:
        """Keeps finished segments unless the output is there. Removes no file that is not its own."""
        if not self._lock.is_locked:
            return
        with contextlib.suppress(OSError):
            self._remove(r".*\.part")
            if succeeded or not any(self.folder.glob("*.segment")):
                self._remove(r".*\.segment|job-.*\.json")
                # Windows deletes only a lock that nobody holds. Elsewhere only its holder safely can.
                if sys.platform == "win32":
                    self._lock.release()
                self._remove("lock")
                self._lock.release()
                self.folder.rmdir()
        self._lock.release()

    def _remove(self, pattern: str) -> None:
        for path in self.folder.iterdir():
            if re.fullmatch(pattern, path.name):
                remove_unfinished(path)
