"""The codecs that vidshear writes, and the user's choice among them. Light to import."""

import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from vidshear.errors import SettingsError
from vidshear.video.containers import CONTAINERS, Container
from vidshear.video.encoders import Quality, describe


@dataclass(frozen=True)
class Codec:
    """All that vidshear knows of a codec that it writes."""

    encoder: str
    options: Mapping[str, str] = field(default_factory=dict)
    aliases: tuple[str, ...] = ()
    muxers: tuple[str, ...] = ()  # that take it; only for an encoder that has no row
    lossless: Mapping[str, str] | None = None  # the options that make it so, if any do
    crfs: tuple[int, int, int] | None = None  # the lowest that it obeys, the default and the highest
    takes_fractional_crf: bool = False
    quality: Quality = lambda crf: {"crf": f"{crf:g}"}
    needs_bit_rate: bool = False
    pixel_formats: tuple[str, ...] = ()  # if empty, all of the encoder's
    safe_formats: tuple[str, ...] = ()  # if any, it gets another only when the user names it
    smallest_sizes: tuple[tuple[int, int], ...] = ((1, 1),)  # a picture must cover one of them
    counts_frames: bool = False  # it may refuse a fine clock, so it gets numbers in the place of times
    parameters: str | None = None  # the option that takes its own `key=value:key=value` list
    # For a number of CPUs. By default, encoders count the machine's, and ignore a container's quota.
    threads: Callable[[int], int] = lambda cpus: min(cpus, 16)
    thread_type: str = "AUTO"
    thread_parameter: Callable[[int], str] | None = None
    highest_rate: int | None = None  # the rate only guides it: each frame has its own time
    frames_in_memory: tuple[int, int] = (4, 6)  # when it opens, and once it looks far enough ahead
    takes_odd_sizes: bool = False
    alpha: tuple[str, ...] = ()  # the chroma formats with which players show its alpha
    profiles: Mapping[str, str] = field(default_factory=dict)  # by chroma format
    is_for_editing: bool = False  # so RGB input keeps all its chroma
    marks_full_range: bool = True
    needs_full_range: bool = False
    needs_bt601: bool = False
    marks_aspect: bool = False  # in its bitstream
    quicktime_tag: str | None = None  # where Apple's players refuse FFmpeg's default
    hdr10_keys: tuple[str, str] | None = None  # its parameters for the mastering display and the light levels
    hdr10_in_decimals: bool = False
    caption_units: tuple[bytes, bytes] | None = None  # the arguments of `captions.with_captions`
    plays_hdr: bool = False  # on televisions and phones


CODECS = {
    "h264": Codec(
        "libx264", {"preset": "medium"}, aliases=("avc", "x264"),
        lossless={"qp": "0"}, crfs=(0, 18, 51), takes_fractional_crf=True, parameters="x264-params",
        # x264's own rule for frame threads, which are faster than PyAV's slices and compress better.
        threads=lambda cpus: min(cpus * 3 // 2, 64), thread_type="FRAME", frames_in_memory=(20, 150),
        marks_aspect=True, hdr10_keys=("mastering-display", "cll"),
        caption_units=(b"\x06", rb"[\x01\x21\x41\x61\x25\x45\x65]"),
    ),
    "hevc": Codec(
        # Without `info=0` the header names the CPU, and segments from different machines would differ.
        "libx265", {"preset": "medium", "x265-params": "log-level=none:info=0"},
        aliases=("h265", "x265"), lossless={"x265-params": "lossless=1"}, crfs=(0, 20, 51),
        takes_fractional_crf=True, parameters="x265-params", threads=lambda cpus: 0,
        thread_parameter=lambda cpus: f"pools={cpus}", frames_in_memory=(40, 160), marks_aspect=True,
        quicktime_tag="hvc1", hdr10_keys=("master-display", "max-cll"), plays_hdr=True,
        caption_units=(b"\x4e\x01", rb"[\x00-\x3f]"), smallest_sizes=((16, 16),),
    ),
    "av1": Codec(
        "libsvtav1", {"preset": "8"}, aliases=("svtav1",),
        # FFmpeg takes a CRF of 0 for none at all, and SVT-AV1 then uses 35.
        lossless={"svtav1-params": "lossless=1"}, crfs=(1, 24, 63), parameters="svtav1-params",
        thread_parameter=lambda cpus: f"lp={min(cpus.bit_length(), 6)}", highest_rate=240,
        frames_in_memory=(200, 300), hdr10_keys=("mastering-display", "content-light"),
        hdr10_in_decimals=True, plays_hdr=True,
        # SVT-AV1 overruns a buffer if the picture has only one or two 8x8 blocks. Four leave a margin.
        smallest_sizes=((10, 10), (4, 26), (26, 4)),
    ),
    "vp9": Codec(
        "libvpx-vp9", {"cpu-used": "4", "row-mt": "1"}, lossless={"lossless": "1"},
        crfs=(0, 24, 63), frames_in_memory=(20, 80), takes_odd_sizes=True, alpha=("420",),
    ),
    "prores": Codec(
        "prores_ks", alpha=("444",), profiles={"422": "hq", "444": "4444"}, is_for_editing=True,
        marks_full_range=False,
    ),
    "ffv1": Codec(
        "ffv1", {"level": "3", "g": "1"}, lossless={}, takes_odd_sizes=True, alpha=("420", "422", "444"),
        is_for_editing=True,
    ),
    "gif": Codec(
        # The frames wait in this form until their palette is known.
        "ffv1", {"level": "3", "g": "1"}, pixel_formats=("yuv444p", "yuva444p"), takes_odd_sizes=True,
        alpha=("444",),
    ),
    "raw": Codec("rawvideo", lossless={}, threads=lambda cpus: 1, takes_odd_sizes=True),
}  # fmt: skip
_ALIASES = {
    alias: name
    for name, codec in CODECS.items()
    for alias in (codec.encoder, *codec.aliases)
    if alias not in CODECS
}


def codec_name(typed: str) -> str:
    name = str(typed).lower().replace(".", "")
    name = _ALIASES.get(name, name)
    return name if name in CODECS else _ALIASES.get(encoder := codec_for(name).encoder, encoder)


def codec_for(name: str) -> Codec:
    """A row of the table, or what FFmpeg says of any other encoder."""
    if name in CODECS:
        return CODECS[name]
    muxers = tuple(each.muxer for each in CONTAINERS.values() if each.holds_tracks)
    if not (found := name.isascii() and name.isprintable() and describe(name, muxers)):
        raise SettingsError(
            f"codec {name!r} is unknown; choose one of {', '.join(CODECS)}, "
            "or a video encoder of FFmpeg's that PyAV has"
        )
    family = found.family
    codec = Codec(
        found.name,
        muxers=found.muxers,
        lossless={} if found.may_be_lossless and not found.may_be_lossy else None,
        crfs=(0, 18, 51) if family.quality or family.needs_bit_rate else None,
        takes_fractional_crf=True,
        quality=family.quality or (lambda crf: {}),
        needs_bit_rate=family.needs_bit_rate,
        pixel_formats=found.pixel_formats,
        safe_formats=family.safe_formats,
        counts_frames=True,
        threads=lambda cpus: 4,  # their number may show in the header, which all segments must share
        takes_odd_sizes=found.is_intra_only and not family.safe_formats,
        needs_full_range=found.codec == "mjpeg",
        needs_bt601=found.codec == "vp8",
        frames_in_memory=(20, 80),
        alpha=("444",) if found.may_be_lossless or found.is_intra_only else (),
        is_for_editing=found.is_intra_only,
    )
    if row := CODECS.get(found.codec):
        shared = ("marks_aspect", "marks_full_range", "quicktime_tag", "caption_units", "plays_hdr")
        return replace(codec, **{fact: getattr(row, fact) for fact in shared})
    return codec


def _holds(container: Container, codec: str) -> bool:
    return codec in container.codecs or container.muxer in codec_for(codec).muxers


@dataclass(frozen=True)
class Encoding:
    """How the user wants the video coded. What is left out follows from the container and the picture."""

    codec: str | None = None
    crf: float | None = None
    lossless: bool = False
    options: Mapping[str, str] = field(default_factory=dict)
    pixel_format: str | None = None

    def __post_init__(self) -> None:
        if self.pixel_format is not None:
            object.__setattr__(self, "pixel_format", str(self.pixel_format).strip().lower())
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
        if self.codec and not _holds(container, self.codec):
            if not (homes := " or .".join(c.suffix for c in CONTAINERS.values() if _holds(c, self.codec))):
                raise SettingsError(f"no container here holds {self.codec}; choose another codec")
            raise SettingsError(
                f".{container.suffix} cannot hold {self.codec}; "
                f"write .{homes}, or choose the codec {' or '.join(container.codecs)}"
            )
        names = [self.codec] if self.codec else list(container.default_codecs)
        if not (able := [name for name in names if not self._objection(name)]):
            raise SettingsError(self._objection(names[0]))
        return able

    def _objection(self, name: str) -> str | None:
        codec = codec_for(name)
        if self.lossless and codec.lossless is None:
            return f"{name} cannot be lossless; leave out --lossless, or choose ffv1 or h264"
        if self.crf is not None and codec.crfs is None:
            return f"{name} has no CRF; leave out --crf, or choose another codec or container"
        if self.crf is not None and codec.crfs and not 0 <= self.crf <= codec.crfs[2]:
            return f"crf {self.crf:g} is out of range for {name}; give one from 0 to {codec.crfs[2]}"
        return None
