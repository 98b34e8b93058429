"""What exists only for earlier releases' files. Each migration raises a format by one version."""

import copy
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from vidshear.options import concealed
from vidshear.pipeline.sizes import parse_sizes
from vidshear.stored import layers, resume
from vidshear.video.delivery import format_bit_rate

Stored = dict[str, Any]
RESUME_STATE, LAYERS, RECORD = "resume state", "layered stream", "batch record"


def _record_1(record: Stored) -> None:
    """It held paths and options as plain text, named settings by their fields, and gave no defaults."""
    record["origins"] = [concealed(path) for path in record.pop("input_paths")]
    for file in (record["input"], record["output"]):
        file["etag"] = ""
    record["subtitles"] = None
    record["defaults"] = {"preset": "balanced", "source": "auto", "align": "center", "engine": "auto"}
    record["defaults"] |= {"denoise": "0", "sharpen": "0", "chroma": "auto", "native": "auto", "grain": "0"}
    record["defaults"] |= {"matrix": "keep", "deinterlace": "auto"}
    record["asked"] = _asked_in_record_1(record.pop("settings"))


def _asked_in_record_1(settings: Stored) -> Stored:
    asked = {name.removeprefix("tracks."): text for name, text in settings.items() if "paper." not in name}
    if paper := sorted(
        f"{name[6:]}={text.strip('()').replace(' ', '')}"
        for name, text in settings.items()
        if "paper." in name
    ):
        asked["paper"] = " ".join(paper)
    for name in asked.keys() & {"encoder_options", "mux_options"}:
        asked[name] = concealed(asked[name])
    rates = [name for name in ("bitrate", "max_bitrate", "audio_bitrate") if name in asked]
    asked |= {name: format_bit_rate(int(asked[name])) for name in rates}
    if end := asked.pop("end", None):
        asked["duration"] = f"{float(Fraction(end) - Fraction(asked.get('start', 0))):.10g}"
    lines, width, height = (asked.pop(name, "") for name in ("lines", "width", "height"))
    if lines or width or height:
        asked["size"] = f"{lines}p" if lines else f"{width}x{height}"
    if ladder := asked.pop("renditions", None):  # such as "720p/3M 4k/12M"
        labels, *columns = zip(*(each.split("/") for each in ladder.split()), strict=True)
        asked["size"] = ",".join(map(str, parse_sizes(labels)))
        asked |= dict(zip(rates, map(",".join, columns), strict=False))
    return asked


MIGRATIONS: dict[str, list[Callable[[Stored], None]]] = {
    RESUME_STATE: [resume.from_1, resume.from_2, resume.from_3],
    LAYERS: [layers.from_1, layers.from_2, layers.from_3],
    RECORD: [_record_1],
}


def version_of(kind: str) -> int:
    return len(MIGRATIONS[kind]) + 1


def migrated(kind: str, version: int, stored: Stored) -> Stored:
    """May raise KeyError, TypeError or ValueError if it is damaged."""
    stored = copy.deepcopy(stored)
    for migrate in MIGRATIONS[kind][version - 1 :]:
        migrate(stored)
    return stored
