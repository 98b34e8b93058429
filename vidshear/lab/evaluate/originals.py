"""Finds the pictures and videos to measure on, and reads their luma."""

import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vidshear.errors import InputError, NotVideoError
from vidshear.jobs.files.output import PathLike
from vidshear.jobs.still import STILL_SUFFIXES
from vidshear.lab.inputs import check_local, check_rereadable
from vidshear.pipeline.colour import LUMA_WEIGHTS
from vidshear.pipeline.picture import Size
from vidshear.stills.reading import read_still
from vidshear.video.reading.reader import VideoReader

# The usual test sets also come as BMP and Netpbm files.
_PICTURE_SUFFIXES = (*STILL_SUFFIXES, ".bmp", ".pgm", ".ppm")


@dataclass(frozen=True)
class Luma:
    plane: np.ndarray
    depth: int
    stands_alone: bool = False

    @property
    def size(self) -> Size:
        return self.plane.shape[1], self.plane.shape[0]


@dataclass(frozen=True)
class Original:
    path: Path
    size: Size
    is_video: bool = False
    frame_limit: int | None = None
    frame_count: int | None = 1  # an estimate, for showing progress

    def frames(self, warn: Callable[[str], None]) -> Iterator[Luma]:
        if not self.is_video:
            yield _picture_luma(self.path, warn)
            return
        with VideoReader(self.path) as reader:
            if reader.info.scan.kind == "interlaced":
                warn(f"{self.path}: it is interlaced, so its deinterlaced frames serve as the originals")
            for frame in itertools.islice(reader.frames(), self.frame_limit):
                yield Luma(frame.planes[0].copy(), frame.picture.depth, frame.stands_alone)
            if reader.damage:
                warn(f"{self.path}: {reader.damage.describe(reader.info.rate)}")


def find_originals(
    paths: Iterable[PathLike], frame_limit: int | None, warn: Callable[[str], None]
) -> list[Original]:
    """Opens every file, so that a bad one is found before any work. Folders are searched all the way down."""
    found: dict[str, Original] = {}
    for given in paths:
        check_local(given)
        path = Path(given)
        originals = (
            list(_in_folder(path, frame_limit, warn)) if os.path.isdir(path) else [_opened(path, frame_limit)]
        )
        if not originals:
            raise InputError(f"{path}: the folder holds no pictures or videos; give one that does")
        for original in originals:
            found.setdefault(os.path.realpath(original.path), original)
    return list(found.values())


def _in_folder(folder: Path, frame_limit: int | None, warn: Callable[[str], None]) -> Iterator[Original]:
    for path in sorted(folder.rglob("*")):
        if path.is_file() and not any(part.startswith(".") for part in path.relative_to(folder).parts):
            try:
                yield _opened(path, frame_limit)
            except NotVideoError:
                warn(f"{path}: skipped, since it is neither a picture nor a video")


def _opened(path: Path, frame_limit: int | None) -> Original:
    check_rereadable(path)
    if path.suffix.lower() in _PICTURE_SUFFIXES:
        return Original(path, read_still(path).size)
    with VideoReader(path) as reader:
        info = reader.info
    count = min(round(info.length * info.rate) if info.length else math.inf, frame_limit or math.inf)
    return Original(path, info.picture.size, True, frame_limit, int(count) if count < math.inf else None)


def _picture_luma(path: Path, warn: Callable[[str], None]) -> Luma:
    """Limited-range BT.601 luma, as in the literature. A grey picture is taken to be luma already."""
    still = read_still(path)
    for text in still.warnings:
        warn(f"{path}: {text}")
    if not still.has_colour:
        return Luma(np.ascontiguousarray(still.pixels[..., 0]), still.depth)
    unit, peak = 2 ** (still.depth - 8), 2**still.depth - 1
    luma = unit * (16 + still.pixels[..., :3] @ LUMA_WEIGHTS * 219 / peak)
    return Luma(np.rint(luma).astype(still.pixels.dtype), still.depth)
