"""Writes each frame as a picture file of its own. They get their real names when all are there."""

import os
from pathlib import Path

import av

from vidshear.video.writing.encoder import Encoder
from vidshear.video.writing.format import OutputFormat


def partial_picture(path: str | os.PathLike[str], index: int) -> Path:
    return Path(f"{os.fspath(path)}.{index}.part")


class PicturesMuxer:
    def __init__(self, path: str | os.PathLike[str], form: OutputFormat, cpus: int) -> None:
        self.encoder = Encoder(form, cpus)
        self.warnings: list[str] = []
        self._path, self._count = path, 0

    def mux(self, packet: av.Packet) -> None:
        partial_picture(self._path, self._count).write_bytes(memoryview(packet))
        self._count += 1

    def finish(self) -> None: ...

    def abandon(self) -> None:
        """The workspace removes what is unfinished."""
