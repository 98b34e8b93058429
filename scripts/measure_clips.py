"""Prints the gain and flicker of each trained preset against Lanczos, on downscaled and compressed clips.

usage: python -m scripts.measure_clips CLIP... [--input NAME]... [--preset NAME]... [--neighbours N]
       python -m scripts.measure_clips CLIP... --input NAME --sharpen S... [--frames N] [--lines N]

A clip's first 32 frames, at up to 540 lines, are the original. Each input is made from it, and restored with
`--source auto`. Flicker is the frame-to-frame change of the error over Lanczos's, with half a code value
added to both in quadrature, so that a still picture does not divide by zero. With --sharpen it prints
the gains of `balanced` in PSNR, VMAF and VMAF-NEG at each value.
"""

import argparse
import itertools
import tempfile
from pathlib import Path

import av
import numpy as np

from scripts.luma_clips import decoded_luma, encoded_file, resized
from vidshear.decide import decide
from vidshear.options import Options
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.presets import TRAINED_PRESETS
from vidshear.pipeline.sources import CodingEvidence, Samples
from vidshear.video.pixels import Frame
from vidshear.video.reading.samples import measure_coding
from vidshear.video.vmaf import vmaf
from vidshear.workers.ring import upscale_here

FRAMES, LINES = 32, 540
# The ratio, the downscaling filter, the encoder and its options.
INPUTS: dict[str, tuple[float, str, str, dict[str, str]]] = {
    "lossless": (1.5, "lanczos", "ffv1", {}),
    "crf18": (1.5, "lanczos", "libx264", {"crf": "18"}),
    "crf23": (1.5, "lanczos", "libx264", {"crf": "23"}),
    "crf30": (1.5, "lanczos", "libx264", {"crf": "30"}),
    "hevc": (1.5, "bicubic", "libx265", {"crf": "26", "x265-params": "log-level=none"}),
    "dvd": (2, "bicubic", "mpeg2video", {"qmin": "4", "qmax": "4", "g": "12", "bf": "2"}),
    "camera": (2, "area", "libx264", {"crf": "17", "preset": "veryfast", "bf": "0"}),
    "double": (2, "lanczos", "libx264", {"crf": "23"}),
    "triple": (3, "lanczos", "libx264", {"crf": "23"}),
}


def original(clip: Path, count: int, lines: int) -> np.ndarray:
    """Limited-range luma, cut to a size that every ratio downscales to even sides."""
    with av.open(str(clip)) as container:
        frames = itertools.islice(container.decode(video=0), count)
        luma = np.array(
            [f.reformat(format="yuv420p", dst_color_range="MPEG").to_ndarray()[: f.height] for f in frames]
        )
    luma = resized(luma, min(1, lines / min(luma.shape[1:])), "lanczos")
    return luma[:, : luma.shape[1] // 12 * 12, : luma.shape[2] // 12 * 12]


def against_lanczos(ours: np.ndarray, lanczos: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    errors = [frames.astype(np.float32) - truth for frames in (ours, lanczos)]
    power, flicker = (
        [np.mean(e**2) for e in errors],
        [np.hypot(np.diff(e, axis=0).std(), 0.5) for e in errors],
    )
    return 10 * np.log10(power[1] / power[0]), flicker[0] / flicker[1]


def downscaled(truth: np.ndarray, name: str) -> tuple[np.ndarray, float, CodingEvidence]:
    ratio, downscaling, encoder, options = INPUTS[name]
    with tempfile.TemporaryDirectory() as work:
        path = Path(work, "small.mkv")
        path.write_bytes(encoded_file(resized(truth, 1 / ratio, downscaling), encoder, options))
        return decoded_luma(path.read_bytes()), ratio, measure_coding(path)


def restored(small: np.ndarray, like: np.ndarray, options: Options, coding: CodingEvidence) -> np.ndarray:
    frames = (Frame([luma], PictureFormat(luma.shape[::-1]), time, 1) for time, luma in enumerate(small))
    made = upscale_here(frames, decide(options, Samples(coding=lambda: coding)), like.shape[:0:-1])
    return np.array([frame.planes[0].copy() for frame in made])


def sharpened(truth: np.ndarray, name: str, values: list[float]) -> list[list[float]]:
    small, ratio, coding = downscaled(truth, name)
    lanczos, figures = resized(small, ratio, "lanczos"), []
    usual = np.mean(vmaf(list(lanczos), list(truth), 8), 0)
    for value in values:
        ours = restored(small, truth, Options({"sharpen": value}), coding)
        scores = np.mean(vmaf(list(ours), list(truth), 8), 0) - usual
        figures.append([against_lanczos(ours, lanczos, truth)[0], *scores])
    return figures


def measured(
    truth: np.ndarray, name: str, presets: list[str], neighbours: int | None
) -> list[tuple[float, float]]:
    small, ratio, coding = downscaled(truth, name)
    lanczos = resized(small, ratio, "lanczos")
    each = map(Options({"neighbours": neighbours}).with_preset, presets)
    return [against_lanczos(restored(small, truth, options, coding), lanczos, truth) for options in each]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--input", action="append", choices=INPUTS, help="default: all")
    parser.add_argument("--preset", action="append", help="default: the trained presets")
    parser.add_argument("--neighbours", type=int, help="default: each preset's own")
    parser.add_argument("--sharpen", type=float, nargs="+")
    parser.add_argument("--frames", type=int, default=FRAMES)
    parser.add_argument("--lines", type=int, default=LINES)
    options = parser.parse_args()
    presets = options.preset or list(TRAINED_PRESETS)
    truths = [original(clip, options.frames, options.lines) for clip in options.clips]
    if options.sharpen:
        print(f"| Input | `--sharpen` | PSNR | VMAF | VMAF-NEG |\n{'| --- ' * 5}|")
        for name in options.input or INPUTS:
            rows = np.mean([sharpened(truth, name, options.sharpen) for truth in truths], 0)
            for value, row in zip(options.sharpen, rows, strict=True):
                print(f"| {name} | {value:g} | {' | '.join(f'{gain:+.2f}' for gain in row)} |", flush=True)
        return

    print(f"| Input | {' | '.join(presets)} | Worst flicker |\n{'| --- ' * (len(presets) + 2)}|")
    for name in options.input or INPUTS:
        gains, flickers = np.transpose(
            [measured(truth, name, presets, options.neighbours) for truth in truths]
        )
        cells = " | ".join(f"{gain.mean():.2f} ({gain.min():.2f})" for gain in gains)
        print(f"| {name} | {cells} | {flickers.max():.2f} |", flush=True)


if __name__ == "__main__":
    main()
