"""Fails when a new FFmpeg rewords a message that vidshear relies on, or when a phrase no longer fits it."""

import contextlib
import functools
import io
from pathlib import Path

import av
import pytest

from tests.clips import cut_short, make_clip
from vidshear.video.log import PHRASES, captured_details, errors_in, means

# As FFmpeg's libraries hold them. A phrase alone proves nothing: "SEI" or "damaged" is in any large file.
MESSAGES = {
    "harmless": [
        "SEI type %d overread by %d bits",
        "mmco: unref short failure",
        "number of reference frames (%d+%d) exceeds max",
        "co located POCs unavailable",
        "unable to decode APP fields: %s",
        "overread %d",
        "Strange VUI timing information, retrying...",
        "RPU validation failed: ",
        "Malformed ITU-T T.35 metadata message format",
        "Invalid frame dimensions %dx%d.",
        "low_delay flag set incorrectly, clearing it",
        "Unknown OBU type %d of size",
        "Unknown Metadata OBU type %d",
    ],
    "skipped data": [
        "invalid as first byte of an EBML number",
        "exceeds containing master element",
        "Unknown-sized element at",
        "CRC mismatch!",
        "Packet mismatch %d %d",
        "sync point checksum mismatch",
        "ff asf bad header %x",
        "Error, header damaged or not MPEG-4 header",
        "a/v desync might occur",
    ],
    "ends early": ["File ended prematurely"],
    "network": ["Protocol '%s' not on whitelist '%s'!"],
    "too large": ["Picture size %ux%u is invalid"],
    "no index": ["moov atom not found"],
    "bad option": ["Error parsing option '%s = %s'.", "Unknown option: %s.", "Invalid value for %s: %s."],
}


@functools.cache
def libraries():
    home = Path(av.__file__).parent
    files = [*home.with_name("av.libs").glob("*"), *home.glob(".dylibs/*")]
    if not files:
        pytest.skip("this PyAV uses the system's FFmpeg")
    names = ("avcodec", "avformat", "avutil", "dav1d")
    return b"".join(path.read_bytes() for path in files if any(name in path.name for name in names))


def meanings_of(*texts):
    return {meaning for meaning in PHRASES for text in texts if means(text, meaning)}


@pytest.mark.parametrize("meaning", PHRASES)
def test_each_phrase_is_part_of_a_message_that_ffmpeg_still_has(meaning):
    assert [message for message in MESSAGES[meaning] if message.encode() not in libraries()] == []
    logged = [message.replace("%d", "0") for message in MESSAGES[meaning]]
    assert [meanings_of(text) for text in logged] == [{meaning}] * len(logged)
    assert [phrase for phrase in PHRASES[meaning] if not any(phrase in text for text in logged)] == []


def read(source, **options):
    with av.open(source, **options) as container:
        list(container.decode(video=0))


def with_a_hole(path):
    data = bytearray(path.read_bytes())
    cluster = data.rindex(b"\x1f\x43\xb6\x75")
    data[cluster : cluster + 40] = bytes(40)
    return io.BytesIO(data)


FAULTS = {
    "skipped data": lambda folder: read(with_a_hole(make_clip(folder / "in.mkv", 30, options={"g": "5"}))),
    "ends early": lambda folder: read(cut_short(make_clip(folder / "in.mkv", 30))),
    "network": lambda _: read("data:,", options={"protocol_whitelist": "file"}),
    "too large": lambda _: read(io.BytesIO(b"YUV4MPEG2 W99999 H99999 F25:1\nFRAME\n")),
    "no index": lambda folder: read(cut_short(make_clip(folder / "in.mp4", 30))),
    "bad option": lambda folder: make_clip(folder / "in.mp4", 1, options={"x264-params": "absent=1"}),
}


@pytest.mark.parametrize("meaning", FAULTS)
def test_a_real_fault_is_caught_and_understood(tmp_path, meaning):
    with captured_details() as messages, contextlib.suppress(av.FFmpegError):
        FAULTS[meaning](tmp_path)
    assert meaning in meanings_of(*(text for _, _, text in messages))


def test_a_whole_file_gives_no_error(tmp_path):
    with captured_details() as messages:
        read(make_clip(tmp_path / "in.mkv"))
    assert messages and not errors_in(messages)
