"""Reduces and encodes the originals as each source class would be, and cuts the pairs into tiles."""

import io
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import Interpolation
from PIL import Image

from scripts.luma_training import masters
from vidshear.kernels.tiles.layout import TILE
from vidshear.lab.repeatable import repeatable

_SHOTS, _TILES = 336, 120_000

# The share of each reduction filter. `catmull-rom` is Pillow's bicubic; the rest are FFmpeg's.
_CONVOLVED = {"lanczos": 0.8, "bicubic": 0.1, "spline": 0.08, "area": 0.02}
_DOWNSCALINGS = {
    "clean": {"lanczos": 0.92, "spline": 0.06, "bicubic": 0.02},
    "soft": {"catmull-rom": 0.9, "bicubic": 0.1},
    "light": _CONVOLVED,
    "compressed": _CONVOLVED,
    "heavy": _CONVOLVED,
}
CRF_RANGES = {"light": (14, 20), "compressed": (20, 26), "heavy": (26, 34)}
_ENCODERS = {"libx264": 0.76, "libx265": 0.08, "libvpx-vp9": 0.08, "mpeg2video": 0.08}


@dataclass(frozen=True)
class TileBank:
    inputs: np.ndarray
    originals: np.ndarray
    tile_errors: np.ndarray  # Lanczos's mean squared error on the tile
    shot_errors: np.ndarray  # and on the whole shot that the tile is from


def pick(shares: dict[str, float], random: np.random.Generator) -> str:
    return str(random.choice(list(shares), p=list(shares.values())))


def resized(frames: np.ndarray, ratio: float, method: str) -> np.ndarray:
    width, height = round(frames.shape[2] * ratio), round(frames.shape[1] * ratio)
    if method == "catmull-rom":
        images = (Image.fromarray(frame.astype(np.float32)) for frame in frames)
        small = [np.asarray(image.resize((width, height), Image.Resampling.BICUBIC)) for image in images]
        return np.round(small).clip(0, 255).astype(np.uint8)
    scaler, flags = (
        av.video.reformatter.VideoReformatter(),
        Interpolation[method.upper()] | Interpolation.ACCURATE_RND,
    )
    grey = (av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "gray") for frame in frames)
    return np.array(
        [scaler.reformat(f, width, height, interpolation=flags, threads=1).to_ndarray() for f in grey]
    )


def encoder_options(encoder: str, crf: float, random: np.random.Generator) -> dict[str, str]:
    """Settings that leave about as much error as x264 does at `crf`."""
    if encoder == "libx264":
        return {"crf": f"{crf:.1f}", "preset": str(random.choice(["medium", "medium", "fast", "veryfast"]))}
    if encoder == "libx265":
        return {
            "crf": f"{crf:.1f}",
            "preset": "fast",
            "x265-params": "log-level=none:pools=none:frame-threads=1",
        }
    if encoder == "libvpx-vp9":
        return {"crf": str(min(63, round(2.1 * crf - 8))), "b": "0", "cpu-used": "4"}
    quantiser = str(max(2, round(2 ** ((crf - 11) / 6))))
    return {"qmin": quantiser, "qmax": quantiser, "bf": "2"}


def encoded_file(frames: np.ndarray, encoder: str, options: dict[str, str]) -> bytes:
    height, width = frames.shape[1:]
    stored = io.BytesIO()
    with av.open(stored, "w", format="matroska") as container:
        options = repeatable(encoder, {**options, "threads": "1"})
        stream = container.add_stream(encoder, 25, options, width=width, height=height)
        assert isinstance(stream, av.VideoStream)
        for luma in frames:
            planes = np.vstack([luma, np.full((height // 2, width), 128, np.uint8)])
            container.mux(stream.encode(av.VideoFrame.from_ndarray(planes, "yuv420p")))
        container.mux(stream.encode())
    return stored.getvalue()


def decoded_luma(file: bytes) -> np.ndarray:
    with av.open(io.BytesIO(file), "r") as container:
        return np.array([frame.to_ndarray()[: frame.height] for frame in container.decode(video=0)])


def encoded(frames: np.ndarray, encoder: str, options: dict[str, str]) -> np.ndarray:
    return decoded_luma(encoded_file(frames, encoder, options))


def pairs(
    data: Path,
    footage: list[np.ndarray],
    source: str,
    ratio: float,
    held_out: bool,
    random: np.random.Generator,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """(input, original) shots."""
    compressed = source in CRF_RANGES
    shots = masters.shots(data, held_out, footage, random, 96 if held_out else _SHOTS)
    for shot in shots if compressed else masters.pictures(data, held_out, footage, random, source == "clean"):
        original = shot[:, : shot.shape[1] // 12 * 12, : shot.shape[2] // 12 * 12]
        if min(original.shape[1:]) < TILE * ratio:
            continue
        small = resized(original, 1 / ratio, pick(_DOWNSCALINGS[source], random))
        if compressed:
            encoder = pick(_ENCODERS, random)
            small = encoded(
                small, encoder, encoder_options(encoder, random.uniform(*CRF_RANGES[source]), random)
            )
        yield small, original


def tile_bank(
    data: Path, footage: list[np.ndarray], source: str, ratio: float, held_out: bool, seed: int
) -> TileBank:
    random = np.random.default_rng([seed, zlib.crc32(f"{source} {ratio} {held_out}".encode())])
    shots = list(pairs(data, footage, source, ratio, held_out, random))
    shares = np.sqrt([small[0].size for small, _ in shots])
    counts = np.ceil(shares / shares.sum() * (3200 if held_out else _TILES)).astype(int)
    side, rows = round(TILE * ratio), []
    for (small, original), count in zip(shots, counts, strict=True):
        errors = np.square(resized(small, ratio, "lanczos").astype(np.float32) - original)
        shot_error = errors.mean()
        places = random.integers(
            (len(small), *((n - TILE) // 2 + 1 for n in small.shape[1:])), size=(count, 3)
        )
        for frame, top, left in places * (1, 2, 2):
            y, x = round(top * ratio), round(left * ratio)
            big = np.s_[frame, y : y + side, x : x + side]
            rows.append(
                (
                    small[frame, top : top + TILE, left : left + TILE],
                    original[big],
                    errors[big].mean(),
                    shot_error,
                )
            )
    return TileBank(*(np.array(column) for column in zip(*rows, strict=True)))
