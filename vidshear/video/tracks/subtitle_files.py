"""Reads a subtitle file that lies beside a film, so that it can become a track."""

import contextlib
import io
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.stream import Disposition

from vidshear.errors import InputError, VidshearError
from vidshear.storage import Place
from vidshear.video.demuxing.opening import open_source
from vidshear.video.times import Excerpt
from vidshear.video.tracks.choosing import language_in
from vidshear.video.tracks.tags import encoding_of

_KINDS = {
    "forced|foreign": Disposition.forced,
    "sdh|cc|hoh": Disposition.hearing_impaired,
    "commentary": Disposition.comment,
    "default": Disposition.default,
}
_OPEN_END = 5  # seconds for a last cue that states no end


class SubtitleFile(NamedTuple):
    path: Place
    label: str  # its name after the film's, such as "en.forced"

    @property
    def language(self) -> str:
        return language_in(self.label)

    @property
    def disposition(self) -> Disposition:
        words = re.findall(r"[a-z]+", self.label.lower())
        words += ["sdh"] * ("hi" in words and not self.language.startswith("hi"))
        found = Disposition(0)
        for pattern, flag in _KINDS.items():
            if any(re.fullmatch(pattern, word) for word in words):
                found |= flag
        return found

    @contextlib.contextmanager
    def opened(self, frame_rate: Fraction) -> Iterator[Any]:
        """Gives its track, or raises an InputError that is only the cause. Some formats count frames."""
        try:
            data = self.path.read()
        except (OSError, VidshearError) as error:
            raise InputError(f"it cannot be read ({getattr(error, 'strerror', None) or error})") from error
        text = io.BytesIO(data.decode(encoding_of(data), "replace").encode())
        refusal = InputError("it holds no text subtitles that can be read; convert it to .srt")
        try:
            container = open_source(self.path, text, {"subfps": str(frame_rate)}).container
        except InputError as error:
            raise refusal from error
        with container:
            track = next(iter(container.streams.subtitles), None)
            if not (track and track.codec_context and track.codec_context.codec.text_sub):
                raise refusal
            if track.codec_context.codec.canonical_name == "eia_608":
                track.codec_context.options = {"real_time": "1"}  # or a caption comes only once it is erased
            yield track


def cues_of(track: Any, excerpt: Excerpt) -> Iterator[av.Packet]:
    """In the output's time."""
    for cue in track.container.demux(track):
        if not cue.size or cue.pts is None:
            continue
        begins, unit = cue.pts * cue.time_base, cue.time_base
        ends = begins + (cue.duration * unit if (cue.duration or 0) >= 0 else _OPEN_END)
        if ends > 0 and (span := excerpt.clip(max(begins, Fraction(0)), ends)):
            cue.pts = cue.dts = round(span[0] / unit)
            cue.duration = round((span[1] - span[0]) / unit)
            yield cue
