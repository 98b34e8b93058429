"""Shots cut from the clips, and all that merges are fitted on. Each is limited-range luma."""

from collections.abc import Callable, Iterator
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import Interpolation, VideoReformatter
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from scripts.luma_training import masters
from vidshear.video.pyav import memory_of

SIZE = (384, 288)  # divisible by 1.5 and 2 into whole macroblocks
_LENGTHS = (20, 20, 20, 48)  # in the long ones, most frames are far from a key frame
_SHOTS_PER_CLIP, _FILMED_SHOTS = 18, 144
_HELD_OUT_EVERY = 6
# Reduced pictures are sharper than a camera's and hide the clip's own coding errors. Both kinds are needed.
_LINES = (360, 432, 540, 540, 540, 720, 720, 1080)

Shot = np.ndarray


def check_folders(data: Path, refuse: Callable[[str], object]) -> None:
    for folder in ("stills/train", "video/train", "shots/train"):
        if not (data / folder).is_dir():
            refuse(f"{data / folder} is missing; docs/training.md lists what it must hold")


def footage(data: Path, held_out: bool, random: np.random.Generator) -> list[Shot]:
    """Whole clips are held out, so that validation sees other scenes and cameras."""
    clips = sorted((data / "shots/train").iterdir()) + sorted((data / "video/train").iterdir())
    chosen = [clip for number, clip in enumerate(clips) if (number % _HELD_OUT_EVERY == 3) == held_out]
    return [shot for clip in chosen for shot in _cut_from(clip, random)]


def shots(data: Path, held_out: bool) -> list[Shot]:
    random = np.random.default_rng([1, held_out])
    found = footage(data, held_out, random)
    found += _filmed(data, held_out, random)
    if held_out:
        return found
    events = (_EVENTS[random.integers(len(_EVENTS))] if random.random() < 0.3 else None for _ in found)
    others = (found[random.integers(len(found))] for _ in found)
    return [
        event(shot.copy(), np.resize(other, shot.shape), random) if event else shot
        for shot, other, event in zip(found, others, events, strict=True)
    ]


def _luma_frames(clip: Path) -> list[av.VideoFrame]:
    with av.open(str(clip)) as container:
        frames = []
        for frame in container.decode(video=0):
            plane, is_deep = frame.planes[0], frame.format.components[0].bits > 8
            luma: np.ndarray = np.frombuffer(memory_of(plane), np.uint16 if is_deep else np.uint8).reshape(
                plane.height, -1
            )
            luma = luma[:, : plane.width]
            if is_deep:
                luma = ((luma + 2) >> 2).clip(0, 255).astype(np.uint8)
            elif frame.format.name.startswith("yuvj"):
                luma = masters.limited(np.arange(256))[luma]
            frames.append(av.VideoFrame.from_ndarray(np.ascontiguousarray(luma), "gray"))
        return frames


def _cut_from(clip: Path, random: np.random.Generator) -> Iterator[Shot]:
    frames, scaler = _luma_frames(clip), VideoReformatter()
    flags = Interpolation.LANCZOS | Interpolation.ACCURATE_RND
    for _ in range(_SHOTS_PER_CLIP):
        pace = 2 if len(frames) > 96 and random.random() < 0.3 else 1
        span = min(int(random.choice(_LENGTHS)) * pace, len(frames))
        start = random.integers(len(frames) - span + 1)
        scale = min(1, random.choice(_LINES) / min(frames[0].width, frames[0].height))
        width, height = (
            max(round(n * scale), least)
            for n, least in zip((frames[0].width, frames[0].height), SIZE, strict=True)
        )
        whole = [
            scaler.reformat(frame, width, height, interpolation=flags, threads=1).to_ndarray()
            for frame in frames[start : start + span : pace]
        ]
        # Of two places, the one with more detail: sky teaches little.
        corners = random.integers((height - SIZE[1] + 1, width - SIZE[0] + 1), size=(2, 2))
        places = [np.s_[top : top + SIZE[1], left : left + SIZE[0]] for top, left in corners]
        place = max(places, key=lambda p: np.abs(np.diff(whole[0][p].astype(int))).mean())
        yield np.array([frame[place] for frame in whole])


def _filmed(data: Path, held_out: bool, random: np.random.Generator) -> Iterator[Shot]:
    for number in range(_FILMED_SHOTS // (8 if held_out else 1)):
        shot = masters.filmed_still(data, held_out, random, _LENGTHS[0], is_drawn=number % 6 == 0)
        top, left = random.integers(np.subtract(shot.shape[1:], SIZE[::-1]) + 1)
        yield shot[:, top : top + SIZE[1], left : left + SIZE[0]].copy()


def _cut(shot: Shot, other: Shot, random: np.random.Generator) -> Shot:
    for start in range(random.integers(2, 8), len(shot), 12):
        shot[start : start + 6] = other[start : start + 6]
    return shot


def _blended(shot: Shot, other: Shot | float, shares: np.ndarray) -> Shot:
    return np.round(shot + shares[:, None, None] * (other - shot.astype(np.float32))).astype(np.uint8)


def _dissolve(shot: Shot, other: Shot, random: np.random.Generator) -> Shot:
    return _blended(shot, other, np.linspace(0, random.uniform(0.3, 1), len(shot)))


def _fade(shot: Shot, other: Shot, random: np.random.Generator) -> Shot:
    return _blended(shot, 16, np.linspace(0, random.uniform(0.2, 0.9), len(shot)))


def _flashes(shot: Shot, other: Shot, random: np.random.Generator) -> Shot:
    return _blended(shot, 235, 0.5 * random.random(len(shot)) ** 6)


def _held(shot: Shot, other: Shot, random: np.random.Generator) -> Shot:
    """Animation on twos and threes, and still screens."""
    hold = random.choice([2, 3, len(shot), len(shot)])
    return shot[np.arange(len(shot)) // hold * hold]


def _softened(shot: Shot, other: Shot, random: np.random.Generator) -> Shot:
    """As by a focus that hunts, or a shaken camera. Such frames must not get their neighbours' detail."""
    is_soft = np.repeat(random.random(len(shot)) < 0.4, random.integers(1, 4))
    for number in np.flatnonzero(is_soft[: len(shot)]):
        shot[number] = ndimage.gaussian_filter(
            shot[number].astype(np.float32), random.uniform(0.4, 1.6, 2)
        ).round()
    return shot


def _panels(shot: Shot, other: Shot, random: np.random.Generator) -> Shot:
    """A screen's panels and buttons, which come and go at once and may be faint."""
    if random.random() < 0.7:
        shot[:] = shot[0]
    for _ in range(12):
        (left, top), (width, height) = random.integers(np.subtract(SIZE, 16)), random.integers(12, (200, 80))
        is_shown = (np.arange(len(shot)) + random.integers(24)) // random.integers(3, 12) % 2
        panel = shot[:, top : top + height, left : left + width]
        panel[:] = _blended(panel, random.uniform(16, 235), is_shown * 2 ** random.uniform(-4, 0))
    return shot


def _subtitled(shot: Shot, other: Shot, random: np.random.Generator) -> Shot:
    font, letters = ImageFont.load_default(int(random.integers(12, 32))), list("  aeinrstdhlgmkwTAB0147.,")
    rows, period, outline = random.integers(SIZE[1] - 30, size=3), random.integers(1, 12), random.integers(3)
    for number, frame in enumerate(shot):
        if number % period == 0:
            lines = ["".join(random.choice(letters, 48)) for _ in rows]
        image = Image.fromarray(frame)
        for row, line in zip(rows, lines, strict=True):
            ImageDraw.Draw(image).text((8, row), line, 235, font, stroke_width=int(outline), stroke_fill=16)
        shot[number] = image
    return shot


_EVENTS: list[Callable[[Shot, Shot, np.random.Generator], Shot]]
_EVENTS = [
    _cut,
    _dissolve,
    _fade,
    _flashes,
    _held,
    _held,
    _held,
    _softened,
    _softened,
    _panels,
    _panels,
    _subtitled,
]
