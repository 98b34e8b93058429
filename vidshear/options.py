"""Every option, declared once. Light to import.

The keywords of the public functions are the table. The command's flags, their help and completion, the keys
of a config file, and what stored work says was asked all follow from its rows.
"""

import dataclasses
import enum
import functools
import hashlib
import numbers
import types
import typing
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Annotated, Any, TypedDict

from vidshear.errors import SettingsError, check_choice
from vidshear.pipeline.decisions import MOST_BLUR, MOST_GRAIN, MOST_NOISE, OFFSETS, SOURCE_CLASSES
from vidshear.pipeline.presets import BASELINES, FUSING_PRESETS, PRESETS
from vidshear.pipeline.published.settings import PaperSettings
from vidshear.pipeline.sizes import Target, TypedScale, TypedSize, parse_native, parse_scale, parse_sizes
from vidshear.video.codecs import CODECS, Encoding, codec_name
from vidshear.video.containers import CONTAINERS
from vidshear.video.delivery import (
    TrackChoice,
    TypedRate,
    TypedTracks,
    audio_encoder,
    format_bit_rate,
    listed,
    parse_bit_rate,
    parse_tracks,
)
from vidshear.video.input_options import InputOptions, parse_crop, parse_rate, parse_raw
from vidshear.video.times import Excerpt, parse_time

PICTURE, INPUT, ENCODING, DELIVERY, RUNNING = GROUPS = "Picture", "Input", "Encoding", "Delivery", "Running"
TypedTime = str | float
TypedFps = str | float | Fraction


class Kind(enum.Enum):
    """What a flag takes on the command line and in a config file."""

    TEXT = "text in quotes, or a number"
    NAME = "text in quotes"
    LIST = "text in quotes, or a number, or a list of them"
    SIDES = "text in quotes, or a list of four numbers"
    AMOUNT = "a number, or auto"
    NUMBER = "a number, without quotes"
    WHOLE = "a whole number, without quotes"
    SWITCH = "true or false, without quotes"
    PAIRS = "a table"
    OBJECT = "only a keyword"


class Reach(enum.IntEnum):
    """How much has to be made again when an option changes."""

    NOTHING = 0
    FILE = 1  # but the finished segments of its video still serve
    FRAMES = 2


@dataclass(frozen=True)
class Flag:
    group: str  # its heading in the help
    kind: Kind
    metavar: str
    help: str
    parse: Callable[[Any, str], Any] | None = None  # gets a value that is not None, and the keyword
    default: Any = None  # as parsed
    default_text: str = ""  # for the help, where the value itself would not say it
    choices: tuple[str, ...] = ()  # all that it takes
    examples: tuple[str, ...] = ()  # which the shell offers
    spellings: tuple[str, ...] = ()  # of the flag, unless that is the keyword with dashes
    brief: str = ""  # for `-h`
    reach: Reach = Reach.FRAMES
    is_for_stills: bool = False

    def parsed(self, value: object, name: str) -> Any:
        if value is None:
            return self.default
        if self.choices:
            check_choice(name, value, self.choices)
        return self.parse(value, name) if self.parse else value


def spelt(name: str) -> str:
    """As a flag."""
    return next(
        (each for each in FLAGS[name].spellings if each.startswith("--")), f"--{name.replace('_', '-')}"
    )


def _choice(
    group: str, choices: Sequence[str], default: str, text: str, metavar: str = "", **more: Any
) -> Flag:
    return Flag(
        group, Kind.NAME, metavar, text, None, default, choices=tuple(choices), is_for_stills=True, **more
    )


def _switch(group: str, text: str, **more: Any) -> Flag:
    def parse(value: object, name: str) -> bool:
        if value not in (True, False):
            raise SettingsError(f"{name} is {value!r}; give True or False")
        return bool(value)

    return Flag(group, Kind.SWITCH, "", text, parse, False, **more)


def _whole(least: int, most: int | None = None) -> Callable[[Any, str], int]:
    def parse(value: Any, name: str) -> int:
        if not isinstance(value, numbers.Integral) or not least <= int(value) <= (most or int(value)):
            bounds = f"from {least} to {most}" if most else f"from {least} up"
            raise SettingsError(f"{name.replace('_', ' ')} is {value!r}; give a whole number {bounds}")
        return int(value)

    return parse


def _amount(metavar: str, most: float, text: str, **more: Any) -> Flag:
    words = more.get("examples", ())

    def parse(value: Any, name: str) -> float | str:
        if isinstance(value, str) and value in words:
            return value
        if not isinstance(value, numbers.Real) or isinstance(value, bool) or not 0 <= float(value) <= most:
            others = "".join(f", or {word}" for word in words)
            raise SettingsError(f"{name} is {value!r}; give a number from 0 to {most}{others}")
        return float(value)

    return Flag(
        PICTURE,
        Kind.AMOUNT,
        metavar,
        text.format(most),
        parse,
        None if words else 0.0,
        "auto; 0 for a still" if words else "0",
        is_for_stills=True,
        **more,
    )


def _pairs(group: str, text: str, example: dict[str, str], **more: Any) -> Flag:
    def parse(value: object, name: str) -> dict[str, str]:
        if not isinstance(value, Mapping):
            raise SettingsError(f"{name} is {value!r}; pass a dict such as {example}")
        return {str(key): str(each) for key, each in value.items()}

    text = f"{text}, such as {'='.join(*example.items())}. Repeatable."
    return Flag(group, Kind.PAIRS, "KEY=VALUE", text, parse, {}, **more)


def _each(parse: Callable[[Any, str], Any]) -> Callable[[Any, str], tuple[Any, ...]]:
    """One value for all sizes, or one for each."""
    return lambda typed, name: tuple(parse(each, spelt(name)) for each in listed(typed))


def _seconds(typed: TypedTime, name: str) -> Fraction:
    if not (seconds := parse_time(typed, spelt(name))):
        raise SettingsError(f"{spelt(name)} {typed} is empty; give seconds above zero, such as 2")
    return seconds


def _crf(value: object, _: str) -> float:
    if not isinstance(value, numbers.Real):
        raise SettingsError(f"crf {value!r} is not a number; give one such as 18")
    return float(value)


def _paper(value: object, _: str) -> PaperSettings:
    if not isinstance(value, PaperSettings):
        raise SettingsError(f"paper is {value!r}; pass a vidshear.PaperSettings")
    return value


def _channels(value: Any, name: str) -> int:
    if isinstance(value, bool) or value not in (1, 2, 6, 8):
        raise SettingsError(f"{spelt(name)} is {value!r}; give 1, 2, 6 for 5.1, or 8 for 7.1")
    return int(value)


def _usual_neighbours(name: str) -> str:
    counts = dict.fromkeys((PRESETS[name].neighbours, PRESETS[name].more_neighbours))
    return f"{' or '.join(map(str, counts))} for {name}"


_CODECS = tuple(name for name in CODECS if name not in ("raw", "gif"))


# fmt: off
class PictureKeywords(TypedDict, total=False):
    """Those for one picture. Each is a flag of the command, and None stands for its default."""

    size: Annotated[TypedSize | Sequence[TypedSize] | None, Flag(
        PICTURE, Kind.LIST, "SIZE,...",
        "1080p, 4k, 1920x1080 or 1920:-1. Several go into out_{size}.mp4 or a playlist.",
        lambda typed, _: parse_sizes(typed), default_text="the next of 720p, 1080p, 2160p and 4320p",
        examples=("720p", "1080p", "1440p", "2160p", "4k"), is_for_stills=True,
        brief="1080p, 4k or 1920x1080.  [default: the next standard size]")]
    scale: Annotated[TypedScale | None, Flag(
        PICTURE, Kind.TEXT, "RATIO",
        "Enlarge by this ratio instead: 1.5 or 2x. 1 cleans up at the same size.",
        lambda typed, _: parse_scale(typed), is_for_stills=True,
        brief="A ratio instead, such as 2. 1 cleans up at the same size.")]
    preset: Annotated[str | None, _choice(
        PICTURE, tuple(PRESETS), "balanced",
        "fast, balanced or best; paper for the published method; fir for no refinement. "
        f"For comparison: {', '.join(BASELINES)}.",
        metavar="NAME", brief="fast, balanced or best.  [default: balanced]")]
    source: Annotated[str | None, _choice(
        PICTURE, ("auto", *SOURCE_CLASSES), "auto",
        "How the input was made: clean, soft, or with light, compressed or heavy coding errors.",
        metavar="CLASS")]
    denoise: Annotated[float | str | None, _amount(
        "N", MOST_NOISE,
        "Remove noise of this standard deviation in 8-bit code values, up to {}. auto measures each scene, "
        "and 0 keeps the grain.",
        examples=("auto",), brief="0 keeps the grain.  [default: auto]")]
    sharpen: Annotated[float | str | None, _amount(
        "S", MOST_BLUR, "Undo a blur of S input pixels, up to {}. auto measures it.",
        examples=("auto",), brief="0 keeps a soft picture soft.  [default: auto]")]
    chroma: Annotated[str | None, _choice(
        PICTURE, ("auto", "clean", "plain"), "auto",
        "clean removes blotches and bleeding from the colour, and plain only enlarges it. "
        "auto cleans with balanced or best, and wherever noise is removed.")]
    native: Annotated[TypedSize | None, Flag(
        PICTURE, Kind.TEXT, "SIZE", "The size that the input was stretched from: 360p, 640x360, auto or off.",
        lambda typed, _: parse_native(typed), "auto", examples=("auto", "off"), is_for_stills=True)]
    deband: Annotated[bool, _switch(PICTURE, "Smooth the steps in skies and dark walls.", is_for_stills=True)]
    grain: Annotated[float | None, _amount(
        "N", MOST_GRAIN, "Add fine grain of this standard deviation, up to {}; 2 is faint.")]
    matrix: Annotated[str | None, _choice(
        PICTURE, ("keep", "bt709"), "keep", "bt709 converts the colour of standard definition.")]
    align: Annotated[str | None, _choice(
        PICTURE, ("center", "corner"), "center", "Where the two pixel grids meet.")]
    engine: Annotated[str | None, _choice(PICTURE, ("auto", "numpy"), "auto", "numpy is the slow reference.")]
    paper: Annotated[PaperSettings | None, Flag(
        PICTURE, Kind.OBJECT, "", "Varies the published method.", _paper, PaperSettings(),
        is_for_stills=True)]


class FramesKeywords(PictureKeywords, total=False):
    """Those for a run of frames."""

    neighbours: Annotated[int | None, Flag(
        PICTURE, Kind.WHOLE, "N", "Take detail from this many of the frames around each; 0 for none.",
        _whole(0, len(OFFSETS)), default_text=", ".join(map(_usual_neighbours, FUSING_PRESETS)),
        spellings=("--neighbours", "--neighbors"))]


class FileKeywords(FramesKeywords, total=False):
    """Those for a video file."""

    deinterlace: Annotated[str | None, _choice(
        PICTURE, ("auto", "on", "off", "tff", "bff", "film"), "auto",
        "auto judges by the pictures. on, tff and bff make a frame of every field, film removes pulldown, "
        "and off leaves the frames as they are.",
        metavar="MODE")]
    crop: Annotated[str | Sequence[int] | None, Flag(
        PICTURE, Kind.SIDES, "T:B:L:R",
        "Cut this many pixels from the sides. auto cuts black bars; none ignores the file's own crop.",
        lambda typed, _: parse_crop(typed), examples=("auto", "none"),
        brief="Cut pixels from the sides; auto cuts black bars.")]

    start: Annotated[TypedTime | None, Flag(
        INPUT, Kind.TEXT, "TIME", "Upscale only from this time: 83, 1:23 or 1:02:03.5.",
        parse_time, Fraction(0))]
    duration: Annotated[TypedTime | None, Flag(INPUT, Kind.TEXT, "TIME", "Upscale only this much.", _seconds)]
    program: Annotated[int | None, Flag(
        INPUT, Kind.WHOLE, "N", "Which of a broadcast's programs to take.", _whole(0, 65535),
        default_text="the first", spellings=("--program", "--programme"))]
    rate: Annotated[TypedFps | None, Flag(
        INPUT, Kind.TEXT, "FPS", "The rate of numbered pictures (f%04d.png) or a bare stream.", parse_rate,
        default_text="its own, or 25")]
    raw: Annotated[str | None, Flag(
        INPUT, Kind.TEXT, "WxH,FORMAT,FPS",
        "What a .yuv input holds: 1920x1080,yuv420p10le,50. The last two are optional.",
        lambda typed, _: parse_raw(typed), default_text="as its name says")]

    codec: Annotated[str | None, Flag(
        ENCODING, Kind.NAME, "NAME",
        f"{', '.join(_CODECS)}, or any of FFmpeg's encoders, such as hevc_nvenc.",
        lambda typed, _: codec_name(typed), default_text="fits the output", examples=_CODECS,
        brief="h264, hevc, av1 or another.  [default: fits the output]")]
    pixel_format: Annotated[str | None, Flag(
        ENCODING, Kind.NAME, "NAME", "Such as yuv420p or yuv422p10le.",
        lambda typed, _: str(typed).strip().lower(), default_text="the input's, if players show it")]
    crf: Annotated[float | None, Flag(
        ENCODING, Kind.NUMBER, "N", "Quality; lower is better.", _crf, default_text="18 for h264",
        brief="Higher gives a smaller file.  [default: 18 for h264]")]
    lossless: Annotated[bool, _switch(ENCODING, "Encode without loss.", is_for_stills=True)]
    encoder_options: Annotated[Mapping[str, str] | None, _pairs(
        ENCODING, "Pass an option to the encoder", {"preset": "slow"}, spellings=("-x", "--encoder-option"))]

    bitrate: Annotated[TypedRate | Sequence[TypedRate] | None, Flag(
        DELIVERY, Kind.LIST, "RATE,...", "The video's mean rate, such as 3M, in place of --crf.",
        _each(parse_bit_rate))]
    two_pass: Annotated[bool, _switch(
        DELIVERY, "Meet --bitrate within 3%. Each frame is still upscaled once.")]
    max_bitrate: Annotated[TypedRate | Sequence[TypedRate] | None, Flag(
        DELIVERY, Kind.LIST, "RATE,...", "A cap, with a buffer of two seconds.", _each(parse_bit_rate))]
    keyframes: Annotated[TypedTime | None, Flag(
        DELIVERY, Kind.TEXT, "SECONDS", "A key frame this often, and nowhere else.", _seconds,
        default_text="2 in .m3u8 and .mpd")]
    fps: Annotated[TypedFps | Sequence[TypedFps] | None, Flag(
        DELIVERY, Kind.LIST, "N,...", "A constant frame rate, by dropping and repeating frames.",
        _each(parse_rate))]
    sdr: Annotated[bool, _switch(DELIVERY, "Convert HDR (PQ or HLG) to BT.709.", is_for_stills=True)]
    audio: Annotated[TypedTracks | None, Flag(
        DELIVERY, Kind.LIST, "TRACKS",
        "Keep all, none, or those named by language or by number from 1: eng,3.",
        lambda typed, name: parse_tracks(typed, spelt(name)), default_text="all", examples=("all", "none"),
        reach=Reach.FILE)]
    subtitles: Annotated[TypedTracks | None, Flag(
        DELIVERY, Kind.LIST, "TRACKS", "The same for subtitles.",
        lambda typed, name: parse_tracks(typed, spelt(name)), examples=("all", "none"), reach=Reach.FILE)]
    audio_codec: Annotated[str | None, Flag(
        DELIVERY, Kind.NAME, "NAME", "Convert the audio to aac, opus, mp3, ac3, eac3, flac, alac or pcm.",
        lambda typed, _: audio_encoder(str(typed).lower()), reach=Reach.FILE)]
    audio_bitrate: Annotated[TypedRate | None, Flag(
        DELIVERY, Kind.TEXT, "RATE", "Convert each audio track at this rate, such as 128k.",
        lambda typed, name: parse_bit_rate(typed, spelt(name)), reach=Reach.FILE)]
    audio_channels: Annotated[int | None, Flag(
        DELIVERY, Kind.WHOLE, "N", "Mix down each track that has more; 2 is stereo.", _channels,
        reach=Reach.FILE)]
    mux_options: Annotated[Mapping[str, str] | None, _pairs(
        DELIVERY, "Pass an option to the container", {"movflags": "frag_keyframe+empty_moov"},
        spellings=("--mux-option",), reach=Reach.FILE)]

    # Twice x264's longest run between key frames, so that a segment boundary seldom costs an extra one.
    segment_frames: Annotated[int | None, Flag(
        RUNNING, Kind.WHOLE, "N", "Frames in each resumable segment of a long video.", _whole(8), 500,
        default_text="500", reach=Reach.NOTHING)]
    overwrite: Annotated[bool, _switch(
        RUNNING, "Replace an existing output.", reach=Reach.NOTHING, is_for_stills=True)]


class RunKeywords(FileKeywords, total=False):
    """With those that hold for all files of a run."""

    workers: Annotated[int | None, Flag(
        RUNNING, Kind.WHOLE, "N", "Worker processes.", default_text="one for each CPU", reach=Reach.NOTHING,
        is_for_stills=True)]
    scheduler: Annotated[str | None, Flag(
        RUNNING, Kind.NAME, "ADDRESS", "Work on the Dask cluster at tcp://HOST:PORT.", reach=Reach.NOTHING)]


class BatchKeywords(RunKeywords, total=False):
    """Those for many files."""

    format: Annotated[str | None, Flag(
        "", Kind.NAME, "", "The outputs' container.", choices=tuple(CONTAINERS),
        default_text="the input's, else mkv", reach=Reach.NOTHING)]
# fmt: on


FLAGS: dict[str, Flag] = {
    name: typing.get_args(row)[1] for name, row in BatchKeywords.__annotations__.items()
}
_FOR_EACH_SIZE = ("bitrate", "max_bitrate", "fps")
# What a preset without trained weights cannot do, and the values that do not ask for it.
_NEEDS_WEIGHTS = {
    "native": ("start from a native size", ("auto", "off")),
    "chroma": ("clean chroma", ("auto", "plain")),
    "denoise": ("denoise", (None, 0)),
    "sharpen": ("sharpen", (None, 0)),
}


class Options(types.SimpleNamespace):
    """What was asked: an attribute for each row of the table, checked as far as it can be without an input.

    Nothing that is found out about an input is ever written here; see `vidshear.decide`.
    """

    def __init__(self, keywords: Mapping[str, Any] | None = None, allowed: type = BatchKeywords) -> None:
        self.keywords = dict(keywords or {})
        if unknown := [name for name in self.keywords if name not in allowed.__annotations__]:
            raise TypeError(f"got an unexpected keyword argument {unknown[0]!r}")
        super().__init__(**{name: flag.parsed(self.keywords.get(name), name) for name, flag in FLAGS.items()})
        if self.size and self.scale:
            raise SettingsError("both a size and a scale are given; give one of them")
        for name in _FOR_EACH_SIZE:
            setattr(self, name, self._for_each_size(name))
        self._check_preset()
        for each in self.each():
            _ = each.encoding  # which checks that its options agree

    def _for_each_size(self, name: str) -> tuple[Any, ...] | None:
        rates, count = getattr(self, name), len(self.targets)
        if rates and len(rates) not in (1, count):
            sizes = "is one size" if count == 1 else f"are {count} sizes"
            raise SettingsError(
                f"{spelt(name)} has {len(rates)} rates, but there {sizes}; give one for each size"
            )
        return rates and rates * (count // len(rates))

    def _check_preset(self) -> None:
        preset, subject = PRESETS[self.preset], f"the preset {self.preset}"
        if self.paper != PaperSettings() and not preset.dictionary:
            raise SettingsError(
                f"the published method's options do not apply to {subject}; "
                "choose the preset paper or contourlet"
            )
        for name, (action, idle) in _NEEDS_WEIGHTS.items():
            if not preset.is_trained and getattr(self, name) not in idle:
                raise SettingsError(f"{subject} cannot {action}; choose fast, balanced or best")
        if self.neighbours and not preset.neighbours:
            raise SettingsError(
                f"{subject} works on one frame at a time; "
                "choose balanced or best, or leave the neighbours out"
            )

    def replace(self, **changes: Any) -> "Options":
        return Options(self.keywords | changes)

    def with_preset(self, name: str) -> "Options":
        """For tables of several presets, each of which gets the options that it takes."""
        preset = PRESETS[name]
        lacking = [
            *(() if preset.is_trained else _NEEDS_WEIGHTS),
            *(() if preset.neighbours else ["neighbours"]),
        ]
        return self.replace(preset=name, **dict.fromkeys(lacking))

    @property
    def targets(self) -> tuple[Target, ...]:
        """One for each rendition."""
        return self.size or (Target(scale=self.scale, label=f"{self.scale:g}x" if self.scale else ""),)

    @property
    def target(self) -> Target:
        """Where there can be only one."""
        if len(self.targets) > 1:
            raise SettingsError("only a video file is made in several sizes; give one size")
        return self.targets[0]

    def each(self) -> list["Options"]:
        """As if each rendition were the only one."""
        found = [Options.__new__(Options) for _ in self.targets]
        for number, one in enumerate(found):
            lists = {name: getattr(self, name) for name in ("size", *_FOR_EACH_SIZE)}
            vars(one).update(vars(self) | {name: its and (its[number],) for name, its in lists.items()})
        return found

    @property
    def encoding(self) -> Encoding:
        """The first rendition's."""
        rates = {name: rates[0] for name in _FOR_EACH_SIZE if (rates := getattr(self, name))}
        return self._as(Encoding, options=self.encoder_options, tracks=self._as(TrackChoice), **rates)

    @property
    def reading(self) -> InputOptions:
        return self._as(InputOptions)

    @property
    def excerpt(self) -> Excerpt:
        return Excerpt(self.start, self.duration and self.start + self.duration)

    def _as(self, kind: Any, **others: object) -> Any:
        names = (field.name for field in dataclasses.fields(kind) if field.name in FLAGS)
        return kind(**{name: getattr(self, name) for name in names} | others)

    def asked(self, reach: Reach) -> dict[str, str]:
        """For stored work: the options of that reach or more that are not at their defaults."""
        return {
            name: _as_text(name, value)
            for name, flag in FLAGS.items()
            if flag.reach >= reach and (value := getattr(self, name)) != flag.default
        }

    def changes_from(self, asked: Mapping[str, str], defaults: Mapping[str, str], reach: Reach) -> list[str]:
        """From what was `asked` of a release with these `defaults`, whose own changes do not count."""
        now, changes = self.asked(reach), []
        for name in sorted({*asked, *now}):
            if {**defaults, **asked}.get(name) != (default_texts() | now).get(name):
                before, after = asked.get(name, "the default"), now.get(name, "the default")
                is_concealed = name in FLAGS and FLAGS[name].kind == Kind.PAIRS
                changes.append(
                    f"{name} differ" if is_concealed else f"{name} was {before} and is now {after}"
                )
        return changes


@functools.cache
def default_texts() -> dict[str, str]:
    """Stored beside what was asked, since a later release may have others."""
    plain = ((name, flag.default) for name, flag in FLAGS.items() if isinstance(flag.default, str | float))
    return {name: _as_text(name, value) for name, value in plain} | {"denoise": "auto", "sharpen": "auto"}


def concealed(text: str) -> str:
    """What is stored in the place of a path, or of what may be a key."""
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def _as_text(name: str, value: object) -> str:
    """Stored work holds these texts, so a change needs a migration."""
    if isinstance(value, Mapping):
        return concealed(" ".join(f"{key}={value[key]}" for key in sorted(value)))
    if isinstance(value, PaperSettings):
        changed = (
            (key, its) for key, its in sorted(vars(value).items()) if its != getattr(PaperSettings, key)
        )
        return " ".join(f"{key}={_as_text(key, its)}" for key, its in changed)
    if type(value) is tuple:
        return ",".join(_as_text(name, each) for each in value) or "none"
    if name.endswith("bitrate") and isinstance(value, int):
        return format_bit_rate(value)
    return f"{float(value):.10g}" if isinstance(value, float | Fraction) else str(value)
