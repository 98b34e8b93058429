"""Prints the README's table: each trained preset's gain over Lanczos, with no other flag, on kinds of input.

usage: python -m scripts.measure_clips CLIP... [--input NAME]... [--preset NAME]...

A clip's first frames are the original, and each input is made from it. A cell has the median gain in luma
PSNR, and the least of any clip. Flicker is the frame-to-frame change of the error over Lanczos's, with half a
code value added to both in quadrature, so that a still picture does not divide by zero.
"""

import argparse
import itertools
import tempfile
from collections.abc import Iterable, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np

import vidshear
from vidshear.lab.repeatable import repeatable
from vidshear.pipeline.presets import TRAINED_PRESETS

FRAMES, LINES, RATE = 16, 540, 25


class Input(NamedTuple):
    ratio: float
    filters: str  # FFmpeg's; a noise of 14 has a standard deviation of 8
    encoder: str
    options: dict[str, str]
    is_cut: bool = False  # the original keeps the clip's own pixels, and so its softness and noise


def _shrunk(ratio: float, method: str = "bicubic") -> str:
    return f"scale=iw/{ratio}:ih/{ratio}:flags={method}+accurate_rnd"


def _mpeg(quantiser: int, group: int) -> dict[str, str]:
    return {"qmin": str(quantiser), "qmax": str(quantiser), "g": str(group), "bf": "2"}


INPUTS = {
    "footage": Input(1.5, _shrunk(1.5, "lanczos"), "libx264", {"crf": "23"}, is_cut=True),
    "sharp": Input(1.5, _shrunk(1.5, "lanczos"), "libx264", {"crf": "23"}),
    "dvd": Input(2, _shrunk(2), "mpeg2video", _mpeg(4, 12)),
    "soft": Input(2, f"gblur=sigma=1.2:steps=6,{_shrunk(2)}", "libx264", {"crf": "20"}),
    "tape": Input(
        2, f"gblur=sigma=2.8:sigmaV=0.9:steps=6,{_shrunk(2)},noise=c0s=9:c0f=t", "mpeg2video", _mpeg(3, 12)
    ),
    "dim": Input(2, f"{_shrunk(2)},noise=c0s=14:c0f=t", "libx264", {"crf": "18"}),
    "blocky": Input(2, _shrunk(2), "mpeg4", _mpeg(10, 250)),
}


def filtered(frames: Sequence[av.VideoFrame], filters: str) -> list[av.VideoFrame]:
    """`filters` is a chain with no comma inside a filter."""
    graph, first, time_base = av.filter.Graph(), frames[0], Fraction(1, RATE)
    source = graph.add_buffer(None, first.width, first.height, first.format, time_base=time_base)
    steps = (graph.add(*step.split("=", 1)) for step in f"{filters},setsar=1,format=yuv420p".split(","))
    graph.link_nodes(source, *steps, graph.add("buffersink")).configure()
    made = []
    for number, frame in enumerate(frames):
        frame.pts, frame.time_base = number, time_base
        graph.vpush(frame)
        made.append(graph.vpull())
    return made


def decoded(path: Path) -> list[av.VideoFrame]:
    with av.open(str(path)) as container:
        return list(itertools.islice(container.decode(video=0), FRAMES))


def original(frames: Sequence[av.VideoFrame], is_cut: bool) -> list[av.VideoFrame]:
    """Of up to 960x540, with sides that every ratio downscales to even ones."""
    width, height = frames[0].width, frames[0].height
    share = 1 if is_cut else min(1, LINES / min(width, height))
    width, height = round(width * share / 2) * 2, round(height * share / 2) * 2
    cut = f"crop={min(width, LINES * 16 // 9) // 12 * 12}:{min(height, LINES) // 12 * 12}"
    return filtered(frames, f"scale={width}:{height}:flags=lanczos+accurate_rnd:out_range=tv,{cut}")


def make_input(truth: Sequence[av.VideoFrame], kind: Input, path: Path) -> None:
    frames = filtered(truth, kind.filters)
    with av.open(str(path), "w") as container:
        options = repeatable(kind.encoder, kind.options | {"threads": "1"})
        stream = container.add_stream(
            kind.encoder, RATE, options, width=frames[0].width, height=frames[0].height
        )
        assert isinstance(stream, av.VideoStream)
        for frame in frames:
            frame.pict_type = av.video.frame.PictureType.NONE
            container.mux(stream.encode(frame))
        container.mux(stream.encode())


def with_lanczos(path: Path, ratio: float) -> list[av.VideoFrame]:
    return filtered(decoded(path), f"scale=iw*{ratio}:ih*{ratio}:flags=lanczos+accurate_rnd")


def errors(frames: Iterable[av.VideoFrame], truth: Iterable[av.VideoFrame]) -> tuple[float, float]:
    """Luma's, in dB, and their flicker."""
    ours, true = (np.array([f.to_ndarray()[: f.height] for f in its], np.float32) for its in (frames, truth))
    error = ours - true
    return 10 * np.log10(np.mean(error**2)), np.hypot(np.diff(error, axis=0).std(), 0.5)


def measured(truths: list[list[av.VideoFrame]], kind: Input, presets: list[str], work: Path) -> np.ndarray:
    """The gain and the flicker, for each preset and clip."""
    inputs = [work / f"{number}.mkv" for number in range(len(truths))]
    usual, found = [], []
    for truth, path in zip(truths, inputs, strict=True):
        make_input(truth, kind, path)
        usual.append(errors(with_lanczos(path, kind.ratio), truth))
    for preset in presets:
        for result in vidshear.upscale_batch(
            inputs, work / preset, scale=kind.ratio, preset=preset, format="y4m"
        ):
            if result.status != "done":
                raise SystemExit(result.error or result.reason)
        outputs = (decoded(work / preset / f"{path.stem}.y4m") for path in inputs)
        found.append(list(map(errors, outputs, truths)))
    (error, flicker), (usual_error, usual_flicker) = np.transpose(found, (2, 0, 1)), np.transpose(usual)
    return np.array([usual_error - error, flicker / usual_flicker])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--input", action="append", choices=INPUTS, help="default: all")
    parser.add_argument("--preset", action="append", help="default: the trained presets")
    options = parser.parse_args()
    presets = options.preset or list(TRAINED_PRESETS)
    print(f"| Input | {' | '.join(presets)} | Worst flicker |\n{'| --- ' * (len(presets) + 2)}|")
    for is_cut, names in itertools.groupby(options.input or INPUTS, lambda name: INPUTS[name].is_cut):
        truths = [original(decoded(clip), is_cut) for clip in options.clips]
        for name in names:
            with tempfile.TemporaryDirectory() as work:
                gains, flickers = measured(truths, INPUTS[name], presets, Path(work))
            cells = " | ".join(f"{np.median(gain):.2f} ({gain.min():.2f})" for gain in gains)
            print(f"| {name} | {cells} | {flickers.max():.2f} |", flush=True)


if __name__ == "__main__":
    main()
