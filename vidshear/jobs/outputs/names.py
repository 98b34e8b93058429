"""The sizes that a job is asked for, and the file that each goes into. Light to import."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar

from vidshear.errors import SettingsError
from vidshear.pipeline.sizes import Target, TypedScale, TypedSize, parse_target
from vidshear.storage import PathLike, Place, locate
from vidshear.video.containers import container_for
from vidshear.video.delivery import TypedRate, format_bit_rate, listed, parse_bit_rate
from vidshear.video.input_options import parse_rate

PLACEHOLDER = "{size}"
TypedSizes = TypedSize | Sequence[TypedSize]
TypedRates = TypedRate | Sequence[TypedRate]
TypedFps = str | float | Fraction | Sequence[str | float | Fraction]
_Rate = TypeVar("_Rate")


@dataclass(frozen=True)
class Rendition:
    label: str  # the size as it was typed, fit for a file's name; empty for the default size
    target: Target
    bitrate: int | None
    max_bitrate: int | None
    fps: Fraction | None

    def __str__(self) -> str:
        rates = map(format_bit_rate, filter(None, (self.bitrate, self.max_bitrate)))
        return "/".join([self.label, *rates]) + f"@{self.fps}" * bool(self.fps)


def parse_renditions(
    size: TypedSizes | None,
    scale: TypedScale | None,
    bitrate: TypedRates | None,
    cap: TypedRates | None,
    fps: TypedFps | None,
) -> tuple[Rendition, ...]:
    sizes = _sizes(size)
    targets = [parse_target(each, scale) for each in sizes]
    if len(set(targets)) < len(targets):
        raise SettingsError(f"--size {size!r} names one size twice; give each once")
    labels = (_label(*pair) for pair in zip(sizes, targets, strict=True))
    means = _rates(bitrate, "--bitrate", len(sizes), parse_bit_rate)
    caps = _rates(cap, "--max-bitrate", len(sizes), parse_bit_rate)
    return tuple(map(Rendition, labels, targets, means, caps, _rates(fps, "--fps", len(sizes), parse_rate)))


def _sizes(typed: TypedSizes | None) -> list[TypedSize | None]:
    """ "1920,1080" and (1920, 1080) are one size."""
    items = listed(typed)
    is_pair = len(items) == 2 and all(re.fullmatch(r"-?\d*", str(item)) for item in items)
    is_text = isinstance(typed, str) or all(isinstance(item, str | Sequence) for item in items)
    return items if is_text and not (is_pair and isinstance(typed, str)) else [typed]  # type: ignore[list-item]


def _label(typed: TypedSize | None, target: Target) -> str:
    if isinstance(typed, str) and re.fullmatch(r"\w+", typed.strip()):
        return typed.strip()
    if target.scale:
        return f"{target.scale:g}x"
    return "" if typed is None else f"{target.width or ''}x{target.height or ''}"


def _rates(
    typed: object, flag: str, count: int, parse: Callable[[Any, str], _Rate]
) -> Sequence[_Rate | None]:
    if typed is None:
        return [None] * count
    rates = [parse(each, flag) for each in listed(typed)]
    if len(rates) not in (1, count):
        sizes = "is one size" if count == 1 else f"are {count} sizes"
        raise SettingsError(f"{flag} has {len(rates)} rates, but there {sizes}; give one for each size")
    return rates * (count // len(rates))


def outputs_for(name: PathLike, renditions: Sequence[Rendition]) -> tuple[Place, ...]:
    """What a name with `{size}` in it stands for. Nothing for any other."""
    text = os.fspath(name)
    if PLACEHOLDER in text and renditions[0].label:
        if container_for(locate(name)).playlist:
            raise SettingsError(f"one playlist names all sizes; leave {PLACEHOLDER} out of its name")
        return tuple(locate(text.replace(PLACEHOLDER, each.label)) for each in renditions)
    if len(renditions) > 1 and not container_for(locate(name)).playlist:
        raise SettingsError(
            f"several sizes need a file each; name it like out_{PLACEHOLDER}.mp4, or write .m3u8 or .mpd"
        )
    return ()
