"""Prints the gain and flicker of each tuned preset against Lanczos, on clips reduced and then compressed.

usage: python -m scripts.measure_clips CLIP... [--ratio R]... [--crf N]... [--encoder NAME] [--preset NAME]...

The first 12 frames of each clip are reduced with Lanczos, encoded, and restored with `--source auto`.
Flicker is the frame-to-frame change of the error, over Lanczos's.
"""

import argparse
import itertools
import tempfile
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

import vidshear
from scripts.fitting.pairs import decoded_luma, encoded_file, resized
from vidshear.upscale.settings import SOURCE_CLASSES, TUNED_PRESETS
from vidshear.upscale.sources import choose_source
from vidshear.video.reading.compression import measure_coding

FRAMES = 12


def original(clip: Path, ratio: float) -> np.ndarray:
    """Limited-range luma, cut to a size that reduces to even sides."""
    with av.open(str(clip)) as container:
        frames = itertools.islice(container.decode(video=0), FRAMES)
        luma = np.array(
            [f.reformat(format="yuv420p", dst_color_range="MPEG").to_ndarray()[: f.height] for f in frames]
        )
    unit = 2 * Fraction(ratio).limit_denominator(20).numerator
    return luma[:, : luma.shape[1] // unit * unit, : luma.shape[2] // unit * unit]


def stored(frames: np.ndarray, path: Path, encoder: str, options: dict[str, str]) -> np.ndarray:
    path.write_bytes(encoded_file(frames, encoder, options))
    return decoded_luma(path.read_bytes())


def against_lanczos(ours: np.ndarray, lanczos: np.ndarray, truth: np.ndarray) -> tuple[float, float]:
    errors = [frames.astype(np.float32) - truth for frames in (ours, lanczos)]
    power, flicker = [np.mean(e**2) for e in errors], [np.diff(e, axis=0).std() for e in errors]
    return 10 * np.log10(power[1] / power[0]), flicker[0] / flicker[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clips", nargs="+", type=Path)
    parser.add_argument("--ratio", action="append", type=float, help="default: 1.5")
    parser.add_argument("--crf", action="append", type=int, help="0 for lossless; default: 0, 18, 23 and 30")
    parser.add_argument("--encoder", default="libx264")
    parser.add_argument("--preset", action="append", help="default: the tuned presets")
    options = parser.parse_args()

    print("| Ratio | Input | Preset | Mean gain, dB | Least gain, dB | Worst flicker | Classes chosen |")
    print("| --- " * 7 + "|")
    for ratio, crf in itertools.product(options.ratio or [1.5], options.crf or [0, 18, 23, 30]):
        encoding = (
            (options.encoder, {"crf": str(crf), "x265-params": "log-level=none"}) if crf else ("ffv1", {})
        )
        figures: dict[str, list[tuple[float, float]]] = {
            preset: [] for preset in options.preset or TUNED_PRESETS
        }
        sources = []
        for clip in options.clips:
            truth = original(clip, ratio)
            with tempfile.TemporaryDirectory() as work:
                path = Path(work, "small.mkv")
                small = stored(resized(truth, 1 / ratio, "lanczos"), path, *encoding)
                sources.append(choose_source(measure_coding(path)))
            lanczos, size = resized(small, ratio, "lanczos"), truth.shape[:0:-1]
            for preset, found in figures.items():
                ours = [
                    vidshear.upscale_plane(y, size=size, preset=preset, source=sources[-1]) for y in small
                ]
                found.append(against_lanczos(np.array(ours), lanczos, truth))
        classes = ", ".join(name for name in SOURCE_CLASSES if name in sources)
        for preset, found in figures.items():
            gains, flickers = np.transpose(found)
            cells = f"{gains.mean():.2f} | {gains.min():.2f} | {flickers.max():.2f} | {classes}"
            print(f"| {ratio:g} | {f'CRF {crf}' if crf else 'lossless'} | `{preset}` | {cells} |", flush=True)


if __name__ == "__main__":
    main()
