"""Finds in a rendition's packets what a manifest must state and the input's headers do not."""

import array
import re
from fractions import Fraction

import av
import numpy as np

from vidshear.video.pyav import memory_of
from vidshear.video.times import exact_rate

_CAPTIONS = re.compile(rb"\xb5\x00\x31GA94\x03(.)\xff", re.DOTALL)  # as in ATSC A/53
_STEPS = 5  # over which a rate is measured, so that one early frame does not set it
_JITTER = 0.02


class VideoSurvey:
    def __init__(self) -> None:
        self._times = array.array("d")
        self._channels: set[str] = set()
        self._has_text = False

    def add(self, packet: av.Packet) -> None:
        self._times.append(float((packet.pts or 0) * packet.time_base))
        for found in _CAPTIONS.finditer(data := memory_of(packet)):
            triplets = data[found.end() :][: 3 * (found[1][0] & 31)]
            for kind, first, second in zip(triplets[::3], triplets[1::3], triplets[2::3], strict=False):
                if kind & 4:  # else it is padding
                    self._add_captions(kind & 3, first, second)

    def _add_captions(self, kind: int, first: int, second: int) -> None:
        if kind < 2 and first & 0x70 == 0x10:  # in CEA-608, a command names one of its field's two channels
            self._channels.add(f"CC{1 + 2 * kind + bool(first & 8)}")
        elif kind == 3 and 1 <= second >> 5 <= 6 and second & 31:  # a packet of CEA-708 begins
            self._channels.add(f"SERVICE{second >> 5}")
        self._has_text |= kind == 0 and bool(first & 0x60)

    @property
    def caption_channels(self) -> list[str]:
        """By their names in HLS."""
        return sorted(self._channels) or ["CC1"] * self._has_text

    def highest_rate(self, nominal: Fraction) -> Fraction:
        times = np.sort(self._times)
        if not (steps := min(_STEPS, len(times) - 1)):
            return nominal
        measured = Fraction(steps / (times[steps:] - times[:-steps]).min())
        # Containers round times, mostly to milliseconds.
        usual = exact_rate(nominal, 2e-3), exact_rate(measured, 2e-3), Fraction(round(measured))
        near = (rate for rate in usual if rate.denominator <= 1001 and abs(rate / measured - 1) < _JITTER)
        return next(near, measured)
