"""The benchmark's parts on renditions."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

from scripts.benchmark_clips import as_small, looped


def _words(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "vidshear", *map(str, arguments), "--overwrite", "-q"]


def _cpu_seconds(*arguments: object) -> float:
    """Of the command and its workers."""
    before = os.times()
    subprocess.run(_words(*arguments), check=True, stderr=subprocess.DEVNULL)
    return sum(os.times()[2:4]) - sum(before[2:4])


def renditions(clip: Path, work: Path) -> None:
    """CPU time of three renditions in one run, over that of three runs, with `balanced` into H.264."""
    if sys.platform == "win32":
        print("skipped: Windows does not tell the CPU time of child processes")
        return
    small, output = as_small(clip, work, 100, (640, 360)), work / "out_{size}.mp4"
    for source, sizes in ((small, "720p,900p,1080p"), (clip, "360p,720p,1080p")):
        words = source, output, "--keyframes", 2, "--size"
        _cpu_seconds(*words, sizes, "--duration", 0.2)  # fills the kernel cache
        together = _cpu_seconds(*words, sizes)
        apart = sum(_cpu_seconds(*words, size) for size in sizes.split(","))
        name = "360p" if source == small else "720p"
        print(f"{name} to {sizes}: {together / apart:.2f} ({together:.1f} and {apart:.1f} s)", flush=True)


def ladder(clip: Path, work: Path) -> None:
    """All processes' peak resident memory in MB, for three renditions of 180p in two passes into HLS."""
    small = as_small(clip, work, 100)
    flags = "--size", "144p,270p,360p", "--bitrate", "150k,400k,700k", "--two-pass", "--segment-frames", 100
    for times in (2, 20):
        source = looped(small, times, work / "looped.mp4")
        words = _words(source, work / "a.m3u8", *flags, "--preset", "fast", "-x", "preset=veryfast")
        process, most = psutil.Popen(words, stderr=subprocess.DEVNULL), 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                most = max(most, sum(p.memory_info().rss for p in (process, *process.children())))
            time.sleep(0.1)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, words)
        print(f"{100 * times} frames: {most / 1e6:.0f}", flush=True)
