"""Fails when a new FFmpeg rewords a message that vidshear relies on."""

import functools
from pathlib import Path

import av
import pytest

from vidshear.video.log import PHRASES


@functools.cache
def libraries():
    home = Path(av.__file__).parent
    files = [*home.with_name("av.libs").glob("*"), *home.glob(".dylibs/*")]
    if not files:
        pytest.skip("this PyAV uses the system's FFmpeg")
    names = ("avcodec", "avformat", "avutil", "dav1d")
    return b"".join(path.read_bytes() for path in files if any(name in path.name for name in names)).lower()


@pytest.mark.parametrize("phrase", [phrase for phrases in PHRASES.values() for phrase in phrases])
def test_ffmpeg_still_has_the_phrase(phrase):
    is_there = phrase.replace("0x0", "%dx%d").lower().encode() in libraries()
    assert is_there
