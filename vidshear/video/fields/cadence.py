"""Decides where a new picture begins, by the pattern that best explains the frames around.

Each decision rests on a fixed window, so it is the same wherever decoding began.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import av
import numpy as np

from vidshear.video.fields.evidence import LEAST_HEIGHT, Change, Outline, change
from vidshear.video.pixels import planes_of

PROGRESSIVE, FILM, INTERLACED = "progressive", "film", "interlaced"
RATES = {PROGRESSIVE: Fraction(1), FILM: Fraction(4, 5), INTERLACED: Fraction(2)}  # over the coded frames'
ORDERS = ("tff", "bff")  # by the field that comes first
# Modes that only migrated resume state has. The frames' flags give the order, and in the first also the kind.
ALL_FRAMES = "all frames"
BY_FLAGS = "flagged frames", ALL_FRAMES
RADIUS = 12  # frames on either side
_BIAS = 0.01  # for each frame, towards what the video mostly is. Over a window it is less than a switch.
_SURE = 0.75
# Where nothing hints at fields, they must show clearly and for several frames.
_STRICT_BIAS, _SWITCH, _STRICT_SWITCH = 0.2, 0.8, 1.5
# Of any three frames of 3:2, one repeats a field. The worst coding changes half this share of it, and one
# line of credits twice as much.
_OVERLAY_RADIUS, _OVERLAY_SHARE = 4, 0.0015


@dataclass(frozen=True)
class Scan:
    """What a video mostly is, which sets its rate. Any part of it may be something else."""

    mode: str  # the user's
    frame_rate: Fraction  # of the coded frames, at two fields each
    kind: str = PROGRESSIVE
    first_field: int = 0
    is_suspect: bool = False  # flags or samples suggest fields, so less evidence is needed
    pictures_per_frame: float = 1.0
    has_field_packets: bool = False  # frames may come as a packet for each field
    top_field_leads: bool | None = None  # as in `Decoder`

    @property
    def rate(self) -> Fraction:
        return self.frame_rate * RATES[self.kind]

    @property
    def has_television_rate(self) -> bool:
        """At any other, only frames that are flagged are looked at."""
        return 23 < self.frame_rate < 31

    @property
    def may_hold_film(self) -> bool:
        return 29 < self.frame_rate < 31

    def __str__(self) -> str:
        if self.kind == INTERLACED:
            return f"interlaced, {('top', 'bottom')[self.first_field]} field first"
        return "telecined film" if self.kind == FILM else self.kind


class State(NamedTuple):
    """One frame's place in a pattern."""

    kind: str
    first_field: int
    begins: tuple[bool, bool]  # whether its earlier and its later field each begin a picture
    phase: int = 0


WHOLE = State(PROGRESSIVE, 0, (True, False))
# Four pictures in five frames: AA BB BC CD DD.
_PULLDOWN = [(True, False), (True, False), (False, True), (False, True), (False, False)]


def _film(first_field: int, phase: int) -> State:
    return State(FILM, first_field, _PULLDOWN[phase % 5], phase % 5)


STATES = [
    WHOLE,
    *(State(INTERLACED, first, (True, True)) for first in (0, 1)),
    *(State(PROGRESSIVE, first, (False, True)) for first in (0, 1)),  # each picture straddles two frames
    *(_film(first, phase) for first in (0, 1) for phase in range(5)),
]
_NEXT = np.array([STATES.index(_film(s.first_field, s.phase + 1) if s.kind == FILM else s) for s in STATES])
_PREVIOUS = np.argsort(_NEXT)


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


class Clues:
    """What one frame says of its fields. Nothing is measured before it is needed."""

    def __init__(self, frame: av.VideoFrame, scan: Scan, number: int, has_three_fields: bool) -> None:
        """`number` is its time in frames."""
        self.frame, self._scan, self._number, self.has_three_fields = frame, scan, number, has_three_fields
        self.is_suspect = scan.is_suspect or frame.interlaced_frame
        self._around: list[Outline | None] = [None, None]

    @cached_property
    def outline(self) -> Outline:
        depth = self.frame.format.components[0].bits
        return Outline.of(planes_of(self.frame)[0], depth, 180 if self._scan.is_suspect else 48)

    def follow(self, earlier: "Clues") -> None:
        may_have_fields = self.is_suspect or earlier.is_suspect or self._scan.has_television_rate
        if may_have_fields and self.frame.height >= LEAST_HEIGHT:
            self._around[0], earlier._around[1] = earlier.outline, self.outline

    @cached_property
    def within(self) -> list[Change]:
        """For each order of the fields. Here a share is the chance that they differ."""
        before, after = self._around
        if not (before and after):
            return [Change()] * 2
        found = [change((before, self.outline, after), first, 1) for first in (0, 1)]
        # Fields that differ do so in one order more than in the other. Detail that flickers knows no order,
        # but nor does very fast motion.
        chances = []
        for own, other in (found, found[::-1]):
            lead = own.share - other.share * min(1, other.certainty / (own.certainty or 1))
            without_order = self.is_suspect * _ramp(own.share, 0.15, 0.35) * 0.55
            chances.append(Change(max(_ramp(lead, 0.08, 0.24), without_order), own.certainty))
        return chances

    @cached_property
    def between(self) -> list[Change]:
        """Likewise, of its earlier field against the frame before."""
        if not (before := self._around[0]):
            return [Change()] * 2
        found = (change((before, self.outline), first, 0) for first in (0, 1))
        return [Change(_ramp(share, 0.15, 0.35), certainty) for share, certainty in found]

    @cached_property
    def may_repeat_a_field(self) -> bool:
        before = self._around[0]
        return before is not None and self.outline.least_change_from(before) < _OVERLAY_SHARE

    @property
    def vote(self) -> float:
        """How much its state says of the video: 1 if it clearly moves, 0 if noise could do as much."""
        certainty = max(certainty for _, certainty in self.within + self.between)
        return _ramp(certainty, 0.06, 0.4)

    @property
    def combing(self) -> float:
        return max(share * certainty for share, certainty in self.within)

    @cached_property
    def costs(self) -> np.ndarray:
        """How much speaks against each state."""
        scan, costs = self._scan, []
        usual = {
            PROGRESSIVE: WHOLE,
            FILM: _film(scan.first_field, self._number),
            INTERLACED: State(INTERLACED, scan.first_field, (True, True)),
        }[scan.kind]
        for state in STATES:
            between, within = self.between[state.first_field], self.within[state.first_field]
            cost = between.certainty * abs(state.begins[0] - between.share)
            # Combing that only the other order explains speaks against this one.
            unexplained = self.combing - within.certainty * within.share
            parted = max(within.certainty * (1 - within.share), unexplained)
            cost += parted if state.begins[1] else self.combing
            cost += (state != usual) * (_BIAS if self.is_suspect else _STRICT_BIAS)
            is_barred = state.kind == FILM and not scan.may_hold_film
            is_barred |= self.has_three_fields and state != WHOLE
            if scan.mode == "on":
                is_barred = state.kind != INTERLACED
            costs.append(cost + 100 * is_barred)
        return np.array(costs)


def decided(window: Sequence[Clues], index: int, mode: str) -> State:
    """The state of one frame, on the cheapest path through the window."""
    clues = window[index]
    if not clues.is_suspect and max(each.combing for each in window) < 0.25:
        return WHOLE
    switch, total = _SWITCH if clues.is_suspect else _STRICT_SWITCH, clues.costs
    for others, links in ((window[:index], _PREVIOUS), (window[:index:-1], _NEXT)):
        costs = np.zeros(len(STATES))
        for other in others:
            costs = costs + other.costs
            costs = np.minimum(costs[links], costs.min() + switch)
        total = total + costs
    state = STATES[total.argmin()]
    if mode == "on" or not clues.is_suspect or clues.has_three_fields:
        return state
    # Credits that were laid over the film as video move even in the fields that it repeats.
    near = window[max(0, index - _OVERLAY_RADIUS) : index + _OVERLAY_RADIUS + 1]
    if state.kind == FILM and len(near) > _OVERLAY_RADIUS and not any(c.may_repeat_a_field for c in near):
        return state._replace(begins=(True, True))
    # An edit may leave a picture that fits no pattern.
    sureness = [share * certainty for share, certainty in clues.within]
    if max(sureness) > _SURE:
        state = state._replace(first_field=int(np.argmax(sureness)), begins=(state.begins[0], True))
    share, certainty = clues.between[state.first_field]
    return state._replace(begins=(state.begins[0] or share * certainty > _SURE, state.begins[1]))
