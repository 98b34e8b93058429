"""Cuts the originals: short shots from clips, and camera moves over still pictures."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from scripts.train.painting import painted
from vidshear.resample.fir import Resampler
from vidshear.resample.taps import LANCZOS3, Grid
from vidshear.video.pixels import planes_of

SIZE = (432, 336)  # it has even sides after a downscale by 1.5, 2, 3 or 4
Shot = np.ndarray  # (frames, planes, height, width): limited-range 8-bit YUV 4:4:4, or luma alone
Random = np.random.Generator


def shots_of(path: Path, is_still: bool, count: int, recipe: dict[str, Any], random: Random) -> list[Shot]:
    found = list((_filmed if is_still else _cut)(path, count, recipe, random))
    for number, shot in enumerate(list(found)):
        if len(shot) > 1 and random.random() < recipe["event_share"]:
            shape = (len(shot), 3, *SIZE[::-1])
            other = np.broadcast_to(np.resize(found[number - 1][..., ::-1, :], shot.shape), shape)
            event = _EVENTS[random.integers(len(_EVENTS))]
            found[number] = event(np.broadcast_to(shot, shape).copy(), other, random)[:, : shot.shape[1]]
    return [painted(shot, random) for shot in found] if recipe["painted"] else found


def _view(plane: np.ndarray, corner: np.ndarray, step: np.ndarray) -> np.ndarray:
    """`corner` is the view's, and `step` the size of one of its pixels, in the plane's."""
    across, down = (Grid(n, s, c + (s - 1) / 2) for n, s, c in zip(SIZE, step, corner, strict=True))
    Resampler.onto(plane.shape[::-1], across, down, 255, LANCZOS3)(
        plane, view := np.empty(SIZE[::-1], np.uint8)
    )
    return view


def _cut(path: Path, count: int, recipe: dict[str, Any], random: Random) -> Iterator[Shot]:
    with av.open(str(path)) as container:
        decoded = container.decode(video=0)
        frames = [planes_of(f.reformat(format="yuv420p", dst_color_range=ColorRange.MPEG)) for f in decoded]
    size, least = np.array(frames[0][0].shape[::-1]), recipe["least_downscale"].get(path.parts[-3], 1)
    for _ in range(count):
        pace = 2 if len(frames) > 96 and random.random() < 0.3 else 1
        span = min(int(random.choice(recipe["frames"])) * pace, len(frames))
        start = random.integers(len(frames) - span + 1)
        # A downscale hides the clip's own coding errors.
        step = min(max(size.min() / random.choice(recipe["lines"]), least), *size / SIZE)
        # Of two places, the one with more detail: sky teaches little.
        corners = random.uniform(0, np.maximum(size - step * np.array(SIZE), 0), (2, 2))
        views = [_view(frames[start][0], corner, np.full(2, step)).astype(int) for corner in corners]
        corner = corners[np.argmax([np.abs(np.diff(view)).mean() for view in views])]
        places = [
            (corner, np.full(2, step)),
            *[((corner + np.array([0.5, 0])) / 2, np.full(2, step / 2))] * 2,
        ][: recipe["planes"]]
        chosen = frames[start : start + span : pace]
        yield np.array([[_view(frame[k], *place) for k, place in enumerate(places)] for frame in chosen])


def _filmed(path: Path, count: int, recipe: dict[str, Any], random: Random) -> Iterator[Shot]:
    """Pans with a slight zoom and sensor noise, and then parts of the picture as it is."""
    with Image.open(path) as image:
        full_range = np.moveaxis(np.asarray(image.convert("YCbCr"), np.float32), 2, 0)
    gain, black = np.reshape([[219 / 255, 224 / 255, 224 / 255], [16, 15.56, 15.56]], (2, 3, 1, 1))
    picture = (full_range * gain + black).astype(np.float32)[: recipe["planes"]]
    size = np.array(picture.shape[:0:-1])
    for _ in range(count):
        step, length = random.uniform(0.7, max(0.75, min(*size / SIZE, 1.6))), recipe["frames"][0]
        planes = picture
        if random.random() < recipe["sharpened_share"]:  # cameras resolve less than their pixels, and sharpen
            step, blur = step * 0.8, (0, *[random.uniform(0.7, 1.5)] * 2)
            planes = picture + random.uniform(0.3, 1.2) * (picture - ndimage.gaussian_filter(picture, blur))
        centre = size / 2 + random.uniform(-0.5, 0.5, 2) * np.maximum(size - step * np.array(SIZE), 0)
        pan, zoom = random.uniform(-3, 3, 2) * random.random(), random.uniform(-0.006, 0.006)
        frames = []
        for time in np.arange(length) - length / 2:
            steps = np.full(2, step * (1 + zoom * time))
            frames.append([_view(plane, centre + pan * time - steps * SIZE / 2, steps) for plane in planes])
        shot, noise = np.array(frames), random.uniform(0, 1.5) * random.random()
        grain = noise * random.standard_normal(shot[:, 0].shape, np.float32)
        shot[:, 0] = (shot[:, 0] + grain).round().clip(0, 255)
        yield shot
    for _ in range(recipe["parts_per_still"]):
        step = random.choice([1, random.uniform(1, max(min(*size / SIZE), 1.3))])
        corner = random.integers(np.maximum(size - step * np.array(SIZE), 0).astype(int) + 1)
        yield np.array([[_view(plane, corner, np.full(2, step)) for plane in picture]])


def _blended(shot: Shot, other: np.ndarray, shares: np.ndarray) -> Shot:
    shares = shares.astype(np.float32).reshape(-1, 1, 1, 1)
    return np.round(shot + shares * (other - shot.astype(np.float32))).astype(np.uint8)


def _colour(*yuv: float) -> np.ndarray:
    return np.reshape(np.float32(yuv), (3, 1, 1))  # type: ignore[arg-type]


def _cuts(shot: Shot, other: Shot, random: Random) -> Shot:
    for start in range(random.integers(2, 8), len(shot), 12):
        shot[start : start + 6] = other[start : start + 6]
    return shot


def _dissolve(shot: Shot, other: Shot, random: Random) -> Shot:
    return _blended(shot, other, np.linspace(0, random.uniform(0.3, 1), len(shot)))


def _fade(shot: Shot, other: Shot, random: Random) -> Shot:
    return _blended(shot, _colour(16, 128, 128), np.linspace(0, random.uniform(0.2, 0.9), len(shot)))


def _flashes(shot: Shot, other: Shot, random: Random) -> Shot:
    return _blended(shot, _colour(235, *random.normal(128, 20, 2)), 0.5 * random.random(len(shot)) ** 6)


def _held(shot: Shot, other: Shot, random: Random) -> Shot:
    """Animation on twos and threes, and still screens."""
    hold = random.choice([2, 3, len(shot)])
    return shot[np.arange(len(shot)) // hold * hold]


def _softened(shot: Shot, other: Shot, random: Random) -> Shot:
    """As by a focus that hunts, or a shaken camera. Such frames must not get their neighbours' detail."""
    is_soft = np.repeat(random.random(len(shot)) < 0.4, random.integers(1, 4))
    for number in np.flatnonzero(is_soft[: len(shot)]):
        blur = (0, *random.uniform(0.4, 1.6, 2))
        shot[number] = ndimage.gaussian_filter(shot[number].astype(np.float32), blur).round()
    return shot


def _panels(shot: Shot, other: Shot, random: Random) -> Shot:
    """A screen's panels and buttons, which come and go at once and may be faint."""
    if random.random() < 0.7:
        shot[:] = shot[0]
    for _ in range(12):
        (left, top), (width, height) = random.integers(np.subtract(SIZE, 16)), random.integers(12, (200, 80))
        is_shown = (np.arange(len(shot)) + random.integers(24)) // random.integers(3, 12) % 2
        panel = shot[..., top : top + height, left : left + width]
        colour = _colour(random.uniform(16, 235), *random.uniform(48, 208, 2))
        panel[:] = _blended(panel, colour, is_shown * 2 ** random.uniform(-4, 0))
    return shot


def _subtitled(shot: Shot, other: Shot, random: Random) -> Shot:
    font, letters = ImageFont.load_default(int(random.integers(14, 48))), list("  aeinrstdhlgmkwTAB0147.,")
    rows, period, outline = random.integers(SIZE[1] - 40, size=3), random.integers(1, 12), random.integers(3)
    ink = [(235, 128, 128), (210, 16, 146), (81, 90, 240), (41, 240, 110)][random.integers(4)]
    for number, frame in enumerate(shot):
        if number % period == 0:
            lines = ["".join(random.choice(letters, 48)) for _ in rows]
        pen = ImageDraw.Draw(image := Image.fromarray(np.moveaxis(frame, 0, 2)))
        for row, line in zip(rows, lines, strict=True):
            pen.text((8, row), line, ink, font, stroke_width=int(outline), stroke_fill=(16, 128, 128))
        shot[number] = np.moveaxis(np.asarray(image), 2, 0)
    return shot


_EVENTS: list[Callable[[Shot, Shot, Random], Shot]]
_EVENTS = [_cuts, _dissolve, _fade, _flashes, _held, _held, _held, _softened, _panels, _subtitled, _subtitled]
