"""The codecs that vidshear writes, and the user's choice among them. Light to import."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from vidshear.errors import SettingsError
from vidshear.video.containers import CONTAINERS, Container
from vidshear.video.delivery import TrackChoice, format_bit_rate
from vidshear.video.encoders import Quality, describe


@dataclass(frozen=True)
class Codec:
    """All that vidshear knows of a codec that it writes."""

    encoder: str
    options: Mapping[str, str] = field(default_factory=dict)
    # What each of vidshear's presets changes in those. On an enlarged picture, long searches find little.
    efforts: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    aliases: tuple[str, ...] = ()
    muxers: tuple[str, ...] = ()  # that take it; only for an encoder that has no row
    lossless: Mapping[str, str] | None = None  # the options that make it so, if any do
    crfs: tuple[int, int, int] | None = None  # the lowest that it obeys, the default and the highest
    takes_fractional_crf: bool = False
    quality: Quality = lambda crf: {"crf": f"{crf:g}"}
    needs_bit_rate: bool = False
    has_buffer_model: bool = False  # it keeps to a cap by itself
    keeps_any_cap: bool = False  # also at a variable frame rate, so it need not be checked
    caps_only_crf: bool = False  # it refuses a cap beside a mean rate
    caps_by_mean: bool = False  # beside a CRF, its option for the mean rate is the cap
    statistics: str | None = None  # the option that names a first pass's file
    rate_options: Mapping[str, str] = field(default_factory=dict)  # beside a mean rate
    # These leave the key frames to vidshear. None if every frame is one.
    forced_keys: Mapping[str, str] | None = None
    written: str = ""  # the format's name; only for an encoder that has no row
    pixel_formats: tuple[str, ...] = ()  # if empty, all of the encoder's
    safe_formats: tuple[str, ...] = ()  # if any, it gets another only when the user names it
    smallest_sizes: tuple[tuple[int, int], ...] = ((1, 1),)  # a picture must cover one of them
    when_narrow: Mapping[str, str] = field(default_factory=dict)  # options for a width of up to `NARROW`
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
    # For a strength of grain, the options with which it takes that out and describes it for players to make.
    grain: Callable[[float], Mapping[str, str]] = lambda strength: {}
    plays_hdr: bool = False  # on televisions and phones
    ignores_level: bool = False  # it states one of H.264's levels, but not by the bit rate that comes out


NARROW = 48
_NEVER = "100000"  # frames between an encoder's own key frames
_FORCING = {"forced-idr": "1", "forced_idr": "1", "sc_threshold": "1000000000"}
# The look-ahead and the trellis win back most of what `veryfast` loses, and the searches pay for them.
_QUICK_X264 = {
    "preset": "veryfast", "rc-lookahead": "20", "trellis": "1", "partitions": "i8x8,i4x4",
    "motion-est": "dia",
}  # fmt: skip
CODECS = {
    "h264": Codec(
        "libx264", {"preset": "medium"}, aliases=("avc", "x264"),
        efforts={
            "fast": _QUICK_X264, "balanced": _QUICK_X264 | {"subq": "3"},
            "best": _QUICK_X264 | {"subq": "4", "motion-est": "hex"},
        },
        lossless={"qp": "0"}, crfs=(0, 18, 51), takes_fractional_crf=True, parameters="x264-params",
        # x264's own rule for frame threads, which are faster than PyAV's slices and compress better.
        threads=lambda cpus: min(cpus * 3 // 2, 64), thread_type="FRAME", frames_in_memory=(20, 150),
        marks_aspect=True, hdr10_keys=("mastering-display", "cll"),
        has_buffer_model=True, keeps_any_cap=True, statistics="stats", ignores_level=True,
        # A second pass would fit the header to its segment.
        rate_options={"x264-params": "stitchable=1"},
        forced_keys={"forced-idr": "1", "x264-params": "keyint=infinite:scenecut=0:open-gop=0"},
        caption_units=(b"\x06", rb"[\x01\x21\x41\x61\x25\x45\x65]"),
    ),
    "hevc": Codec(
        # Without `info=0` the header names the CPU, and segments from different machines would differ.
        "libx265", {"preset": "medium", "x265-params": "log-level=none:info=0"},
        efforts={"fast": {"preset": "superfast"}, "balanced": {"preset": "veryfast"}},
        aliases=("h265", "x265"), lossless={"x265-params": "lossless=1"}, crfs=(0, 20, 51),
        takes_fractional_crf=True, parameters="x265-params", threads=lambda cpus: 0,
        thread_parameter=lambda cpus: f"pools={cpus}", frames_in_memory=(40, 160), marks_aspect=True,
        quicktime_tag="hvc1", hdr10_keys=("master-display", "max-cll"), plays_hdr=True,
        caption_units=(b"\x4e\x01", rb"[\x00-\x3f]"), smallest_sizes=((16, 16),),
        has_buffer_model=True, statistics="x265-stats",
        when_narrow={"x265-params": "cutree=0"},  # which would write past its buffers
        forced_keys={"forced-idr": "1", "x265-params": "keyint=-1:scenecut=0:open-gop=0"},
    ),
    "av1": Codec(
        "libsvtav1", {"preset": "8"}, aliases=("svtav1",),
        efforts={"fast": {"preset": "9"}, "balanced": {"preset": "9"}},
        # FFmpeg takes a CRF of 0 for none at all, and SVT-AV1 then uses 35.
        lossless={"svtav1-params": "lossless=1"}, crfs=(1, 24, 63), parameters="svtav1-params",
        thread_parameter=lambda cpus: f"lp={min(cpus.bit_length(), 6)}", highest_rate=240,
        frames_in_memory=(200, 300), hdr10_keys=("mastering-display", "content-light"),
        hdr10_in_decimals=True, plays_hdr=True, caps_only_crf=True,
        grain=lambda strength: {
            "svtav1-params": f"film-grain={min(max(round(10 * strength), 1), 50)}:film-grain-denoise=1"
        },
        forced_keys={"svtav1-params": f"keyint={_NEVER}:scd=0:irefresh-type=2"},
        # SVT-AV1 overruns a buffer if the picture has only one or two 8x8 blocks. Four leave a margin.
        smallest_sizes=((10, 10), (4, 26), (26, 4)),
    ),
    "vp9": Codec(
        "libvpx-vp9", {"cpu-used": "4", "row-mt": "1"}, lossless={"lossless": "1"},
        efforts={"fast": {"cpu-used": "5", "deadline": "realtime"}},
        crfs=(0, 24, 63), frames_in_memory=(20, 80), takes_odd_sizes=True, alpha=("420",), caps_by_mean=True,
        forced_keys={"g": _NEVER, "keyint_min": _NEVER},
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
    muxers = tuple(dict.fromkeys(each.muxer for each in CONTAINERS.values() if each.holds_tracks))
    if not (found := name.isascii() and name.isprintable() and describe(name, muxers)):
        raise SettingsError(
            f"codec {name!r} is unknown; choose one of {', '.join(CODECS)}, "
            "or a video encoder of FFmpeg's that PyAV has"
        )
    family = found.family
    forcing = {key: value for key, value in _FORCING.items() if key in found.own_options}
    codec = Codec(
        found.name,
        muxers=found.muxers,
        lossless={} if found.may_be_lossless and not found.may_be_lossy else None,
        crfs=(0, 18, 51) if family.quality or family.needs_bit_rate else None,
        takes_fractional_crf=True,
        quality=family.quality or (lambda crf: {}),
        needs_bit_rate=family.needs_bit_rate,
        caps_by_mean=True,
        forced_keys=None if found.is_intra_only else {"g": _NEVER, "keyint_min": _NEVER} | forcing,
        written=found.codec,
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
    facts = codec_for(codec)
    is_taken = container.muxer in facts.muxers and re.fullmatch(container.held_codecs, facts.written)
    return codec in container.codecs or bool(is_taken)


def flattened(options: Mapping[str, str]) -> dict[str, str]:
    """With the items of an encoder's own list of parameters beside the other options."""
    lists = (value for key, value in options.items() if re.fullmatch(r"\w+-params|x264opts", key))
    items = (item.partition("=") for value in lists for item in value.split(":"))
    return {**options, **{key: value for key, _, value in items}}


_EFFORT_KEYS = {"preset", "cpu-used", "speed", "deadline", "quality"}
# For each of these flags, the encoder options that would contradict it.
_CONTRADICTIONS = {
    "bitrate": "b|crf|qp|cq|global_quality|bitrate|tbr|rc|lossless",
    "max_bitrate": "b|maxrate|bufsize|rc_init_occupancy|vbv.(maxrate|bufsize|init)|mbr|qp|lossless",
    "two_pass": "pass|stats|passlogfile|x265-stats",
    "keyframes": "g|keyint|intra-period|intra-refresh",
}


@dataclass(frozen=True)
class Encoding:
    """How the user wants the video coded. What is left out follows from the container and the picture."""

    codec: str | None = None
    crf: float | None = None
    lossless: bool = False
    options: Mapping[str, str] = field(default_factory=dict)
    preset: str | None = None  # vidshear's, which the encoder's effort follows
    pixel_format: str | None = None
    bitrate: int | None = None
    max_bitrate: int | None = None
    two_pass: bool = False
    keyframes: Fraction | None = None  # seconds
    fps: Fraction | None = None  # a constant rate, by dropping and repeating frames
    sdr: bool = False  # whether PQ and HLG become BT.709 even where the output could hold them
    mux_options: Mapping[str, str] = field(default_factory=dict)
    tracks: TrackChoice = field(default_factory=TrackChoice)

    def __post_init__(self) -> None:
        given = {"--crf": self.crf is not None, "--lossless": self.lossless}
        clashes = [("--bitrate", flag) for flag in given if given[flag] and self.bitrate]
        clashes += [("--crf", "--lossless")] * all(given.values())
        clashes += [("--max-bitrate", "--lossless")] * bool(self.max_bitrate and self.lossless)
        for name, keys in _CONTRADICTIONS.items():
            options = (key for key in flattened(self.options) if re.fullmatch(keys, key))
            clashes += [
                (f"--{name.replace('_', '-')}", f"-x {key}") for key in options if getattr(self, name)
            ]
        if clashes:
            raise SettingsError(f"both {' and '.join(clashes[0])} are given; give one of them")
        if self.two_pass and not self.bitrate:
            raise SettingsError("--two-pass has no rate to meet; give --bitrate too")
        if self.bitrate and self.max_bitrate and self.bitrate > self.max_bitrate:
            rate, cap = map(format_bit_rate, (self.bitrate, self.max_bitrate))
            raise SettingsError(f"--bitrate {rate} is above --max-bitrate {cap}; lower it, or raise the cap")

    @property
    def key_interval(self) -> int | None:
        """In frames, if an encoder option gives it."""
        options = flattened(self.options)
        text = options.get("keyint", options.get("g", ""))
        return int(text) or None if re.fullmatch(r"[0-9]{1,9}", text) else None

    def effort(self, codec: Codec) -> Mapping[str, str]:
        """An effort that the user names is not mixed with the preset's."""
        is_named = _EFFORT_KEYS & flattened(self.options).keys()
        return {} if is_named or self.lossless else codec.efforts.get(self.preset or "", {})

    def candidates(self, container: Container) -> list[str]:
        """The codecs that can do as asked in this container, the preferred first."""
        container.options_with(self.mux_options)
        if not container.holds_tracks and (flags := self.tracks.converting_flags):
            raise SettingsError(f".{container.suffix} holds no audio; leave out {' and '.join(flags)}")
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
        if (self.bitrate or self.max_bitrate) and codec.crfs is None:
            flag = "--bitrate" if self.bitrate else "--max-bitrate"
            return f"{name} has no rate control; leave out {flag}, or choose another codec or container"
        if self.keyframes and codec.forced_keys is None:
            return f"{name} has only key frames; leave out --keyframes, or choose another codec or container"
        if self.crf is not None and codec.crfs is None:
            return f"{name} has no CRF; leave out --crf, or choose another codec or container"
        if self.crf is not None and codec.crfs and not 0 <= self.crf <= codec.crfs[2]:
            return f"crf {self.crf:g} is out of range for {name}; give one from 0 to {codec.crfs[2]}"
        return None
