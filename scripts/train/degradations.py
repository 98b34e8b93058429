"""Makes an input as real files are made: downscaled, perhaps soft, noisy or interlaced, and coded."""

import os
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import av
import numpy as np
from PIL import Image
from scipy import ndimage

from scripts.train.shots import SIZE, Random, Shot
from vidshear.lab.repeatable import repeatable
from vidshear.pipeline.decisions import MOST_BLUR, MOST_NOISE
from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.sources import CodingEvidence
from vidshear.resample.fir import Resampler
from vidshear.resample.taps import LANCZOS3, Filter, Grid, cubic
from vidshear.stills.reading import read_still
from vidshear.video.filters import Deinterlacer
from vidshear.video.pixels import Layout, planes_of
from vidshear.video.reading.samples import measure_coding
from vidshear.video.writing.priority import keeping_priority

Frames = list[list[np.ndarray]]
_MOST_STREAK = 1.8


# FFmpeg's bicubic, Pillow's, and what a camera's sensor does.
FILTERS = {"lanczos": LANCZOS3, "bicubic": cubic(0.6), "catmull-rom": cubic(0.5)}
FILTERS["area"] = Filter(0.8, lambda x: np.clip((0.5 - x) / 0.55 + 0.5, 0, 1))


def _quantiser(crf: float) -> dict[str, str]:
    return dict.fromkeys(("qmin", "qmax"), str(min(31, max(2, round(2 ** ((crf - 12) / 6))))))


def _pick(random: Random, *choices: object) -> str:
    return str(choices[random.integers(len(choices))])


def _crf(crf: float, **more: str) -> dict[str, str]:
    return {"crf": f"{crf:.1f}", **more}


def _wide_crf(crf: float, **more: str) -> dict[str, str]:
    """On the scale of VP9 and AV1, which ends at 63."""
    return {"crf": str(min(63, round(2 * crf - 12))), **more}


# Each codec's encoder, and options that leave about as much error as x264 does at a CRF.
CODECS: dict[str, tuple[str, Callable[[float, Random], dict[str, str]]]] = {
    "h264": ("libx264", lambda crf, r: _crf(crf, preset=_pick(r, "medium", "medium", "veryfast"))),
    "h264-live": ("libx264", lambda crf, r: _crf(crf, preset=_pick(r, "medium", "veryfast"), bf="0")),
    "h264-main": ("libx264", lambda crf, r: _crf(crf, profile="main", bf=_pick(r, 0, 2))),
    "h264-baseline": ("libx264", lambda crf, r: _crf(crf, profile="baseline")),
    "hevc": ("libx265", lambda crf, r: _crf(crf, preset="fast") | {"x265-params": "log-level=0:pools=none"}),
    "vp9": ("libvpx-vp9", lambda crf, r: _wide_crf(crf, b="0") | {"cpu-used": "4"}),
    "av1": ("libsvtav1", lambda crf, r: _wide_crf(crf, preset="9") | {"svtav1-params": "lp=1"}),
    "mpeg2": ("mpeg2video", lambda crf, r: _quantiser(crf) | {"bf": "2", "g": "12"}),
    "mpeg4": ("mpeg4", lambda crf, r: _quantiser(crf) | {"bf": _pick(r, 0, 2), "g": "250"}),
    "mjpeg": ("mjpeg", lambda crf, r: _quantiser(crf) | {"strict": "-1"}),
    "lossless": ("rawvideo", lambda crf, r: {}),
}


@dataclass(frozen=True)
class Pair:
    original: Shot
    frames: Frames  # the input's
    picture: PictureFormat
    codec: str  # the first, which does the harm
    coding: CodingEvidence  # what the last encode reveals
    uncoded: np.ndarray  # the input's luma before any encode
    downscaling: str  # the filter
    noise: float  # as the user states it
    blur: float
    first_field: int | None  # as in `Frame`; the frames' fields alternate
    blurs: tuple[float, float] = (0, 0)  # across and down, of which one may be more than `blur`


def pick(shares: Mapping[str, float], random: Random) -> str:
    return str(random.choice(list(shares), p=np.divide(list(shares.values()), sum(shares.values()))))


def grids_of(picture: PictureFormat) -> list[tuple[Grid, Grid]]:
    """Where each plane's samples lie in the original."""
    luma = across, down = Grid.between(SIZE[0], picture.size[0]), Grid.between(SIZE[1], picture.size[1])
    if not picture.subsampling:
        return [luma]
    chroma = [
        Grid(length, grid.step * step, grid.origin + siting * grid.step)
        for grid, length, step, siting in zip(
            luma, picture.plane_sizes[1], picture.subsampling, picture.siting, strict=True
        )
    ]
    return [(across, down), (chroma[0], chroma[1]), (chroma[0], chroma[1])]


def degraded(shot: Shot, recipe: dict[str, Any], random: Random) -> Pair:
    has_fields = len(shot) > 1 and random.random() < recipe["fields_share"]
    codec = pick(
        recipe["field_codecs" if has_fields else "codecs" if len(shot) > 1 else "still_codecs"], random
    )
    ratio, crf = pick(recipe["ratios"], random), random.triangular(*recipe["crf"])
    name = pick(recipe["formats"], random) if codec in ("h264", "lossless") else "yuv420p"
    layout = Layout((1, 1)) if codec == "jpeg" else Layout.named(name)
    assert layout and layout.subsampling
    picture = PictureFormat((round(SIZE[0] / float(ratio)), round(SIZE[1] / float(ratio))))
    if shot.shape[1] > 1:
        picture = PictureFormat(picture.size, 8, layout.subsampling, (0, (layout.subsampling[1] - 1) / 2))
    if codec == "jpeg":
        shot = shot[len(shot) // 2 :][:1]
    if random.random() < recipe["vivid_share"]:
        shot = _vivid(shot, random)
    noise = (0.4 + (MOST_NOISE - 0.4) * random.random() ** 2.2) * (random.random() < recipe["noisy_share"])
    blur = MOST_BLUR * random.random() ** 1.3 * (random.random() < recipe["blurred_share"][noise > 0])
    blurs = [blur, blur]
    if (shares := recipe.get("streaked_shares")) and (
        axis := random.choice(3, p=[*shares, 1 - sum(shares)])
    ) < 2:
        blurs[axis] = random.uniform(blur, _MOST_STREAK)
    # People choose the strength by eye, and some ask for it where there is no noise.
    strength = noise * random.lognormal(0, 0.1) * (random.random() > recipe["overstated_share"])
    is_plain = codec == "lossless" and not (has_fields or noise or blur)
    filters = recipe["filters"]
    downscaling = pick(filters.get("lossless" if is_plain else ratio, filters["other"]), random)
    planes = _downscaled(
        shot, picture, FILTERS[downscaling], np.multiply(blurs, float(ratio)), strength, random
    )
    frames, field = [list(frame) for frame in zip(*planes, strict=True)], None
    if has_fields:
        frames = _woven(frames, field := int(random.integers(2)))
    with tempfile.TemporaryDirectory() as folder:
        if codec == "jpeg":
            frames, coding = _as_jpeg(frames[0], crf, Path(folder, "still.jpg"), random)
        elif codec == "lossless":
            coding = CodingEvidence("rawvideo", lossless=True)
        else:
            frames = _coded(frames, layout, codec, crf, has_fields, path := Path(folder, "shot.nut"), random)
            if not has_fields and random.random() < recipe["twice_share"]:
                again = pick(recipe["second_codecs"], random) if name == "yuv420p" else "h264"
                frames = _coded(
                    frames, layout, again, random.uniform(*recipe["second_crf"]), False, path, random
                )
            coding = measure_coding(path)
    if field is not None:
        frames = _deinterlaced(frames, field)[: len(shot)]
    return Pair(
        shot, frames, picture, codec, coding, planes[0], downscaling, noise, blur, field, (blurs[0], blurs[1])
    )


def _downscaled(
    shot: Shot, picture: PictureFormat, kernel: Filter, blurs: np.ndarray, noise: float, random: Random
) -> list[np.ndarray]:
    """Each plane's frames. `blurs` are across and down, in the original's pixels."""
    strengths, planes = [noise, *[noise * random.uniform(0, 1.1)] * 2], []
    soft = ndimage.gaussian_filter(shot, (0, 0, *blurs[::-1]), output=np.float32) if blurs.any() else shot
    for number, (across, down) in enumerate(grids_of(picture)):
        resample = Resampler.onto(SIZE, across, down, 255, kernel)
        small = np.empty((len(shot), down.length, across.length), np.float32)
        for frame, output in zip(soft, small, strict=True):
            resample(frame[number], output)
        small += strengths[number] * _grain(small.shape, random) if strengths[number] else 0
        planes.append(small.round().clip(0, 255).astype(np.uint8))
    return planes


def _woven(frames: Frames, first: int) -> Frames:
    """Each two frames give one. The earlier supplies the rows from `first` on."""
    woven = []
    for earlier, later in zip(frames[::2], [*frames[1::2], frames[-1]], strict=False):
        woven.append([plane.copy() for plane in later])
        for plane, other in zip(woven[-1], earlier, strict=True):
            plane[first::2] = other[first::2]
    return woven


def _deinterlaced(woven: Frames, first: int) -> Frames:
    def fields_of(planes: tuple[np.ndarray, ...]) -> list[np.ndarray]:
        frames = [av.VideoFrame.from_ndarray(np.ascontiguousarray(plane), "gray") for plane in planes]
        deinterlace, order = Deinterlacer(), ("tff", "bff")[first]
        threes = zip([None, *frames], frames, [*frames[1:], None], strict=False)
        return [field.to_ndarray().copy() for three in threes for field in deinterlace(*three, order)]

    return [list(frame) for frame in zip(*map(fields_of, zip(*woven, strict=True)), strict=True)]


def _vivid(shot: Shot, random: Random) -> Shot:
    """Strong colours with a texture of their own, as in games. A camera's are faint and smooth."""
    chroma = shot[:, 1:] - shot[:, 1:].mean((0, 2, 3), np.float32, keepdims=True)
    chroma *= random.uniform(1, 3.5)
    # Luma from a little way off moves much as the scene does.
    luma = np.roll(shot[:, :1], random.integers(-30, 31, 2) * random.integers(2), (2, 3)).astype(np.float32)
    chroma += (luma - luma.mean()) * random.normal(0, 0.3, (2, 1, 1)).astype(np.float32)
    return np.concatenate([shot[:, :1], (128.5 + 112 * np.tanh(chroma / 112)).astype(np.uint8)], 1)


def _grain(shape: tuple[int, ...], random: Random) -> np.ndarray:
    """Of unit strength: white, coarse as film's, or streaked along the rows as a tape's."""
    size = random.uniform(0.4, 0.9)
    sizes = [(0, 0), (0, 0), (size, size), (size / 2, 1.3 * size)][random.integers(4)]
    grain = ndimage.gaussian_filter(random.standard_normal(shape, np.float32), (0, *sizes))
    return grain / grain.std()


def _coded(
    frames: Frames, layout: Layout, codec: str, crf: float, has_fields: bool, path: Path, random: Random
) -> Frames:
    os.environ.setdefault("SVT_LOG", "0")
    (encoder, options), (height, width) = CODECS[codec], frames[0][0].shape
    muxer = "matroska" if codec == "av1" else "nut"
    with av.open(str(path), "w", muxer) as container:
        chosen = options(crf, random) | ({"flags": "+ildct+ilme"} if has_fields else {})
        stream = container.add_stream(encoder, 25, repeatable(encoder, chosen), width=width, height=height)
        assert isinstance(stream, av.VideoStream)
        stream.codec_context.pix_fmt, stream.codec_context.thread_count = layout.name, 1
        with keeping_priority():
            container.start_encoding()
        for planes in frames:
            for number, target in enumerate(planes_of(frame := av.VideoFrame(width, height, layout.name))):
                target[:] = planes[number] if number < len(planes) else 128
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    with av.open(str(path)) as container:
        container.streams.video[0].codec_context.thread_count = 1
        decoded = container.decode(video=0)
        return [[plane.copy() for plane in planes_of(frame)[: len(frames[0])]] for frame in decoded]


def _as_jpeg(
    planes: list[np.ndarray], crf: float, path: Path, random: Random
) -> tuple[Frames, CodingEvidence]:
    """As the product reads a still: its decoder has brought chroma to the full size."""
    quality = round(float(np.interp(crf, (12, 23, 38), (96, 75, 15))))
    image = Image.merge("YCbCr" if planes[1:] else "L", [Image.fromarray(plane) for plane in planes])
    image.save(path, quality=quality, subsampling=_pick(random, "4:2:0", "4:2:0", "4:2:0", "4:2:2", "4:4:4"))
    with Image.open(path) as decoded:
        decoded.draft(image.mode, None)
        return [[np.array(plane) for plane in decoded.split()]], read_still(path).coding
