"""Finds the audio and subtitle tracks that the user does not want."""

from av.stream import Stream

from vidshear.errors import SettingsError
from vidshear.video.delivery import TrackChoice
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.tracks.languages import is_language, language_tag


def language_of(stream: Stream, video: VideoInfo | None) -> str:
    """FFmpeg does not read the region that Matroska may give."""
    return language_tag((video and video.headers.languages.get(stream.index)) or stream.language)


def unwanted(source: Demuxer, choice: TrackChoice, video: VideoInfo | None, warnings: list[str]) -> set[int]:
    """Their indices. A choice that would lose all tracks of a kind by mistake is refused."""
    left_out: set[int] = set()
    for kind, flag, names in (
        ("audio", "--audio", choice.audio),
        ("subtitle", "--subtitles", choice.subtitles),
    ):
        if names is None:
            continue
        tracks = {s.index: language_of(s, video) for s in source.program.streams if s.type == kind}
        numbered = list(enumerate(tracks.items(), 1))
        found = {
            name: {index for n, (index, code) in numbered if name == str(n) or is_language(name, code)}
            for name in names
        }
        if missing := [name for name in names if not found[name]]:
            there = ", ".join(f"{number} ({code})" for number, (_, code) in numbered)
            text = f"it has no {kind} track {' or '.join(missing)}"
            if tracks and not any(found.values()):
                raise SettingsError(f"{text}; give {flag} one of {there}, or none")
            warnings.append(f"{text}, which {flag} names")
        left_out |= tracks.keys() - set().union(*found.values())
    return left_out
