"""The steps that code a master and score a stream. Each gives plain values, so that they can be stored."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from vidshear.errors import InputError, naming
from vidshear.jobs.files import writing
from vidshear.lab.bench.scaling import Planes, Scaling
from vidshear.lab.bench.tracks import Destination, Track
from vidshear.lab.choices import DEEPEST
from vidshear.lab.masters import Master, Warn
from vidshear.lab.methods import UNUSED, Method
from vidshear.lab.reports import Row
from vidshear.lab.scores import Scorer, summary
from vidshear.pipeline.sizes import format_size
from vidshear.video.input_options import AS_CODED
from vidshear.video.pixels import Frame, Layout
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.samples import measure_coding

T = TypeVar("T")
_SMALLEST_SIDE = 16  # x265's limit
_SUBSAMPLINGS = (None, (2, 2), (2, 1), (1, 1))


@dataclass(frozen=True)
class Encode:
    """A master, coded at some size."""

    track: Track
    qp: int
    stream: Path
    frames: int
    kbps: float
    psnr: float  # of luma, at its own size
    damage: list[str] = field(default_factory=list)
    sha256: str | None = None  # of the stream

    def playable(self, to: Destination) -> Path:
        return self.track.playable(self.stream, self.frames, to)


def check_codable(master: Master, scalings: Iterable[Scaling], warn: Warn) -> None:
    """Refuses a master that no codec holds as it is, and tells what coding it leaves out."""
    picture, info = master.picture, master.info
    assert info
    if picture.depth not in (8, 10, DEEPEST) or picture.subsampling not in _SUBSAMPLINGS:
        raise InputError(
            f"{master.path}: {Layout.of(picture)} cannot be coded as it is; "
            "convert it to 4:2:0, 4:2:2, 4:4:4 or grey, at 8, 10 or 12 bits"
        )
    if any(min(scaling.size) < _SMALLEST_SIDE for scaling in scalings):
        raise InputError(
            f"{master.path}: {format_size(picture.size)} leaves a base of under {_SMALLEST_SIDE} pixels a "
            "side; use a larger master or a smaller --scale"
        )
    with VideoReader(master.path, replace(info.input_options, deinterlace="auto", crop=None)) as reader:
        losses = {
            "it is interlaced, and is coded as whole frames; deinterlace it first for a clean base": (
                reader.info.scan.kind != "progressive"
            ),
            "its crop is dropped, since the whole of each frame is coded": any(reader.info.crop),
            "transparency is dropped, since only luma and chroma are coded": info.alpha_matters,
            "it states no frame rate, so the bit rates are for 25 a second": info.is_rate_assumed,
        }
    for text in itertools.compress(losses, losses.values()):
        warn(f"{master.path}: {text}")


class TrackCoder:
    """Passes frames through a track's encoder and decoder, and measures its rate."""

    def __init__(self, track: Track, to: Destination) -> None:
        self._track, self._to, self._ticks = track, to, 0

    def __call__(self, items: Iterable[tuple[Frame, T]]) -> Iterator[tuple[Planes, T]]:
        def timed() -> Iterator[tuple[Frame, T]]:
            for item in items:
                self._ticks += item[0].duration
                yield item

        with writing(self._to.name):
            for decoded in self._track.code(timed(), self._to):
                yield decoded
                if self._to.on_frame:
                    self._to.on_frame()

    @property
    def kbps(self) -> float:
        seconds = max(self._ticks, 1) * self._track.form.time_base
        return float(self._track.coded_bytes(self._to) * 8 / 1000 / seconds)


def code_master(master: Master, scaling: Scaling, track: Track, to: Destination) -> Row:
    """Gives the fields of an `Encode` that are measured."""
    damage: list[str] = []
    coding, scorer = TrackCoder(track, to), Scorer(master.picture)
    with naming(master.path):
        downscaled = map(scaling.downscale, master.frames(damage.append))
        for decoded, luma in coding((frame, frame.planes[:1]) for frame in downscaled):
            scorer.add(decoded, luma)
    if not (frames := scorer.finish()):
        raise InputError(f"{master.path}: no frame of it can be decoded; copy or download it again")
    measured = {"frames": len(frames), "kbps": coding.kbps, "psnr": summary(frames)["psnr"]}
    return measured | {"damage": damage, "stream": track.stream(to)}


def score_encode(
    master: Master,
    scaling: Scaling,
    encode: Encode,
    method: Method | None,
    metrics: Sequence[str],
    to: Destination,
) -> Row:
    """As a receiver would enlarge it: without the master, so the source class is measured on the stream."""
    path, scorer = encode.playable(to), Scorer(master.picture, metrics)
    if method:
        method = method.with_coding(lambda: measure_coding(path))
    for original, frame in paired(master, scaling.enlarge(frames_of(path), method)):
        scorer.add(frame.planes, original.planes)
    used = method.used(scaling.coded, scaling.enlarged_size) if method else UNUSED
    return {"scores": scorer.finish(), "used": used}


def frames_of(path: Path) -> Iterator[Frame]:
    with VideoReader(path, AS_CODED) as reader:
        yield from reader.frames()


def paired(master: Master, frames: Iterable[Frame]) -> Iterator[tuple[Frame, Frame]]:
    for original, frame in itertools.zip_longest(master.frames(), frames):
        if original is None or frame is None:
            raise InputError(f"{master.path}: it changed during the run; run again once it is complete")
        yield original, frame
