"""Hides the differences between PyAV 18 and 19.

Elsewhere, a track's codec settings are reached through `codec_context`, which both versions have.
"""

import warnings
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer, OutputContainer
from av.stream import Stream

# Tags that are not UTF-8 keep their bytes, as surrogates. PyAV 19 always does this, and has no such keyword.
_KEEP_TAGS: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
)
# PyAV 19 warns of these. Some options are meant for one demuxer only, and `Encoder` reports the user's.
warnings.filterwarnings("ignore", r"The .* did not use these options", module=r"vidshear\.")


def open_to_read(url: Any, **options: Any) -> InputContainer:
    return av.open(url, "r", **options, **_KEEP_TAGS)


def open_to_write(target: Any, muxer: str, **options: Any) -> OutputContainer:
    return av.open(target, "w", muxer, **options, **_KEEP_TAGS)


def fraction(ratio: Any) -> Fraction | None:
    """PyAV 18 gives a Fraction or None; 19 has a type of its own, which is false when unknown."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio else None


def stream_of(packet: av.Packet) -> Stream:
    """PyAV 19 allows for a packet without one. A demuxer's always has one."""
    assert packet.stream is not None
    return packet.stream


def memory_of(buffer: Any) -> memoryview:
    """PyAV 18's stubs do not say that planes and side data are buffers."""
    return memoryview(buffer)
