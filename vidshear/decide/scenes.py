"""Finds the scenes whose noise or coding error is not the video's usual one. Each begins and ends at a cut.

A file is looked at about once a second, at key frames, and cuts are sought only between looks that disagree.
The seconds are taken in the order of a binary search. So any part of a video gets the scenes that it has in
the whole, after a few looks elsewhere. What can only be read from its start is judged at each cut instead.
"""

import collections
import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from vidshear.decide import decide, scene_for
from vidshear.options import Options
from vidshear.pipeline.coding_error import estimated_quantiser, patches_of
from vidshear.pipeline.decisions import Decisions, Scene
from vidshear.pipeline.estimates import RUN, blur_of, noise_of
from vidshear.pipeline.sources import CodingEvidence, Look, Samples, coding_of
from vidshear.video.pixels import Frame
from vidshear.video.reading.reader import VideoReader
from vidshear.video.reading.samples import (
    Glimpse,
    GlimpseAt,
    evidence_of,
    glimpses_across,
    glimpsing,
    pictures_in,
)

# Less than these is not worth another scene, and could be the estimates' own scatter.
_ERROR_STEP, _NOISE_STEP = 4, 0.4  # in quantisers, and in the logarithm of 1 + noise / 2
_FINEST_ERROR = 14  # all finer coding is treated much alike
_FINEST_SEEN = 18  # pictures do not reveal finer coding
_MOST_JUDGED = 5  # looks that decide a scene
_CUT, _CUT_RATIO = (
    6,
    2.5,
)  # the least change of a thumbnail, in code values and over that of the frames around
_THUMBNAIL, _PATCHES = 24, 512


def decide_video(options: Options, reader: VideoReader) -> Callable[[Options], Decisions]:
    """Gives a function that decides for any options, all from one sampling of places across the video.

    Places that are unlike most of them are left to the scenes.
    """
    info, every = reader.info, functools.cache(lambda: glimpses_across(reader))
    look_of = functools.cache(_look_of)

    @functools.cache
    def usual() -> list[Glimpse]:
        looks = {each: look for each in every() if len(every()) > 1 and (look := look_of(each))}
        if not looks:
            return every()
        typical = _typical([*looks.values()], options)
        return [
            each for each in every() if each not in looks or _distance(looks[each], typical, options) <= 1
        ]

    def telling(glimpses: list[Glimpse]) -> list[Glimpse]:
        return [each for each in [each for each in glimpses if each.is_telling] or glimpses if each.run]

    samples = Samples(
        info.picture.size,
        functools.cache(lambda: _noise_in(telling(usual()))),
        functools.cache(lambda: [blur_of(each.run) for each in telling(every())]),
        lambda: pictures_in(every(), info),
        functools.cache(lambda: evidence_of(usual())),
        is_video=True,
    )

    def decide_for(options: Options) -> Decisions:
        found = decide(options, samples)
        seen = every() if found.usual and not reader.demuxer.is_pipe else ()
        return dataclasses.replace(found, looks=tuple((each.time, look_of(each)) for each in seen))

    return decide_for


def _noise_in(glimpses: Sequence[Glimpse]) -> float:
    return _noise_of_runs([each.run for each in glimpses], any(each.has_fields for each in glimpses))


def _noise_of_runs(runs: Sequence[Sequence[np.ndarray]], has_fields: bool) -> float:
    """In fine texture, what differs between the top and the bottom field looks like noise too."""
    steps = (1, 2) if has_fields and any(len(run) > 2 for run in runs) else (1,)
    return min(noise_of([run[::step] for run in runs]) for step in steps)


def _look_of(glimpse: Glimpse) -> Look | None:
    """Nothing can be told of a black or empty picture."""
    if not (glimpse.is_telling and len(glimpse.run) > 1):
        return None
    return Look(_noise_in([glimpse]), evidence_of([glimpse]))


def _distance(first: Look, second: Look, options: Options) -> float:
    """More than 1 if they need other decisions, as far as the options leave those open."""
    noises = [math.log1p(look.noise / 2) for look in (first, second)]
    errors = [max(coding_of(look.coding).error, _FINEST_ERROR) for look in (first, second)]
    return max(
        abs(noises[0] - noises[1]) / _NOISE_STEP * (options.denoise in (None, "auto", 0)),
        abs(errors[0] - errors[1]) / _ERROR_STEP * (options.source == "auto"),
    )


def _typical(looks: Sequence[Look], options: Options) -> Look:
    return min(looks, key=lambda look: sum(_distance(look, other, options) for other in looks))


def scenes_between(
    start: int,
    end: int | None,
    reader: VideoReader,
    options: Options,
    decisions: Decisions,
    *,
    may_seek: bool,
) -> list[Scene]:
    """Those that show from `start` up to `end`, in the reader's ticks. The first begins at `start`."""
    assert decisions.usual
    if may_seek:
        with glimpsing(reader) as glimpse_at:
            found = _Search(reader, glimpse_at).scenes(options, decisions, (start, end or math.inf))
    else:
        frames = with_scenes(reader.frames(None, end, seek=False), options, decisions)
        found = [scene for scene, _ in itertools.groupby(frame.scene for frame in frames) if scene]
    earlier = [scene._replace(start=start) for scene in found if scene.start <= start][-1:]
    return joined([*earlier, *(scene for scene in found if start < scene.start < (end or math.inf))])


def decisions_at(
    times: Sequence[int], reader: VideoReader, decided: Mapping[Decisions, Options]
) -> dict[Decisions, list[Decisions]]:
    """What each of them comes to at each time. They share their looks."""
    with glimpsing(reader) as glimpse_at:
        search = _Search(reader, glimpse_at)

        def at(time: int, whole: Decisions) -> Decisions:
            scenes = search.scenes(decided[whole], whole, (time, time + 1)) if whole.usual else []
            return whole.in_scene(dataclasses.replace(whole, scenes=tuple(scenes)).scene_at(time))

        return {whole: [at(time, whole) for time in times] for whole in decided}


def joined(scenes: Iterable[Scene]) -> list[Scene]:
    """Without those that change nothing."""
    return [next(alike) for _, alike in itertools.groupby(scenes, lambda scene: scene._replace(start=0))]


class _Span(NamedTuple):
    start: float
    end: float
    look: Look


class _Search:
    """A place is a whole second, which stands for the last key frame before its end."""

    def __init__(self, reader: VideoReader, glimpse_at: GlimpseAt) -> None:
        self._reader, self._glimpse_at = reader, glimpse_at
        self._count = math.ceil(reader.info.length or 0)
        self._times: dict[int, float] = {-1: -math.inf, self._count: math.inf}
        self._looks: dict[float, Look | None] = {-math.inf: None, math.inf: None}
        self._cuts: dict[tuple[float, float], int | None] = {}

    def scenes(self, options: Options, decisions: Decisions, wanted: tuple[float, float]) -> list[Scene]:
        """Outside the wanted range some are missing."""
        self._options, self._wanted, usual = options, wanted, decisions.usual
        assert usual
        self._looks.update(decisions.looks)
        starts = [(-math.inf, usual), *self._within(0, self._count, _Span(-math.inf, math.inf, usual))]
        return [scene_for(options, decisions, look, int(max(time, 0))) for time, look in starts]

    def _within(self, first: int, stop: int, span: _Span) -> Iterator[tuple[float, Look]]:
        """The changes among these places, which lie in the span, in order."""
        if first >= stop or self._time(stop) < self._wanted[0] or self._time(first - 1) >= self._wanted[1]:
            return
        middle = (first + stop) // 2
        if found := self._scene_around(middle, first, stop, span):
            own, begins, ends = found
            yield from self._within(first, begins, span._replace(end=own.start))
            yield own.start, own.look
            yield from self._within(begins, middle, own)
            yield from self._within(middle + 1, ends + 1, own)
            if own.end < span.end:
                yield own.end, span.look
            yield from self._within(ends + 1, stop, span._replace(start=own.end))
        else:
            yield from self._within(first, middle, span)
            yield from self._within(middle + 1, stop, span)

    def _scene_around(self, middle: int, first: int, stop: int, span: _Span) -> tuple[_Span, int, int] | None:
        """If that place is unlike the span: its own scene, and the first and the last place in that."""
        look = self._look(middle)
        if not (look and span.start <= self._time(middle) < span.end and self._differ(look, span.look)):
            return None

        def is_alike(place: int) -> bool:
            other = self._look(place) if span.start <= self._time(place) < span.end else None
            return other is not None and _distance(other, look, self._options) < min(
                1, _distance(other, span.look, self._options)
            )

        edges = []
        for outside, bound in ((first - 1, span.start), (stop, span.end)):
            inside = middle
            if is_alike(outside):  # it was tried, and no cut set it apart
                return None
            while abs(outside - inside) > 1:
                between = (inside + outside) // 2
                inside, outside = (between, outside) if is_alike(between) else (inside, between)
            is_in_span = span.start <= self._time(outside) < span.end and math.isfinite(self._time(outside))
            if (
                cut := self._cut(*sorted(map(self._time, (inside, outside)))) if is_in_span else bound
            ) is None:
                return None
            edges.append((inside, cut))
        (begins, start), (ends, end) = edges
        if (start, end) == (span.start, span.end):  # no cut sets it apart, and more looks decided the span
            return None
        places = np.linspace(begins, ends, _MOST_JUDGED).round().astype(int).tolist()
        own = _typical([*dict.fromkeys(filter(None, map(self._look, places)))], self._options)
        return (_Span(start, end, own), begins, ends) if self._differ(own, span.look) else None

    def _differ(self, first: Look, second: Look) -> bool:
        return _distance(first, second, self._options) > 1

    def _time(self, place: int) -> float:
        if place not in self._times:
            glimpse = self._glimpse_at(place + Fraction(99, 100), self._looks.keys())
            self._times[place] = glimpse.time if glimpse else self._reader.info.ticks(place)
            self._looks.setdefault(self._times[place], _look_of(glimpse) if glimpse else None)
        return self._times[place]

    def _look(self, place: int) -> Look | None:
        return self._looks[self._time(place)]

    def _cut(self, earlier: float, later: float) -> int | None:
        """The plainest one after the first time, up to and with the second."""
        if (earlier, later) not in self._cuts:
            step = self._reader.info.step
            frames = self._reader.frames(max(int(earlier), 0) or None, int(later) + 4 * step)
            cuts = ((strength, run[0].pts) for run, strength in _with_cuts(frames) if strength)
            found = max((cut for cut in cuts if earlier < cut[1] <= later + step // 2), default=None)
            self._cuts[earlier, later] = found and found[1]
        return self._cuts[earlier, later]


def with_scenes(
    frames: Iterable[Frame], options: Options, decisions: Decisions
) -> Generator[Frame, None, None]:
    """Gives each frame its scene, as far as the frames up to a few after it tell."""
    usual = decisions.usual
    assert usual
    look, scene = usual, scene_for(options, decisions, usual, 0)
    for number, (run, cut) in enumerate(_with_cuts(frames)):
        if (
            (cut or not number)
            and (new := _look_at_frames(run, usual.coding))
            and _distance(new, look, options) > 1
        ):
            look = new if _distance(new, usual, options) > 1 else usual
            scene = scene_for(options, decisions, look, run[0].pts + run[0].shift if number else 0)
        yield dataclasses.replace(run[0], scene=scene)


def _look_at_frames(run: Sequence[Frame], usual: CodingEvidence) -> Look | None:
    """The decoder's quantiser is not at hand, so it is taken to move as the one that the pictures show."""
    picture = run[0].picture
    lumas = [frame.planes[0] for frame in run if frame.picture == picture]
    seen = estimated_quantiser(np.concatenate([patches_of(luma, picture.depth, _PATCHES) for luma in lumas]))
    if seen is None or len(lumas) < 2:
        return None
    rise = max(seen, _FINEST_SEEN) - max(usual.seen or seen, _FINEST_SEEN)
    coding = dataclasses.replace(
        usual, seen=seen, quantiser=usual.quantiser and max(usual.quantiser + rise, 1)
    )
    levels = [luma / np.float32(1 << picture.depth - 8) for luma in lumas]
    return Look(_noise_of_runs([levels], run[0].field is not None), coding)


def _with_cuts(frames: Iterable[Frame]) -> Iterator[tuple[list[Frame], float]]:
    """Each frame with those after it, and how plainly a cut comes before it; 0 if none does.

    A cut changes much more than the frames around it do, unlike motion or a flash.
    """
    waiting, earlier = collections.deque[Frame](), None
    changes = collections.deque([0.0, 0.0])  # of the two frames before the first that waits, and of those

    def first() -> tuple[list[Frame], float]:
        before, last, own, *after = itertools.islice(changes, 5)
        run = list(waiting)
        waiting.popleft()
        changes.popleft()
        return run, own * (own > max(_CUT, _CUT_RATIO * max(before, last, *after)))

    for frame in frames:
        thumbnail = _thumbnail(frame)
        is_comparable = earlier is not None and earlier.shape == thumbnail.shape
        changes.append(
            float(np.abs(thumbnail - earlier).mean()) if is_comparable else 255.0 * (earlier is not None)
        )
        waiting.append(frame)
        earlier = thumbnail
        if len(waiting) == RUN:
            yield first()
    while waiting:
        yield first()


def _thumbnail(frame: Frame) -> np.ndarray:
    """Means of enough samples that noise does not show, in 8-bit code values."""
    luma = frame.planes[0]
    sparse = luma[:: max(len(luma) // (4 * _THUMBNAIL), 1), :: max(luma.shape[1] // (4 * _THUMBNAIL), 1)]
    side = min(4, *sparse.shape)
    rows, columns = (length // side for length in sparse.shape)
    cells = sparse[: rows * side, : columns * side].reshape(rows, side, columns, side)
    return cells.mean((1, 3), dtype=np.float32) / (1 << frame.picture.depth - 8)
