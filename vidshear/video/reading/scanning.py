"""Finds what a video mostly is: progressive, telecined film or interlaced, and in which order."""

import collections
import dataclasses
import itertools
import statistics
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

import av

from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.fields.cadence import FILM, INTERLACED, ORDERS, PROGRESSIVE, WHOLE, Scan
from vidshear.video.fields.pictures import Timed, judged, runs_of
from vidshear.video.filters import is_top_first
from vidshear.video.reading.decoder import Decoder, until_the_next, with_rising_times
from vidshear.video.reading.sampling import sample_runs

_FEW, _PLACE, _HEAD = 8, 20, 150  # frames
_MOST_BYTES = 96 << 20  # of a pipe's packets, which are held meanwhile
_LEAST_VIDEO = 0.25  # the share of interlaced frames from which the whole video gets their rate
_VOTES = 10  # of a frame that clearly moves
_NTSC = Fraction(30000, 1001)


@dataclasses.dataclass
class _FieldTally:
    kinds: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)
    first_fields: collections.Counter[int] = dataclasses.field(default_factory=collections.Counter)
    flagged_first: int | None = None
    lengths: list[list[float]] = dataclasses.field(default_factory=list)  # of each run's frames, in steps

    @property
    def has_fields(self) -> bool:
        return self.flagged_first is not None or bool(self.first_fields)

    def pulled_down(self, steps: float) -> int:
        """How many frames alternate between two lengths as 2 to 3, and together last `steps`."""
        pairs = (sorted(pair) for run in self.lengths for pair in itertools.pairwise(run))
        return sum(abs(a / steps - 0.4) < 0.03 and abs(b / steps - 0.6) < 0.03 for a, b in pairs)


def scan_of(
    demuxer: Demuxer,
    decoder: Decoder,
    first: av.VideoFrame,
    planar: Callable[[av.VideoFrame], av.VideoFrame],
    mode: str,
    rate: Fraction,
) -> Scan:
    """Only peeks, so that a pipe loses nothing."""
    if mode in ORDERS:
        return Scan(mode, rate, INTERLACED, int(mode == "bff"), True, 2)
    scan = Scan("auto", rate, is_suspect=mode != "auto" or first.interlaced_frame)
    if mode == "off" or not (scan.is_suspect or scan.has_television_rate or demuxer.is_mpeg):
        return Scan(mode, rate)
    sampler = _Sampler(demuxer, decoder, planar)
    # A few frames decide most files. A pipe cannot be sampled, so more of its beginning is read.
    tally = sampler.tally(scan, _HEAD if demuxer.is_pipe or scan.is_suspect else _FEW)
    if not scan.is_suspect and tally.has_fields:
        tally = sampler.tally(scan := dataclasses.replace(scan, is_suspect=True), _HEAD)
    lengths = [length for run in tally.lengths for length in run if length < 2] or [1.0]
    per_frame = statistics.fmean(lengths)
    # Some muxers label soft pulldown with the film's own rate.
    if abs(rate / _NTSC - 0.8) < 0.002 and tally.pulled_down(2) > len(lengths) / 2:
        return Scan(mode, rate * 5 / 4, FILM, is_suspect=True)
    soft = tally.pulled_down(2.5) * scan.may_hold_film
    tally.kinds.update({FILM: _VOTES * soft, PROGRESSIVE: -min(_VOTES * soft, tally.kinds[PROGRESSIVE])})
    kind = _kind(tally, mode, scan.may_hold_film)
    first_field = max((0, 1), key=lambda first: (tally.first_fields[first], first == tally.flagged_first))
    scan = Scan(mode, rate, kind, first_field, scan.is_suspect or kind != PROGRESSIVE)
    per_frame = 1 if kind == PROGRESSIVE else round(per_frame * scan.rate / rate, 1)
    return dataclasses.replace(scan, pictures_per_frame=per_frame)


def _kind(tally: _FieldTally, mode: str, may_hold_film: bool) -> str:
    kinds = tally.kinds
    if mode != "auto":
        return INTERLACED if mode == "on" else FILM if may_hold_film else PROGRESSIVE
    if kinds.total() < _VOTES:  # nothing moves, so only the flags can tell
        return PROGRESSIVE if tally.flagged_first is None else INTERLACED
    if kinds[INTERLACED] >= _LEAST_VIDEO * kinds.total():
        return INTERLACED
    return FILM if kinds[FILM] > kinds[PROGRESSIVE] else PROGRESSIVE


@dataclasses.dataclass(frozen=True)
class _Sampler:
    demuxer: Demuxer
    decoder: Decoder
    planar: Callable[[av.VideoFrame], av.VideoFrame]

    def tally(self, scan: Scan, head: int) -> _FieldTally:
        """Of the first frames, and of some from across a file that is longer."""
        tally, packets = _FieldTally(), self.demuxer.of_video(self.demuxer.peek())
        self._add(tally, self.decoder, _first(packets, head), scan)
        if not self.demuxer.is_pipe and next(packets, None) is not None:
            with self.demuxer.again() as again:
                decoder = Decoder(again)
                decoder.top_field_leads = self.decoder.top_field_leads
                for run in sample_runs(again):
                    self._add(tally, decoder, _first(run, min(head, _PLACE)), scan, 1 + (head > _PLACE))
        return tally

    def _add(
        self, tally: _FieldTally, decoder: Decoder, packets: Iterable[av.Packet], scan: Scan, weight: int = 1
    ) -> None:
        step = float(1 / (scan.frame_rate * self.demuxer.time_base))
        ticks, frames = max(1, round(step)), decoder.with_sorted_times(decoder.decode(packets))
        lasting = until_the_next(with_rising_times(frames, ticks, self.demuxer.time_base), ticks)
        timed = (Timed(self.planar(frame), pts, length) for frame, pts, length in lasting)
        for run in runs_of(timed, step):
            tally.lengths.append([])
            for each in judged(run, scan, step):
                tally.lengths[-1].append(each.timed.duration / step)
                if tally.flagged_first is None and each.timed.frame.interlaced_frame:
                    tally.flagged_first = int(not is_top_first(each.timed.frame))
                if vote := round(weight * _VOTES * each.clues.vote):
                    tally.kinds[each.state.kind] += vote
                    if each.state != WHOLE:
                        tally.first_fields[each.state.first_field] += vote


def _first(packets: Iterator[av.Packet], count: int) -> Iterator[av.Packet]:
    size = 0
    for packet in itertools.islice(packets, count):
        yield packet
        if (size := size + packet.size) > _MOST_BYTES:
            return
