"""Estimates how long the main command would take, from the CPU time of a few frames."""

import dataclasses
import time
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from vidshear.decide import decide
from vidshear.lab.compare.moments import Moment
from vidshear.options import Options
from vidshear.pipeline.picture import Size
from vidshear.video.writing.encoder import Encoder
from vidshear.video.writing.format import OutputFormat
from vidshear.workers.ring import upscale_here

_TIMED_PIXELS = 15 * 1920 * 1080
_FEWEST_TIMED_FRAMES, _MOST_TIMED_FRAMES = 6, 36


@dataclass(frozen=True)
class Workload:
    """What every method costs beside its own work. Times are CPU seconds for each frame."""

    frames: int
    cpus: int
    decode: float
    encode: float

    def seconds(self, upscale: float) -> float:
        # The decoder has one thread; all else spreads over the CPUs.
        return self.frames * max((self.decode + upscale + self.encode) / self.cpus, self.decode)


def run_length(size: Size, moments: int) -> int:
    """How many frames to take at each moment, so that timing the encoder takes about two seconds."""
    frames = min(max(_TIMED_PIXELS // (size[0] * size[1]), _FEWEST_TIMED_FRAMES), _MOST_TIMED_FRAMES)
    return max(frames // moments, 2)


def measure_workload(moments: Sequence[Moment], form: OutputFormat, frames: int, cpus: int) -> Workload:
    encoder, sources = Encoder(form, 1), [frame for moment in moments for frame in moment.run]
    step, count = max(1, round(1 / (form.rate * form.time_base))), len(form.picture.plane_sizes)
    spent = 0.0
    for number, frame in enumerate(upscale_here(sources, decide(Options({"preset": "fir"})), form.size)):
        frame = dataclasses.replace(frame, planes=frame.planes[:count], pts=number * step, duration=step)
        began = time.process_time()
        list(encoder.encode(frame))
        spent += time.process_time() - began
    began = time.process_time()
    list(encoder.flush())
    spent += time.process_time() - began
    decoding = [seconds for moment in moments for seconds in moment.decode_seconds]
    return Workload(frames, cpus, fmean(decoding or [0]), spent / len(sources))


def rough_time(seconds: float) -> str:
    """No more digits than an estimate deserves."""
    if seconds < 99.5:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 99.5 * 60 else f"{seconds / 3600:.1f} h"
