"""What a specification may ask of an output: its bit rates, and its other tracks. Light to import."""

import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from vidshear.errors import SettingsError

TypedRate = str | float
TypedTracks = str | int | Sequence[str | int]
_UNITS = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
_LEAST_RATE, _MOST_RATE = 1000, 1_000_000_000  # twice the most must fit FFmpeg's buffer size
AUDIO_ENCODERS = {"opus": "libopus", "mp3": "libmp3lame", "pcm": "pcm_s16le"}


def listed(typed: Any) -> list[Any]:
    """The items of text with commas or of a sequence; else the one value."""
    if isinstance(typed, str):
        return [item.strip() for item in typed.split(",")]
    return list(typed) if isinstance(typed, Sequence) and typed else [typed]


def parse_bit_rate(typed: TypedRate, flag: str) -> int:
    """Bits a second, from 3000000, "3M", "2.5 Mbit/s" or "800k"."""
    text = f"{typed:f}" if isinstance(typed, float) else str(typed).strip().lower()
    match = re.fullmatch(r"(\d{1,12}(?:\.\d*)?|\.\d+) ?([kmg]?)(?:bps|b(?:it)?/s|bit)?", text)
    rate = round(float(match[1]) * _UNITS[match[2]]) if match else 0
    if not _LEAST_RATE <= rate <= _MOST_RATE:
        raise SettingsError(f"{flag} {typed!r} is not a bit rate from 1k to 1G; give one such as 800k or 3M")
    return rate


def format_bit_rate(rate: float) -> str:
    return f"{rate / 1e6:.3g}M" if rate >= 999_500 else f"{rate / 1e3:.3g}k"


@dataclass(frozen=True)
class TrackChoice:
    """Which audio and subtitles are kept: all for None, else those with these numbers or languages."""

    audio: tuple[str, ...] | None = None
    subtitles: tuple[str, ...] | None = None
    audio_codec: str | None = None  # FFmpeg's encoder
    audio_bitrate: int | None = None  # of each track
    audio_channels: int | None = None  # tracks with more are mixed down

    def __post_init__(self) -> None:
        if self.audio == () and (flags := self.converting_flags):
            raise SettingsError(f"both --audio none and {flags[0]} are given; give one of them")
        if self.audio_codec and self.audio_bitrate:
            import av

            if not av.Codec(self.audio_codec, "w").lossy:
                raise SettingsError(
                    f"{self.audio_codec} is lossless, so it has no bit rate; leave out --audio-bitrate"
                )

    @property
    def converting_flags(self) -> list[str]:
        given = {"codec": self.audio_codec, "bitrate": self.audio_bitrate, "channels": self.audio_channels}
        return [f"--audio-{name}" for name, value in given.items() if value]


def parse_tracks(typed: TypedTracks, flag: str) -> tuple[str, ...] | None:
    items = listed(typed)
    names = tuple(str(item).lower() for item in items)
    if names in (("all",), ("none",)):
        return None if names == ("all",) else ()
    for item, name in zip(items, names, strict=True):
        is_name = re.fullmatch(r"[1-9]\d{0,3}|[a-z]{2,3}(-[a-z0-9]{2,8})*", name) and name != "all"
        if not (is_name and isinstance(item, str | numbers.Integral)):
            raise SettingsError(
                f"{flag} {typed!r} names no tracks; give all, none, or numbers from 1 and languages: 2,eng"
            )
    return names


def audio_encoder(name: str) -> str:
    import av

    try:
        codec = av.Codec(AUDIO_ENCODERS.get(name, name), "w")
    except ValueError:
        codec = None
    if not codec or codec.type != "audio" or codec.experimental:
        raise SettingsError(
            f"audio codec {name!r} is unknown; choose aac, opus, mp3, ac3, eac3, flac, alac or pcm"
        )
    return codec.name
