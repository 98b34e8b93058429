"""The containers and codecs that vidshear writes, and the user's choice among them. Light to import."""

import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass, field

from vidshear.errors import OutputError, SettingsError

PIPE = "-"
DEINTERLACE_MODES = ("auto", "on", "off")


@dataclass(frozen=True)
class Codec:
    encoder: str
    options: Mapping[str, str] = field(default_factory=dict)
    # The options that make it lossless; None if none do.
    lossless: Mapping[str, str] | None = None
    default_crf: int | None = None
    highest_crf: int = 51
    # The encoder's option that takes its own `key=value:key=value` list.
    parameters: str | None = None
    holds_hdr10: bool = False
    takes_odd_sizes: bool = False
    lowest_crf: int = 0


CODECS = {
    "h264": Codec("libx264", {"preset": "medium"}, {"qp": "0"}, 18, 51, "x264-params", holds_hdr10=True),
    "hevc": Codec(
        "libx265",
        # Without `info=0` the header names the CPU, and segments from different machines would differ.
        {"preset": "medium", "x265-params": "log-level=none:info=0"},
        {"x265-params": "lossless=1"},
        20,
        51,
        "x265-params",
        holds_hdr10=True,
    ),
    "av1": Codec(
        "libsvtav1",
        {"preset": "8"},
        {"svtav1-params": "lossless=1"},
        24,
        63,
        "svtav1-params",
        holds_hdr10=True,
        lowest_crf=1,  # FFmpeg takes 0 for no CRF at all, and SVT-AV1 then uses 35
    ),
    "vp9": Codec(
        "libvpx-vp9", {"cpu-used": "4", "row-mt": "1"}, {"lossless": "1"}, 24, 63, takes_odd_sizes=True
    ),
    "prores": Codec("prores_ks"),
    "ffv1": Codec("ffv1", {"level": "3", "g": "1"}, {}, takes_odd_sizes=True),
    "raw": Codec("rawvideo", {}, {}, takes_odd_sizes=True),
}
_ALIASES = {codec.encoder: name for name, codec in CODECS.items()} | {
    "avc": "h264",
    "x264": "h264",
    "h265": "hevc",
    "x265": "hevc",
    "svtav1": "av1",
}


@dataclass(frozen=True)
class Container:
    suffix: str
    muxer: str
    # The default is the first of these that holds the picture as it is.
    default_codecs: tuple[str, ...]
    other_codecs: tuple[str, ...] = ()
    # What sound and text subtitles become if the container refuses them.
    sound_codec: str | None = None
    text_codec: str | None = None

    @property
    def codecs(self) -> tuple[str, ...]:
        return self.default_codecs + self.other_codecs

    @property
    def is_quicktime(self) -> bool:
        return self.muxer in ("mp4", "mov")

    def holds_aspect(self, codec: str) -> bool:
        """Whether it can mark pixels that are not square. Matroska leaves that to the bitstream."""
        return self.muxer == "yuv4mpegpipe" or self.is_quicktime or codec in ("h264", "hevc")


CONTAINERS = {
    container.suffix: container
    for container in (
        Container("mp4", "mp4", ("h264", "hevc"), ("av1", "vp9", "ffv1"), "aac", "mov_text"),
        Container("mov", "mov", ("h264", "hevc", "prores"), (), "aac", "mov_text"),
        Container("mkv", "matroska", ("h264", "hevc", "vp9", "ffv1"), ("av1", "prores"), "flac", "srt"),
        Container("webm", "webm", ("vp9", "av1"), (), "libopus", "webvtt"),
        Container("y4m", "yuv4mpegpipe", ("raw",)),
    )
}


def container_for(path: str | os.PathLike[str]) -> Container:
    if os.fspath(path) == PIPE:
        return CONTAINERS["y4m"]
    suffix = os.path.splitext(path)[1].lower().lstrip(".")
    suffix = "mp4" if suffix == "m4v" else suffix
    if suffix not in CONTAINERS:
        cause = f"the output type .{suffix} is unknown" if suffix else "the output has no suffix"
        raise OutputError(f"{path}: {cause}; end the name in one of .{', .'.join(CONTAINERS)}")
    return CONTAINERS[suffix]


def codec_name(typed: str) -> str:
    name = str(typed).lower().replace(".", "")
    name = _ALIASES.get(name, name)
    if name not in CODECS:
        raise SettingsError(f"codec {typed!r} is unknown; choose one of {', '.join(CODECS)}")
    return name


@dataclass(frozen=True)
class Encoding:
    """How the user wants the video coded. What is left out follows from the container and the picture."""

    codec: str | None = None
    crf: float | None = None
    lossless: bool = False
    options: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.codec is not None:
            object.__setattr__(self, "codec", codec_name(self.codec))
        if not isinstance(self.options, Mapping):
            raise SettingsError(
                f"encoder_options is {self.options!r}; pass a dict such as {{'preset': 'slow'}}"
            )
        object.__setattr__(self, "options", {str(key): str(value) for key, value in self.options.items()})
        if self.crf is None:
            return
        if not isinstance(self.crf, numbers.Real):
            raise SettingsError(f"crf {self.crf!r} is not a number; give one such as 18")
        if self.lossless:
            raise SettingsError("both --crf and --lossless are given; give one of them")
        object.__setattr__(self, "crf", float(self.crf))

    def candidates(self, container: Container) -> list[str]:
        """The codecs that can do as asked in this container, the preferred first."""
        if self.codec and self.codec not in container.codecs:
            homes = " or .".join(c.suffix for c in CONTAINERS.values() if self.codec in c.codecs)
            raise SettingsError(
                f".{container.suffix} cannot hold {self.codec}; "
                f"write .{homes}, or choose the codec {' or '.join(container.codecs)}"
            )
        names = [self.codec] if self.codec else list(container.default_codecs)
        able = [name for name in names if not self._objection(name)]
        if not able:
            raise SettingsError(self._objection(names[0]))
        return able

    def _objection(self, name: str) -> str | None:
        codec = CODECS[name]
        if self.lossless and codec.lossless is None:
            return f"{name} cannot be lossless; leave out --lossless, or choose ffv1 or h264"
        if self.crf is not None and codec.default_crf is None:
            return f"{name} has no CRF; leave out --crf, or choose another codec or container"
        if self.crf is not None and not 0 <= self.crf <= codec.highest_crf:
            return f"crf {self.crf:g} is out of range for {name}; give one from 0 to {codec.highest_crf}"
        return None
