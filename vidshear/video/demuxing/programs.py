"""Chooses one program of a broadcast, and its main video track."""

import re
from dataclasses import dataclass

import av
from av.container import InputContainer
from av.stream import Discard, Stream

from vidshear.errors import InputError, NotVideoError, SettingsError
from vidshear.video.demuxing.opening import check_size, is_cover
from vidshear.video.log import captured_details
from vidshear.video.pyav import listing_of

# FFmpeg draws text files as if they were terminal art.
_TEXT_FORMATS = {"tty", "bin", "xbin", "adf", "idf"}
_MOST_NAMED = 12


@dataclass(frozen=True)
class Program:
    """All of a file's tracks, unless it holds several programs."""

    streams: tuple[Stream, ...]
    video: av.VideoStream
    warning: str | None = None


def choose_program(container: InputContainer, name: str, wanted: int | None) -> Program:
    """The first with a picture, unless one is wanted. The others' packets are no longer read."""
    streams, programs = list(container.streams), _programs_of(container)
    shown = {number: title for number, (title, own) in programs.items() if _videos(own, with_picture=True)}
    if wanted is not None and wanted not in shown:
        remedy = f"choose one of {_listed(shown)}" if shown else "leave out --program"
        raise SettingsError(f"{name}: it has no program {wanted} with a picture; {remedy}")
    chosen = next(iter(shown), None) if wanted is None else wanted
    if chosen is None or len(programs) == 1:
        return Program(tuple(streams), _main_video(container, streams, name))
    foreign = {stream.index for _, own in programs.values() for stream in own}
    foreign -= {stream.index for stream in programs[chosen][1]}
    for index in foreign:
        streams[index].discard = Discard.all
    video = _main_video(container, _videos(programs[chosen][1], with_picture=True), name)
    others = {number: title for number, (title, _) in programs.items() if number != chosen}
    warning = f"only its program {_listed({chosen: shown[chosen]})} is taken, and not {_listed(others)}"
    own_streams = tuple(stream for stream in streams if stream.index not in foreign)
    return Program(own_streams, video, f"{warning}; --program chooses another" if wanted is None else None)


def _programs_of(container: InputContainer) -> dict[int, tuple[str, list[Stream]]]:
    """The title and tracks of each that has any, by its number. PyAV 18 shows them only in this text."""
    if container.format.name not in ("mpegts", "hls"):
        return {}
    with captured_details():
        listing = listing_of(container).partition("\n  No Program")[0]
    programs = {}
    for number, text in re.findall(r"(?ms)^  Program (\d+) (.*?)(?=^  Program |\Z)", listing):
        title = re.search(r"(?m)^      service_name *: (.*)", text)
        if indexes := re.findall(r"(?m)^  Stream #0:(\d+)", text):
            programs[int(number)] = title[1] if title else "", [container.streams[int(i)] for i in indexes]
    return programs


def _listed(titles: dict[int, str]) -> str:
    names = [f"{number} ({title})" if title else str(number) for number, title in titles.items()]
    return ", ".join(names[:_MOST_NAMED]) + " and more" * (len(names) > _MOST_NAMED)


def _videos(streams: list[Stream], *, with_picture: bool = False) -> list[Stream]:
    """A recording of one channel may still list the tracks of all the others, without their data."""
    videos = [stream for stream in streams if stream.type == "video" and not is_cover(stream)]
    return [video for video in videos if not with_picture or getattr(video.codec_context, "width", None)]


def _main_video(container: InputContainer, streams: list[Stream], name: str) -> av.VideoStream:
    """The first video track that is not cover art, checked against the limits."""
    if container.format.name in _TEXT_FORMATS:
        raise NotVideoError(f"{name}: this is text, not a video; give a video file")
    video = next(iter(_videos(streams)), None)
    if not isinstance(video, av.VideoStream):
        holds = "only audio" if container.streams.audio else "no video"
        raise NotVideoError(f"{name}: it holds {holds}; give a file with a video track")
    if video.codec_context is None:
        raise InputError(f"{name}: its video codec is unknown; convert it with the program that made it")
    check_size((video.codec_context.width, video.codec_context.height), name)
    return video
