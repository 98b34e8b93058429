"""Tells whether an input is cut short."""

import contextlib
import re
from fractions import Fraction
from typing import BinaryIO

import av

from vidshear.errors import RefusedError
from vidshear.video.demuxing.damage import Damage
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.demuxing.raw import count_frames
from vidshear.video.headers.boxes import end_of_whole_fragments

# For other formats FFmpeg guesses the length, or measures what is there, so it reveals no cut.
_FORMATS_THAT_STATE_A_LENGTH = {"matroska", "avi", "flv", "asf", "mxf", "mov"}
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_LONGEST_OGG_PAGE = 65307


def stated_length(demuxer: Demuxer) -> Fraction | None:
    """How long the input says that its video is, in seconds from its start."""
    stream, container = demuxer.video, demuxer.container
    if demuxer.sequence:
        return len(demuxer.sequence.paths) * demuxer.time_base
    if demuxer.raw:
        return None if demuxer.is_pipe else count_frames(demuxer.path, demuxer.raw) * demuxer.time_base
    if demuxer.is_bare and demuxer.input_options.rate:
        return None
    if "avi" in demuxer.formats and stream.frames:
        # FFmpeg shortens a cut AVI's duration to fit the file; the header's count stays.
        return stream.frames * demuxer.time_base
    if stream.duration and stream.start_time is not None:
        return (stream.start_time + stream.duration) * demuxer.time_base - demuxer.origin
    if not container.duration or container.duration < 0:
        return None
    length = Fraction(container.duration, av.time_base)
    counts_from_zero = demuxer.formats & {"matroska", "flv"} and length > demuxer.origin
    return length - demuxer.origin if counts_from_zero else length


def next_part(demuxer: Demuxer) -> str | None:
    """A DVD's title is split into files of a gigabyte, in the middle of a frame. Part 0 is its menu."""
    if not (match := re.fullmatch(r"(VTS_\d\d_)([1-8])(\.VOB)", demuxer.path.name, re.IGNORECASE)):
        return None
    following = f"{match[1]}{int(match[2]) + 1}{match[3]}"
    with contextlib.suppress(OSError, RefusedError):
        if following in dict(demuxer.path.parent.listing()):
            return following
    return None


def ending_damage(demuxer: Demuxer, video_end: Fraction, frame_length: Fraction, ended_badly: bool) -> Damage:
    """Judges the input once its end is reached. `ended_badly`: its last packets had faults."""
    is_stated = demuxer.formats & _FORMATS_THAT_STATE_A_LENGTH and not demuxer.has_jumped
    length = stated_length(demuxer) if is_stated else None
    if demuxer.is_numbered:
        is_cut = False
    elif not demuxer.is_pipe and _stops_inside_its_structure(demuxer):
        is_cut = True
    elif "mov" in demuxer.formats and not demuxer.is_pipe:
        is_cut = False  # its index was checked above, and edit lists make its length unreliable
    elif length is not None and not (demuxer.is_pipe and "avi" in demuxer.formats):
        tolerance = max(min(Fraction(1), length / 5), 3 * frame_length)
        # A long subtitle can reach the stated end from far before it.
        is_cut = length > video_end if ended_badly else length - max(demuxer.reached, video_end) > tolerance
    else:
        is_cut = ended_badly
    if is_cut:
        stated = float(length) if length and length > video_end else None
        return Damage(cut_at=float(video_end), stated_length=stated)
    # AVI's demuxer skips a damaged part without a message.
    if "avi" in demuxer.formats and demuxer.video_packets is not None:
        unread = len(demuxer.video.index_entries) - demuxer.video_packets
        return Damage(1, lost_frames=unread) if unread > 0 else Damage()
    return Damage()


def _stops_inside_its_structure(demuxer: Demuxer) -> bool:
    size = demuxer.path.status().size
    if "mov" in demuxer.formats:
        streams = (stream for stream in demuxer.container.streams if stream.type in ("video", "audio"))
        lasts = (index[len(index) - 1] for stream in streams if len(index := stream.index_entries))
        is_past_end = any(last.pos + last.size > size for last in lasts)
        return is_past_end or bool(end_of_whole_fragments(demuxer.path))
    if "yuv4mpegpipe" in demuxer.formats:
        return size > demuxer.video_bytes_end
    with demuxer.path.open() as file:
        if "avi" in demuxer.formats:
            return _end_of_riff(file) > size
        if "asf" in demuxer.formats:
            # Its properties state the file's size, or zero while it is broadcast.
            return int.from_bytes(file.read(1 << 16).partition(_ASF_PROPERTIES)[2][24:32], "little") > size
        file.seek(max(0, size - _LONGEST_OGG_PAGE))
        tail = file.read()
    if "mpegts" in demuxer.formats:
        # Its packets have one of three lengths, and each has the same first byte.
        layouts = (188, 188), (188, 192), (204, 204)
        return not any(set(tail[-last::-step][:3]) == {0x47} for last, step in layouts)
    if "ogg" in demuxer.formats:
        page = tail[tail.rfind(b"OggS") :]
        return len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
    return False


def _end_of_riff(file: BinaryIO) -> int:
    """An AVI is a series of chunks that state their sizes, unless it was written to a pipe."""
    position = 0
    while (head := file.read(8)).startswith(b"RIFF") and head[4:] != b"\xff" * 4:
        position = file.seek(position + 8 + int.from_bytes(head[4:], "little"))
    return position
