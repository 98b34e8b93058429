"""Measures whether two successive fields show the same instant.

Combing alone does not tell: blinds and small text comb too. A true change between two fields also shows in
both pairs of like fields that span it, and in the same direction.
"""

import functools
from typing import NamedTuple

import numpy as np

_ROWS = 8  # of a frame, in one cell; cells overlap by half
LEAST_HEIGHT = 2 * _ROWS
_LEAST_MOTION = 2.0  # in 8-bit code values
_STARK = 64  # a change that noise and coding errors hardly ever make


class Outline(NamedTuple):
    """A frame's fields as two small pictures, filtered so that their cells lie at the same places."""

    fields: tuple[np.ndarray, np.ndarray]  # of the even and of the odd rows
    doubt: np.ndarray  # how far noise and fine detail alone could move each cell
    samples: np.ndarray  # all rows of some columns

    @classmethod
    def of(cls, luma: np.ndarray, depth: int, columns: int) -> "Outline":
        sampled = luma[:, :: max(1, luma.shape[1] // columns)] * np.float32(2.0 ** (8 - depth))
        r = [sampled[k : len(sampled) - _ROWS + k + 1 : _ROWS // 2] for k in range(_ROWS)]
        even = (r[0] + 21 * r[2] + 35 * r[4] + 7 * r[6]) / 64
        odd = (7 * r[1] + 35 * r[3] + 21 * r[5] + r[7]) / 64
        # Slope counts too, or line-doubled art that scrolls would pass for fields that move.
        spans = r[6] - r[0], r[7] - r[1]
        detail = abs(spans[0] - 3 * (r[4] - r[2])) + abs(spans[1] - 3 * (r[5] - r[3]))
        return cls((even, odd), _LEAST_MOTION + (detail + abs(spans[0] + spans[1])) / 4, sampled)

    def least_change_from(self, before: "Outline") -> float:
        """The share of samples that change starkly, in the field where fewer do."""
        is_stark = abs(self.samples - before.samples) > _STARK
        return float(min(is_stark[::2].mean(), is_stark[1::2].mean()))


class Change(NamedTuple):
    share: float = 0.0  # of the motion around two fields that happens between them: near 0, or over a half
    certainty: float = 0.0  # from 0, where nothing moves, to 1


def change(outlines: tuple[Outline, ...], first_field: int, start: int) -> Change:
    """Between the middle two of four fields, from number `start` on in some frames' sequence of fields."""
    fields = [outline.fields[first_field ^ later] for outline in outlines for later in (0, 1)]
    a, b, c, d = fields[start : start + 4]
    earlier, later = c - a, d - b
    motion = np.minimum(abs(earlier), abs(later))
    doubt = functools.reduce(np.add, (outline.doubt for outline in outlines)) / len(outlines)
    if not (moving := np.flatnonzero(motion > doubt)).size:
        return Change()
    # In busy detail a few cells pass by chance.
    chance = 10 + motion.size / 100 + float(np.minimum(motion, doubt).sum()) / 40
    # A sharp edge falls differently on the two fields, by up to this much.
    edge = np.maximum(outlines[start].doubt, outlines[1].doubt) / 2
    earlier, later, between, motion, doubt, edge = (
        x.take(moving) for x in (earlier, later, c - b, motion, doubt, edge)
    )
    excess = motion - doubt
    shares = ((between * np.sign(earlier) - edge) / np.maximum(motion - edge, excess)).clip(0, 1)
    shares = (earlier * later > 0) * shares
    support = float(excess.sum())
    return Change(float((shares * excess).sum()) / support, support / (support + chance))
