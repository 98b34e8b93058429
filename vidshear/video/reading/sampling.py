"""Picks places across a video at which decoding can begin."""

import itertools
from collections.abc import Iterator

import av

from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.demuxing.truncation import stated_length
from vidshear.video.numbered import bytes_of

_FEWEST_PLACES, _MOST_PLACES = 3, 9
_SECONDS_PER_PLACE = 10


def sample_runs(demuxer: Demuxer, places: int | None = None) -> Iterator[Iterator[av.Packet]]:
    """Runs of video packets, each from another key frame; take as much of each as you need.

    A pipe has one run, which is only peeked at.
    """
    if demuxer.is_pipe:
        yield demuxer.of_video(demuxer.peek())
        return
    length = stated_length(demuxer) if demuxer.video.start_time is not None else None
    places = places or min(_FEWEST_PLACES + int((length or 0) / _SECONDS_PER_PLACE), _MOST_PLACES)
    size, seen = bytes_of(demuxer.path), set()
    for place in range(places):
        least_position = 0
        if not (length and demuxer.seek(length * (2 * place + 1) / (2 * places))):
            least_position = size * place // places
        packets = demuxer.of_video(demuxer.packets())
        key = next((p for p in packets if p.is_keyframe and (p.pos or 0) >= least_position), None)
        if key is not None and (key.pos, key.pts) not in seen:
            seen.add((key.pos, key.pts))
            yield itertools.chain([key], packets)
    if not seen:
        demuxer.rewind()
        yield demuxer.of_video(demuxer.packets())
