"""What the experiments ask of an encoder, be it one of FFmpeg's or an outside program."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

from vidshear.lab.bench.scaling import Planes
from vidshear.lab.masters import Master
from vidshear.pipeline.picture import PictureFormat
from vidshear.video.colour import BT709, UNSPECIFIED, is_standard_definition
from vidshear.video.pixels import Frame
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.writing.format import OutputFormat

T = TypeVar("T")


@dataclass(frozen=True)
class Destination:
    folder: Path  # empty, and for this step alone
    name: str  # for messages
    cpus: int = 1
    on_frame: Callable[[], None] | None = None


class Track(Protocol):
    """One video at one size and quantiser, and how it is coded."""

    @property
    def form(self) -> OutputFormat: ...

    @property
    def codec(self) -> str: ...

    @property
    def settings(self) -> dict[str, Any]:
        """For the report."""

    def code(self, items: Iterable[tuple[Frame, T]], to: Destination) -> Iterator[tuple[Planes, T]]:
        """Codes each item's frame, and yields it decoded, with the rest of the item."""

    def coded_bytes(self, to: Destination) -> int:
        """Only those that a decoder needs."""

    def stream(self, to: Destination) -> Path:
        """What was coded, as a file in the destination's folder."""

    def playable(self, stream: Path, frames: int, to: Destination) -> Path:
        """The stream, or its decoded frames, as a file that FFmpeg reads."""


class Coder(Protocol):
    def quantisers(self) -> range: ...

    def track(self, info: VideoInfo, qp: int) -> Track:
        """For frames as `info` describes them. Refuses those that it cannot hold as they are."""


def info_at(master: Master, picture: PictureFormat) -> VideoInfo:
    """Describes the master's frames at another size."""
    assert master.info
    colour = master.info.colour.as_players_assume(master.info.coded_size)
    if colour.matrix == UNSPECIFIED and picture.subsampling and is_standard_definition(picture.size):
        colour = replace(colour, matrix=BT709)  # or players would take it for BT.601
    return replace(master.info, picture=picture, colour=colour, alpha_matters=False, from_rgb=False)
