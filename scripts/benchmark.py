"""Measures speed and memory, mostly as ratios within one run. Close other programs first.

usage: python -m scripts.benchmark [CLIP]... [--part NAME]...

The time depends on how much of the picture is flat, so give eight or so varied shots. The first 40 frames of
each are joined into one 720p video at CRF 23. Without any, the sample is used.
"""

import argparse
import collections
import contextlib
import dataclasses
import itertools
import math
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import av
import numpy as np
import psutil
import scipy.fft
from av.video.reformatter import VideoReformatter

import vidshear
from scripts.benchmark_clips import as_1080p, as_dvd, as_small, decoded, looped, reel, screen_recording
from scripts.benchmark_delivery import ladder, renditions
from scripts.benchmark_remote import remote
from vidshear.decide import decide
from vidshear.decide.scenes import decide_video, scenes_between
from vidshear.jobs.job import Job, Observer
from vidshear.jobs.planning import VideoPlan, plan_video
from vidshear.jobs.single import job_for, run_one
from vidshear.options import Options
from vidshear.pipeline.assembly import make_plan
from vidshear.pipeline.luma.fusion import align
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.presets import FUSING_PRESETS, TRAINED_PRESETS
from vidshear.pipeline.stage import Neighbour, Window
from vidshear.temporal.frame_buffer import new_buffer
from vidshear.video.codecs import CODECS
from vidshear.video.input_options import InputOptions
from vidshear.video.reading.reader import VideoReader

SAMPLE = Path(__file__).resolve().parent.parent / "samples/720p.mp4"
COMMAND = [sys.executable, "-m", "vidshear"]


def seconds(
    work: Callable[[], object], repeats: int = 1, clock: Callable[[], float] = time.process_time
) -> float:
    """The least of several runs, which other programs disturb least."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


wall_seconds = partial(seconds, clock=time.perf_counter)


def run(*arguments: object) -> None:
    words = [*COMMAND, *map(str, arguments)]
    subprocess.run(words, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def stages(clip: Path, _: Path) -> None:
    """One 720p frame to 1080p on one core, in units of one float32 1080p real FFT."""
    frames, scaler = decoded(clip, 50), VideoReformatter()
    luma = frames[-1].to_ndarray()[:720]
    plane = np.random.default_rng(0).random((1080, 1920), np.float32)

    def report(name: str, work: Callable[[], object], repeats: int = 25, count: int = 1) -> None:
        turns = [(seconds(work) / count, seconds(lambda: scipy.fft.rfft2(plane), 3)) for _ in range(repeats)]
        cost, unit = np.min(turns, axis=0)
        print(f"{name}: {cost / unit:.2f} FFT units ({cost * 1e3:.1f} ms)")

    def swscale(frame: av.VideoFrame) -> av.VideoFrame:
        enlarged = scaler.reformat(frame, 1920, 1080, interpolation="LANCZOS", threads=1)
        enlarged.pict_type = av.video.frame.PictureType.NONE
        return enlarged

    def encode(pictures: list[av.VideoFrame]) -> None:
        with av.open(os.devnull, "w", format="null") as container:
            stream = container.add_stream(
                "libx264", 25, {"crf": "18", "threads": "1"}, width=1920, height=1080
            )
            for picture in (*pictures, None):
                stream.encode(picture)

    def upscale(source: np.ndarray, preset: str, engine: str = "auto") -> Callable[[], object]:
        return partial(vidshear.upscale_plane, source, scale=1.5, preset=preset, engine=engine, native="off")

    report("decode", lambda: decoded(clip, len(frames)), 3, len(frames))
    report("swscale Lanczos, all planes", lambda: swscale(frames[-1]))
    report("FIR, both chroma planes", upscale(luma[:, :640].copy(), "fir"))
    for preset in ("fir", *TRAINED_PRESETS):
        report(f"{preset}, luma", upscale(luma, preset))
    for preset in TRAINED_PRESETS:
        report(f"{preset}, luma, NumPy engine", upscale(luma, preset, "numpy"), 1)
    for preset, source in itertools.product(FUSING_PRESETS, ("compressed", "heavy")):
        decisions, name = (
            decide(Options({"preset": preset, "source": source})),
            f"{preset} in a {source} video",
        )
        plan = make_plan(decisions, PictureFormat((1280, 720)), (1920, 1080))
        window = [new_buffer((1080, 1920)) for _ in range(15)]
        for frame, buffer in zip(frames[-15:], window, strict=True):
            plan.prepare([frame.to_ndarray()[:720]], buffer)
        others = [Neighbour(abs(offset), [luma], window[7 + offset]) for offset in plan.offsets]
        aligned = np.empty((1 + len(others), *window[0][0].shape), np.uint16)
        report(f"{name}, refining", partial(plan.prepare, [luma], window[-1]), 9)
        report(
            f"{name}, motion",
            partial(align, decisions, window[7], [n.buffer for n in others], aligned),
            9,
        )
        fuse = partial(plan.finish, Window([luma], window[7], others), [np.empty((1080, 1920), np.uint8)])
        report(f"{name}, motion and fusion", fuse, 9)

    def read(mode: str) -> None:
        with VideoReader(clip, InputOptions(mode)) as reader:
            list(itertools.islice(reader.frames(), 100))

    report("reading, with the look for fields", partial(read, "auto"), 3, 100)
    report("reading, without", partial(read, "off"), 3, 100)
    report("x264 encode", partial(encode, [swscale(frame) for frame in frames]), 1, len(frames))


def sizes(clip: Path, _: Path) -> None:
    """Time per pixel at 1080p to 2160p, over that at 540p to 1080p."""
    frame = decoded(clip, 1)[0]
    small, large = (frame.reformat(h * 16 // 9, h).to_ndarray()[:h] for h in (540, 1080))
    for preset in TRAINED_PRESETS:
        a, b = (
            seconds(partial(vidshear.upscale_plane, p, scale=2, preset=preset, native="off"), 7) / p.size
            for p in (small, large)
        )
        print(f"{preset}: {b / a:.2f}")


def command(clip: Path, work: Path) -> None:
    """The whole command's wall time, over the `ffmpeg` program's with Lanczos, at CRF 18."""
    if not shutil.which("ffmpeg"):
        print("skipped: there is no ffmpeg on PATH")
        return

    def ffmpeg(options: Mapping[str, str]) -> None:
        flags = [word for key, value in options.items() for word in (f"-{key}", value)]
        words = ["ffmpeg", "-nostdin", "-v", "error", "-y", "-i", str(clip), "-crf", "18", *flags]
        subprocess.run([*words, "-vf", "scale=1920:1080:flags=lanczos", str(work / "peer.mp4")], check=True)

    ratios = collections.defaultdict(list)
    for _ in range(3):
        usual = wall_seconds(partial(ffmpeg, {}))
        for preset in TRAINED_PRESETS:
            ours = wall_seconds(partial(run, clip, work / "out.mp4", "--preset", preset, "--overwrite"))
            same = wall_seconds(partial(ffmpeg, CODECS["h264"].efforts[preset]))
            ratios[f"{preset}, each with its own encoder settings"].append(ours / usual)
            ratios[f"{preset}, both with the same"].append(ours / same)
    for name, found in ratios.items():
        report_spread(name, found)


def rates(clip: Path, work: Path) -> None:
    """Frames a second of the whole command into H.264, on all CPUs."""
    jobs = [("DVD", as_dvd(clip, work), 1080), ("720p", clip, 1080), ("1080p", as_1080p(clip, work), 2160)]
    for name, source, lines in jobs:
        count = len(decoded(source, 1000))
        for preset in TRAINED_PRESETS:
            words = source, work / "out.mp4", "--size", lines, "--preset", preset, "--overwrite"
            run(*words, "--duration", 0.1)  # fills the kernel cache
            print(
                f"{name} to {lines}p, {preset}: {count / wall_seconds(partial(run, *words)):.1f}", flush=True
            )


def strengths(clip: Path, work: Path) -> None:
    """The whole command's wall time with each flag, over that without."""
    plain = partial(run, clip, work / "out.mp4", "--overwrite")
    for flag in ("--denoise=5", "--sharpen=0.3"):
        plain(flag, "--duration", 0.1)
        report_ratio(flag, partial(plain, flag), plain)


def looking(clip: Path, work: Path) -> None:
    """The CPU time of looking at the video, over that of the whole job; and its peak of Python's memory."""
    longer, options = looped(clip, 10, work / "looped.mp4"), Options({})

    def look(source: Path) -> None:
        with VideoReader(source, options.reading) as reader:
            decisions = decide_video(options, reader)(options)
            scenes_between(0, None, reader, options, decisions, may_seek=True)

    job = seconds(partial(run, clip, work / "out.mp4", "--overwrite"), clock=_cpu_of_children)
    for times, source in ((1, clip), (10, longer)):
        dry_run = partial(run, source, work / "out.mp4", "--dry-run", "--preset")
        looks, blind = (seconds(partial(dry_run, each), 2, _cpu_of_children) for each in ("balanced", "fir"))
        share = (looks - blind) / (job or math.nan) / times
        tracemalloc.start()
        look(source)
        print(f"{times} times the clip: {share:.3f}, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


def chroma(clip: Path, _: Path) -> None:
    """The whole command's CPU time without an encoder, over that with --chroma plain."""
    for preset in FUSING_PRESETS:
        cleaned = partial(run, clip, "-", "--preset", preset, "--workers", 1)
        report_ratio(
            preset,
            cleaned,
            partial(cleaned, "--chroma=plain"),
            clock=_cpu_of_children if os.name == "posix" else time.perf_counter,
        )


def _cpu_of_children() -> float:
    """Windows does not count it."""
    return os.times().children_user + os.times().children_system


def skipping(_: Path, work: Path) -> None:
    """The rate on a screen recording, to y4m, over that when unchanged work is not skipped."""
    source = screen_recording(work)
    for preset in ("fast", "balanced"):
        job = job_for(source, work / "out.y4m", Options({"preset": preset, "overwrite": True}), Observer())
        report_ratio(preset, partial(_run_without_skipping, job), partial(run_one, job))


def _run_without_skipping(job: Job) -> None:
    """No option turns it off, since the samples are the same."""

    def planned(*arguments: Any) -> VideoPlan:
        plan = plan_video(*arguments)
        return dataclasses.replace(plan, decisions=dataclasses.replace(plan.decisions, skips_unchanged=False))

    with mock.patch("vidshear.jobs.video.plan_video", planned):
        run_one(job)


def threads(clip: Path, work: Path) -> None:
    """CPU milliseconds a frame of the calling process's busiest threads, with `fast`."""
    longer = looped(clip, 3, work / "longer.mp4")
    for output in ("out.y4m", "out.mp4"):
        seen: list[dict[int, float]] = []

        def look(done: int, _: int | None, seen: list[dict[int, float]] = seen) -> None:
            if done in (100, 350):
                seen.append({t.id: t.user_time + t.system_time for t in psutil.Process().threads()})

        vidshear.upscale_video(longer, work / output, preset="fast", overwrite=True, progress=look)
        spent = {thread: (total - seen[0].get(thread, 0)) * 4 for thread, total in seen[-1].items()}
        calling, others = spent.pop(threading.get_native_id()), sorted(spent.values())[::-1][:8]
        print(f"{output}: calling {calling:.1f}; others {', '.join(f'{each:.1f}' for each in others)}")


def workers(clip: Path, work: Path) -> None:
    """Two workers' rate over one worker's, with no encoder."""
    longer = looped(clip, 4, work / "longer.mp4")
    report_ratio("balanced", *(partial(run, longer, "-", "--workers", count) for count in (1, 2)))


def report_ratio(
    name: str,
    first: Callable[[], object],
    second: Callable[[], object],
    *,
    clock: Callable[[], float] = time.perf_counter,
) -> None:
    """The two take turns, so that a change in the machine's speed meets both."""
    report_spread(name, [seconds(first, 1, clock) / seconds(second, 1, clock) for _ in range(3)])


def report_spread(name: str, ratios: list[float]) -> None:
    low, middle, high = sorted(ratios)
    print(f"{name}: {middle:.2f} ({low:.2f} to {high:.2f})")


def start(clip: Path, work: Path) -> None:
    """Seconds until the help is shown, and until the first frame is out."""

    def first_frame() -> None:
        environment = os.environ | {"NUMBA_CACHE_DIR": str(work / "cache")}
        with subprocess.Popen(
            [*COMMAND, str(clip), "-", "-q"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=environment,
        ) as process:
            assert process.stdout
            process.stdout.read(1920 * 1080 * 3 // 2)
            process.kill()

    print(f"help: {wall_seconds(lambda: run('--help'), 5):.2f}")
    print(f"first frame, cold cache: {wall_seconds(first_frame):.1f}")
    print(f"first frame, warm cache: {wall_seconds(first_frame, 3):.1f}")


def memory(clip: Path, work: Path) -> None:
    """All processes' peak memory with two workers, in MB: resident sizes added up, and shared pages once."""
    # Only Linux tells a process's share of the pages that several hold, and macOS may refuse the question.
    usage = psutil.Process.memory_full_info if psutil.LINUX else psutil.Process.memory_info
    for times in (1, 10):
        source, peak = looped(clip, times, work / "looped.mp4"), np.zeros(2)
        process = psutil.Popen(
            [*COMMAND, str(source), str(work / "out.mp4"), "--workers", "2", "--overwrite", "-q"]
        )
        while process.poll() is None:
            try:
                family = [usage(p) for p in (process, *process.children(recursive=True))]
            except psutil.Error:
                continue
            peak = np.maximum(peak, np.sum([(u.rss, getattr(u, "pss", math.nan)) for u in family], 0))
            time.sleep(0.25)
        print(f"{times} times the clip: {peak[0] / 1e6:.0f}, {peak[1] / 1e6:.0f}")


def batch(clip: Path, work: Path) -> None:
    """The command's peak memory in a batch of 300 small files, over that in one of 30. Workers apart."""
    source = as_small(clip, work)

    def peak(count: int, *flags: str) -> int:
        (folder := work / f"{count} files").mkdir(exist_ok=True)
        for number in range(count):
            shutil.copy(source, folder / f"{number}.mp4")
        words = ["batch", str(folder), "-o", str(work / "batch"), "--scale", "2", "--preset", "fast"]
        words = [*COMMAND, *words, "--overwrite", *flags]
        process = psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        most = 0
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                most = max(most, process.memory_info().rss)
            time.sleep(0.01)
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, words)
        return most

    for name, flags in (("dry run", ["--dry-run"]), ("real run", [])):
        few, many = peak(30, *flags), peak(300, *flags)
        print(f"{name}: {many / few:.2f} ({few / 1e6:.0f} and {many / 1e6:.0f} MB)", flush=True)


PARTS = {
    part.__name__: part
    for part in (
        stages,
        sizes,
        command,
        rates,
        strengths,
        looking,
        chroma,
        skipping,
        threads,
        workers,
        start,
        memory,
        batch,
        renditions,
        ladder,
        remote,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="*", type=Path)
    parser.add_argument("--part", action="append", choices=PARTS, help="default: all")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        try:
            clip = reel(options.clips or [SAMPLE] * 4, work)
        except (av.FFmpegError, IndexError) as error:
            parser.error(f"a clip is not a video ({error}); give videos, or none for the sample")
        for preset in TRAINED_PRESETS:  # fills the kernel cache
            run(clip, "-", "--preset", preset)
        for name in options.part or PARTS:
            print(f"\n{name}: {PARTS[name].__doc__}", flush=True)
            PARTS[name](clip, work)


if __name__ == "__main__":
    main()
