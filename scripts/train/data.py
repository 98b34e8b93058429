"""The training files, as `data.tsv` lists them."""

import csv
import hashlib
from dataclasses import dataclass
from pathlib import Path

from vidshear.errors import InputError

MANIFEST = Path(__file__).with_name("data.tsv")


@dataclass(frozen=True)
class DataFile:
    file: str  # below the data folder
    source: str  # files from one film, camera or collection share it, and so their split
    split: str  # "train" or "held out"
    terms: str
    origin: str
    made: str  # how it was cut from its origin; empty if it is the same file
    sha256: str

    @property
    def is_still(self) -> bool:
        return self.file.endswith((".jpg", ".png"))


def listed_files(manifest: Path, left_out: list[str]) -> list[DataFile]:
    """But for those of some sources."""
    with manifest.open(encoding="utf-8", newline="") as text:
        files = [DataFile(**row) for row in csv.DictReader(text, delimiter="\t")]
    return [file for file in files if file.source not in left_out]


def checksum_of(folder: Path, file: DataFile) -> str:
    try:
        return hashlib.sha256((folder / file.file).read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"{folder / file.file}: {error.strerror}; get it from {file.origin}") from error
