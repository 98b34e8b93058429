"""Fits sound to an encoder's speakers: one matrix widens, reorders and mixes down."""

import functools
import itertools
import math
from collections.abc import Collection, Iterator
from typing import Any

import av
import numpy as np
from numpy.typing import NDArray

from vidshear.video.pyav import accepts, memory_of

_COMMON = "mono stereo 5.1 7.1"  # known by their count alone
# What each encoder writes so that any decoder finds the speakers. They accept more: AAC then describes the
# layout in a way that few decoders read, and FFmpeg hands libopus 5.0 and 6.1 in the wrong order.
_WRITTEN = {
    "aac": f"{_COMMON} 3.0 4.0 5.0",
    "libopus": f"{_COMMON} 3.0 quad",
    "flac": "mono stereo 3.0 quad 5.0(side) 5.1(side) 6.1 7.1",
    "alac": "mono stereo 3.0 4.0 5.0 5.1 6.1(back) 7.1(wide)",
    "ac3": "mono stereo 2.1 3.0 3.0(back) 3.1 4.0 quad(side) 4.1 5.0(side) 5.1(side)",
}
_WRITTEN["eac3"] = _WRITTEN["ac3"]
_ASSUMED = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")  # where a track only counts them
_PAIRS = ("FL", "FR", "SL", "SR", "BL", "BR")  # for more than those; not the LFE, which encoders muffle
# The nearest of the usual speakers, for those above, below and between them.
_NEAR = {
    "FL": "FLC WL TFL BFL DL BIL", "FR": "FRC WR TFR BFR DR BIR", "FC": "TC TFC BFC", "LFE": "LFE2",
    "SL": "TSL SDL SSL TTL", "SR": "TSR SDR SSR TTR", "BL": "TBL", "BR": "TBR", "BC": "TBC",
}  # fmt: skip
_NEAREST = {name: usual for usual, names in _NEAR.items() for name in (usual, *names.split())}
_TWINS = {"SL": "BL", "SR": "BR", "BL": "SL", "BR": "SR"}  # formats differ on where the surrounds stand
_HALF = math.sqrt(0.5)  # of the power
# Where the sound of a missing speaker goes. The gains are those of ITU-R BS.775, which drops the LFE.
_INSTEAD = {
    "FL": ("FC", _HALF), "FR": ("FC", _HALF), "FC": ("FL FR", _HALF), "LFE": ("FL FR", 0.5),
    "SL": ("FL", _HALF), "SR": ("FR", _HALF), "BL": ("FL", _HALF), "BR": ("FR", _HALF),
    "BC": ("BL BR", _HALF),
}  # fmt: skip
_SAMPLE_TYPES = {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4", "dbl": "f8"}


def name_of(layout: av.AudioLayout) -> str:
    """PyAV cuts a long list of channels short, and only their count can then be read back."""
    return (
        layout.name if layout.name.count("(") == layout.name.count(")") else f"{layout.nb_channels} channels"
    )


def _speakers(layout: str) -> list[str]:
    names = [channel.name for channel in av.AudioLayout(layout).channels]
    if len(names) > len(_ASSUMED) and not _NEAREST.keys() >= set(names):
        return list(itertools.islice(itertools.cycle(_PAIRS), len(names)))
    if len(names) == 1 or not _NEAREST.keys() >= set(names):
        names = [channel.name for channel in av.AudioLayout(_ASSUMED[len(names) - 1]).channels]
    if "BC" in names and "SL" not in names:  # this leaves the back pair free for that centre
        return [_TWINS.get(name, name) for name in names]
    return names


def _shares(speaker: str, there: list[str], gain: float = 1) -> Iterator[tuple[int, float]]:
    """The channels that play it, each with its gain."""
    usual = _NEAREST[speaker]
    if found := [name for name in (speaker, usual, _TWINS.get(usual)) if name in there]:
        yield there.index(found[0]), gain
    else:
        others, share = _INSTEAD[usual]
        for other in others.split():
            yield from _shares(other, there, gain * share)


@functools.cache
def _matrix(old: str, new: str) -> NDArray[np.float64]:
    """(old channels, new channels). Where channels add up, all are lowered alike, so that none can clip."""
    before, after = _speakers(old), _speakers(new)
    if before == after:
        return np.eye(len(before))
    matrix = np.zeros((len(before), len(after)))
    for row, speaker in zip(matrix, before, strict=True):
        for channel, gain in _shares(speaker, after):
            row[channel] += gain
    return matrix / max(1, matrix.sum(0).max())


@functools.cache
def kept_apart(old: str, new: str) -> int:
    """How many channels could be had back from the new layout."""
    return int(np.linalg.matrix_rank(_matrix(old, new)))


def layout_for(
    codec: str, rate: int, layouts: Collection[str], most: int | None, muxer: str = "matroska"
) -> str:
    """The encoder's smallest that keeps as much of these `layouts` apart as `most` channels can."""
    choices = _WRITTEN.get(codec, _COMMON).split()
    if codec.startswith("pcm_"):
        choices += [layout for layout in layouts if _count(layout) > len(_ASSUMED)]
    choices = [choice for choice in choices if not most or _count(choice) <= most]
    choices.sort(key=lambda new: (-sum(kept_apart(old, new) for old in layouts), _count(new)))
    return next((choice for choice in choices if _is_written(codec, rate, choice, muxer)), choices[0])


def is_usual(codec: str, layout: str) -> bool:
    """Whether every decoder of that codec would know the layout, wherever the surrounds stand."""
    usual, same = _WRITTEN.get(codec, _COMMON).split(), np.eye(_count(layout))
    return any(np.array_equal(_matrix(layout, new), same) for new in usual)


def _count(layout: str) -> int:
    return av.AudioLayout(layout).nb_channels


@functools.cache
def _is_written(codec: str, rate: int, layout: str, muxer: str) -> bool:
    def write_header(trial: Any) -> None:
        trial.add_stream(codec, rate, layout=layout)
        trial.start_encoding()

    return accepts(muxer, write_header)


def fitted(frame: av.AudioFrame, layout: str) -> av.AudioFrame:
    """In doubles, which hold any format's samples exactly. FFmpeg's own mixing drops unusual channels."""
    kind = np.dtype(_SAMPLE_TYPES[frame.format.packed.name])
    count = frame.samples * frame.layout.nb_channels // len(frame.planes)
    stored = np.stack([np.frombuffer(memory_of(plane), kind, count) for plane in frame.planes], axis=1)
    samples = stored.reshape(frame.samples, -1).astype(np.float64)
    if kind.kind != "f":
        samples = samples / 2.0 ** (8 * kind.itemsize - 1) - (kind.kind == "u")
    mixed = samples @ _matrix(name_of(frame.layout), layout)
    new = av.AudioFrame.from_ndarray(mixed.reshape(1, -1), "dbl", layout)
    new.sample_rate = frame.sample_rate
    return new
