"""Finds and reads the videos and pictures that experiments take as originals."""

import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from vidshear.errors import InputError, NotVideoError
from vidshear.jobs.files import PathLike
from vidshear.jobs.still import STILL_SUFFIXES
from vidshear.lab.inputs import check_local, check_rereadable, checksum, spooled
from vidshear.pipeline.colour import LUMA_WEIGHTS
from vidshear.pipeline.picture import PictureFormat
from vidshear.stills.reading import Still, read_still
from vidshear.video.input_options import InputOptions
from vidshear.video.log import as_input_errors
from vidshear.video.numbered import files_of
from vidshear.video.pixels import Frame, Layout
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader

Warn = Callable[[str], None]
# The usual test sets also come as BMP and Netpbm files.
_PICTURE_SUFFIXES = (*STILL_SUFFIXES, ".bmp", ".pgm", ".ppm")
_DEINTERLACING = InputOptions()


@dataclass(frozen=True)
class Master:
    """Holds no open file, so that it can be sent to a worker."""

    path: str
    picture: PictureFormat  # of the frames that it yields, which have no alpha
    info: VideoInfo | None = None  # None for a picture, of which only the luma is read
    frame_limit: int | None = None
    sha256: str | None = None  # of the whole file
    may_change_size: bool = False
    spool: Path | None = None  # holds its frames, if they are not the file's own

    @property
    def expected_frames(self) -> int | None:
        if not self.info:
            return 1
        stated = round(self.info.length * self.info.rate) if self.info.length else None
        return min(filter(None, (stated, self.frame_limit)), default=None)

    def frames(self, on_damage: Warn = lambda text: None) -> Iterator[Frame]:
        """Their planes belong to the decoder: do not write to them."""
        if self.spool:
            yield from spooled(self.spool)
            return
        if not self.info:
            yield Frame([_luma_of(read_still(self.path))], self.picture, 0, 1)
            return
        # VMAF changes the working folder, while the decoder reads ahead.
        with as_input_errors(self.path), VideoReader(os.path.abspath(self.path), self.info) as reader:
            for frame in itertools.islice(reader.frames(), self.frame_limit):
                picture = replace(self.picture, size=frame.picture.size)
                if picture != self.picture and not self.may_change_size:
                    raise InputError(f"{self.path}: its size changes midway; scale it to one size first")
                planes = frame.planes[: len(picture.plane_sizes)]
                yield Frame(planes, picture, frame.pts, frame.duration, stands_alone=frame.stands_alone)
            if reader.damage:
                on_damage(f"{self.path}: {reader.damage.describe(self.info.rate)}")

    @property
    def identity(self) -> list[object]:
        """All that decides its frames."""
        return [
            self.described() | {"path": None},
            self.frame_limit,
            self.info and self.info.input_options.deinterlace,
        ]

    def described(self) -> dict[str, Any]:
        return {
            "path": self.path,
            "sha256": self.sha256,
            "size": list(self.picture.size),
            "pixel_format": Layout.of(self.picture).name,
            "rate": self.info and str(self.info.rate),
        }


def find_masters(
    paths: Iterable[PathLike],
    frame_limit: int | None,
    warn: Warn,
    reading: InputOptions = _DEINTERLACING,
    *,
    luma_of_pictures: bool = True,
) -> list[Master]:
    """Opens every file, so that a bad one is found before any work. Folders are searched all the way down."""
    found: dict[str, Master] = {}

    def add(path: str) -> None:
        if (real := os.path.realpath(path)) not in found:
            master = _opened(path, warn, reading, luma_of_pictures)
            with as_input_errors(path):
                digest = checksum(*files_of(path))
            found[real] = replace(master, frame_limit=frame_limit, sha256=digest)

    for given in (os.fspath(path) for path in paths):
        check_local(given)
        if not os.path.isdir(given):
            add(given)
            continue
        files, usable = sorted(path for path in Path(given).rglob("*") if path.is_file()), 0
        for path in files:
            if not any(part.startswith(".") for part in path.relative_to(given).parts):
                try:
                    add(str(path))
                    usable += 1
                except NotVideoError:
                    warn(f"{path}: skipped, since it is neither a picture nor a video")
        if not usable:
            raise InputError(f"{given}: the folder holds no pictures or videos; give one that does")
    return list(found.values())


def _opened(path: str, warn: Warn, reading: InputOptions, luma_of_pictures: bool) -> Master:
    check_rereadable(path)
    if luma_of_pictures and Path(path).suffix.lower() in _PICTURE_SUFFIXES and os.path.exists(path):
        still = read_still(path)
        master, warnings = Master(path, PictureFormat(still.size, still.depth)), tuple(still.warnings)
    else:
        with as_input_errors(path), VideoReader(path, reading) as reader:
            info = reader.info
        master, warnings = Master(path, replace(info.picture, alpha=False), info), info.warnings
    for text in warnings:
        warn(f"{path}: {text}")
    return master


def _luma_of(still: Still) -> np.ndarray:
    """Limited-range BT.601 luma, as in the literature. A grey picture is taken to be luma already."""
    if not still.has_colour:
        return np.ascontiguousarray(still.pixels[..., 0])
    unit, peak = 2 ** (still.depth - 8), 2**still.depth - 1
    luma = unit * (16 + still.pixels[..., :3] @ LUMA_WEIGHTS * 219 / peak)
    return np.rint(luma).astype(still.pixels.dtype)
