"""Turns coded frames into whole pictures, each at the time of the fields that it comes from."""

import collections
import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import av

from vidshear.video.fields import cadence
from vidshear.video.fields.cadence import FILM, INTERLACED, ORDERS, PROGRESSIVE, WHOLE, Clues, Scan, State
from vidshear.video.fields.evidence import LEAST_HEIGHT
from vidshear.video.filters import Deinterlacer, is_top_first, shape_of
from vidshear.video.pixels import planes_of

# A frame that lasts more steps than this ends a run, which bounds how far back in time a decision looks.
_LONGEST_STEPS = 2.1
STEPS_LOOKED_BACK = round((cadence.RADIUS + 4) * _LONGEST_STEPS)
FRAMES_HELD = 2 * cadence.RADIUS + 4


class Timed(NamedTuple):
    frame: av.VideoFrame
    pts: int
    duration: int
    faults: int = 0  # met while it was decoded
    captions: bytes = b""
    field: int | None = None  # as in `Frame`


class Judged(NamedTuple):
    timed: Timed
    clues: Clues
    state: State
    before: av.VideoFrame | None
    after: av.VideoFrame | None


class _Field(NamedTuple):
    source: Judged
    number: int  # in its frame: 0, 1, or 2 for one that is shown again
    pts: int
    duration: int

    @property
    def parity(self) -> int:
        return (self.source.state.first_field + self.number) % 2

    @property
    def begins_picture(self) -> bool:
        return self.number < 2 and self.source.state.begins[self.number]


def runs_of(frames: Iterable[Timed], step: float) -> Iterator[Iterator[Timed]]:
    """Frames of one shape, without a pause."""
    pauses = 0

    def key(timed: Timed) -> tuple[object, int]:
        nonlocal pauses
        earlier, pauses = pauses, pauses + (timed.duration > _LONGEST_STEPS * step)
        return shape_of(timed.frame), earlier

    return (run for _, run in itertools.groupby(frames, key))


def judged(run: Iterable[Timed], scan: Scan, step: float) -> Iterator[Judged]:
    """`step` is a coded frame's usual length in ticks."""
    held: collections.deque[tuple[Timed, Clues]] = collections.deque()
    index = 0  # of the next frame to be judged

    def judge() -> Judged:
        (timed, clues), window = held[index], [clues for _, clues in held][: index + cadence.RADIUS + 1]
        before, after = (held[k][0].frame if 0 <= k < len(held) else None for k in (index - 1, index + 1))
        state = _given_state(timed.frame, scan) or cadence.decided(window, index, scan.mode)
        return Judged(timed, clues, state, before, after)

    for timed in itertools.chain(run, [None]):
        if timed:
            # Soft pulldown marks a whole frame to be shown for three fields.
            may_have_three = scan.mode in ("auto", "film") and not timed.frame.interlaced_frame
            has_three = may_have_three and 1.2 < timed.duration / step < 1.75
            clues = Clues(timed.frame, scan, round(timed.pts / step), has_three)
            if held and scan.mode in ("auto", "on", "film"):
                clues.follow(held[-1][1])
            held.append((timed, clues))
        # A frame's clues are whole once the next has come.
        while len(held) > index + (cadence.RADIUS + 1 if timed else 0):
            yield judge()
            if index < cadence.RADIUS:
                index += 1
            else:
                held.popleft()


def _given_state(frame: av.VideoFrame, scan: Scan) -> State | None:
    """Without looking at the pictures."""
    if frame.height < LEAST_HEIGHT:
        return WHOLE
    if scan.mode in ORDERS:
        return State(INTERLACED, scan.first_field, (True, True))
    if scan.mode in cadence.BY_FLAGS:
        has_fields = frame.interlaced_frame or scan.mode == cadence.ALL_FRAMES
        return State(INTERLACED, int(not is_top_first(frame)), (True, True)) if has_fields else WHOLE
    return None


def pictures(frames: Iterator[Timed], scan: Scan, step: float) -> Iterator[Timed]:
    """Interlaced video gives one for each field, even where it stands still. Film gives each picture once."""
    if scan.mode == "off":
        yield from frames
        return
    for run in runs_of(frames, step):
        deinterlace, last, spacing = Deinterlacer(), None, 0
        for fields in _grouped(judged(run, scan, step), scan, step):
            for picture in _shown(fields, deinterlace, scan):
                if last:
                    # The last picture of a film may lack the third field that would have moved it on.
                    is_last = fields[-1].source.after is None and scan.kind == FILM
                    is_early = abs(picture.pts - last.pts - step) <= 2 and abs(spacing - 1.25 * step) <= 2
                    if is_last and is_early:
                        picture = picture._replace(pts=last.pts + spacing)
                    yield last._replace(duration=(spacing := picture.pts - last.pts))
                last = picture
        if last:
            yield last


def _grouped(frames: Iterable[Judged], scan: Scan, step: float) -> Iterator[list[_Field]]:
    """The fields of each picture."""
    group: list[_Field] = []
    for source in frames:
        pts, duration = source.timed.pts, source.timed.duration
        count = 3 if source.clues.has_three_fields and scan.kind != PROGRESSIVE else 2
        # A frame that is held for long has its fields at its start.
        usual = step if scan.has_television_rate else 2 * step  # the stated rate may be that of the fields
        length = duration if count == 3 or duration < 1.75 * usual else round(usual)
        starts = [pts + length * number // count for number in range(count)]
        for number, (start, end) in enumerate(itertools.pairwise([*starts, pts + duration])):
            field = _Field(source, number, start, end - start)
            if group and field.begins_picture and group[0].pts < start:
                yield group
                group = []
            group.append(field)
    if group:
        yield group


def _shown(fields: list[_Field], deinterlace: Deinterlacer, scan: Scan) -> Iterator[Timed]:
    frame, parity = _assembled(fields, deinterlace)
    for showing in [[field] for field in fields if field.duration] if scan.kind == INTERLACED else [fields]:
        pts, end = showing[0].pts, showing[-1].pts + showing[-1].duration
        # Pictures of two and three fields by turns are evenly spaced once the longer begin half a field late.
        if len(showing) == 3 and (scan.kind == FILM or showing[0].source.state.kind == FILM):
            pts += showing[0].duration // 2
        begun = [field.source.timed for field in showing if not field.number]
        faults, captions = sum(timed.faults for timed in begun), b"".join(timed.captions for timed in begun)
        yield Timed(frame, pts, end - pts, faults, captions, parity)


def _assembled(fields: list[_Field], deinterlace: Deinterlacer) -> tuple[av.VideoFrame, int | None]:
    """A coded frame if one holds the picture; else two fields woven; else one, with its rows' parity."""
    if whole := next((later for later in fields[1:] if later.number), None):
        return whole.source.timed.frame, None
    first, source = fields[0], fields[0].source
    if len(fields) == 1 or fields[1].parity == first.parity:
        order = ORDERS[source.state.first_field]
        return deinterlace(source.before, source.timed.frame, source.after, order)[first.number], first.parity
    model = source.timed.frame
    woven = av.VideoFrame(model.width, model.height, model.format.name)
    for field in fields[:2]:
        for plane, rows in zip(planes_of(woven), planes_of(field.source.timed.frame), strict=True):
            plane[field.parity :: 2] = rows[field.parity :: 2]
    return woven, None
