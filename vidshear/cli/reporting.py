"""Tells the user the progress of a video, and its result."""

import dataclasses
from collections.abc import Callable
from typing import Any

from vidshear.cli.messages import count, say, warn
from vidshear.cli.progress import Bar, ProgressDisplay
from vidshear.jobs.job import Observer, VideoResult
from vidshear.pipeline.decisions import COMPRESSED
from vidshear.pipeline.sizes import format_size
from vidshear.video.times import format_time


class Reporter(Observer):
    def __init__(
        self,
        display: ProgressDisplay,
        label: str,
        quiet: bool,
        source: str | None = None,
        unit: str = "frames",
    ) -> None:
        self._unit = unit
        self._display, self._label, self._quiet, self._source = display, label, quiet, source
        self._bar: Bar | None = None

    def notice(self, text: str) -> None:
        if not self._quiet:
            say(text, input=self._source)

    def warning(self, text: str) -> None:
        warn(text, input=self._source)

    def progress(self, done: int, total: int | None) -> None:
        self._bar = self._bar or self._display.add(self._label, self._unit, self._source)
        self._bar(done, total)

    def close(self) -> None:
        if self._bar:
            self._display.remove(self._bar)


def strengths_of(holder: object) -> dict[str, float]:
    """Of options or of a result."""
    return {name: getattr(holder, name) or 0.0 for name in ("denoise", "sharpen", "grain")}


def method_of(preset: str, source: str | None, neighbours: int = 0, **strengths: float) -> str:
    parts = [f"{preset} with {count(neighbours, 'neighbour')}" if neighbours else preset]
    parts += [f"source {source}"] if source else []
    return ", ".join(parts + [f"{name} {value:g}" for name, value in strengths.items() if value])


def restoration(result: VideoResult) -> str:
    """What was found in the picture and done about it, in plain words."""

    def share(is_in: Callable[[dict[str, Any]], object]) -> str:
        found = sum(bool(is_in(scene)) for scene in result.scenes)
        return f" in {found} of {len(result.scenes)} scenes" if found < len(result.scenes) else ""

    done = []
    if noise := max((scene["denoise"] for scene in result.scenes), default=0):
        strength = "slight" if noise < 3 else "moderate" if noise < 6 else "heavy"
        done.append(f"removes {strength} noise{share(lambda scene: scene['denoise'])}")
    if any(scene["source"] in COMPRESSED for scene in result.scenes):
        done.append(f"repairs compression{share(lambda scene: scene['source'] in COMPRESSED)}")
    if result.sharpen or any(result.streaks):
        across, down = result.streaks
        done.append("undoes blur" + ", most of all across" * bool(across) + ", most of all down" * bool(down))
    return ", ".join(done)


def summary(result: VideoResult, is_dry_run: bool = False) -> str:
    rate = (result.frames - result.resumed_frames) / max(result.seconds, 1e-3)
    took = f"{result.seconds:.1f} s" if result.seconds < 60 else format_time(result.seconds, 0)
    found = [] if result.scan == "progressive" else [result.scan]
    if result.deinterlaced_frames and not result.scan.startswith("interlaced"):
        found.append(f"{count(result.deinterlaced_frames, 'frame')} deinterlaced")
    if any(result.crop):
        found.append(f"cropped by {':'.join(map(str, result.crop))}")
    if result.native:
        found.append(f"stretched from {format_size(result.native)}")
    method = method_of(result.preset, result.source, result.neighbours, **strengths_of(result))
    remark = f" ({'; '.join(found)})" if found else ""
    sizes = " to ".join(map(_in_units, filter(None, (result.source_bytes, result.output_bytes))))
    sizes = f"{sizes}, " if result.output_bytes else ""
    made = ", ".join(format_size(each["size"]) for each in result.renditions) or format_size(result.size)
    work = f"{sizes}{count(result.frames, 'frame')} in {took} ({rate:.1f} fps)"
    head = f"{format_size(result.source_size)}{remark} to {made} {result.codec}"
    line = f"{head}, {'nothing written' if is_dry_run else work}, {method}"
    return "; ".join(filter(None, (line, restoration(result), *result.notes)))


def _in_units(size: int) -> str:
    unit, name = next((each for each in ((1e9, "GB"), (1e6, "MB")) if size >= 0.9995 * each[0]), (1e3, "kB"))
    return f"{size / unit:.3g} {name}" if size < 999e9 else f"{size / unit:.0f} {name}"


def damage_line(result: VideoResult) -> str:
    kept = count(result.frames, "frame")
    return f"{result.damage}; kept the {kept} that decoded, so find a whole copy for the rest"


def record(source_path: object, output_path: object, result: VideoResult) -> dict[str, Any]:
    status = "damaged" if result.damage else "done"
    fields = dataclasses.asdict(result) | {"seconds": round(result.seconds, 3)}
    return {"input": str(source_path), "output": str(output_path), "status": status, **fields}
