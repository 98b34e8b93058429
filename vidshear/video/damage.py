"""What a truncated or damaged input lost."""

import os
from dataclasses import dataclass
from fractions import Fraction
from typing import BinaryIO

import av

from vidshear.video.demux import Demuxer
from vidshear.video.times import format_time

# The others' lengths are guesses, or are read off the end of whatever is there.
_FORMATS_THAT_STATE_A_LENGTH = {"matroska", "avi", "flv", "asf", "mxf", "mov"}
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_LONGEST_OGG_PAGE = 65307


@dataclass(frozen=True)
class Damage:
    """False when there is none. Times are seconds into the input."""

    faults: int = 0
    first_fault: float | None = None
    lost_frames: int = 0
    # For a file that is cut short: where its video ends, and where it should have.
    cut_at: float | None = None
    stated_length: float | None = None

    def __bool__(self) -> bool:
        return self.faults > 0 or self.cut_at is not None

    def __add__(self, later: "Damage") -> "Damage":
        ending = self if later.cut_at is None else later
        return Damage(
            self.faults + later.faults,
            later.first_fault if self.first_fault is None else self.first_fault,
            self.lost_frames + later.lost_frames,
            ending.cut_at,
            ending.stated_length,
        )

    def describe(self, rate: Fraction) -> str:
        parts = []
        # A cut always breaks the last frame or two, which needs no second mention.
        if self.first_fault is not None and (self.cut_at is None or self.first_fault < self.cut_at - 1):
            places = "one place, near" if self.faults == 1 else f"{self.faults} places, the first near"
            lost = (
                f"about {self.lost_frames} frames are missing" if self.lost_frames else "frames may be marred"
            )
            parts.append(f"it is damaged in {places} {format_time(self.first_fault)}, and {lost}")
        if self.cut_at is not None and self.stated_length is not None:
            missing = self.stated_length - self.cut_at
            parts.append(
                f"it is cut short at {format_time(self.cut_at)} of {format_time(self.stated_length)}, "
                f"so {missing:.1f} s (about {max(1, round(missing * rate))} frames) are missing"
            )
        elif self.cut_at is not None:
            parts.append(f"it breaks off at {format_time(self.cut_at)}, and does not say how long it was")
        return "; ".join(parts) or f"it is damaged, and about {self.lost_frames} frames are missing"


def stated_length(demuxer: Demuxer) -> Fraction | None:
    """How long the input says that its video is, in seconds from its start."""
    stream, container = demuxer.video, demuxer.container
    if "avi" in demuxer.formats and stream.frames:
        # FFmpeg shortens a cut AVI's duration to fit the file; the header's count stays.
        return stream.frames * demuxer.time_base
    if stream.duration and stream.start_time is not None:
        return (stream.start_time + stream.duration) * demuxer.time_base - demuxer.origin
    if not container.duration or container.duration < 0:
        return None
    length = Fraction(container.duration, av.time_base)
    return (
        length - demuxer.origin
        if demuxer.formats & {"matroska", "flv"} and length > demuxer.origin
        else length
    )


def ending_damage(demuxer: Demuxer, video_end: Fraction, frame_length: Fraction, ended_badly: bool) -> Damage:
    """Judges the input once its end is reached. `ended_badly`: its last packets had faults."""
    length = stated_length(demuxer) if demuxer.formats & _FORMATS_THAT_STATE_A_LENGTH else None
    if not demuxer.is_pipe and _stops_inside_its_structure(demuxer):
        is_cut = True
    elif "mov" in demuxer.formats and not demuxer.is_pipe:
        is_cut = False  # edit lists blur an MP4's length, and its index has told already
    elif length is not None and not (demuxer.is_pipe and "avi" in demuxer.formats):
        leeway = max(min(Fraction(1), length / 5), 3 * frame_length)
        # A long subtitle can reach the stated end from far before it.
        is_cut = length > video_end if ended_badly else length - max(demuxer.reached, video_end) > leeway
    else:
        is_cut = ended_badly
    if is_cut:
        stated = float(length) if length and length > video_end else None
        return Damage(cut_at=float(video_end), stated_length=stated)
    # AVI's demuxer passes over a ruined stretch in silence.
    if "avi" in demuxer.formats and demuxer.video_packets is not None:
        unread = len(demuxer.video.index_entries) - demuxer.video_packets
        return Damage(1, lost_frames=unread) if unread > 0 else Damage()
    return Damage()


def _stops_inside_its_structure(demuxer: Demuxer) -> bool:
    size = os.path.getsize(demuxer.path)
    if "mov" in demuxer.formats:
        streams = (stream for stream in demuxer.container.streams if stream.type in ("video", "audio"))
        lasts = (index[len(index) - 1] for stream in streams if len(index := stream.index_entries))
        return any(last.pos + last.size > size for last in lasts)
    if "yuv4mpegpipe" in demuxer.formats:
        return size > demuxer.video_bytes_end
    with open(demuxer.path, "rb") as file:
        if "avi" in demuxer.formats:
            return _end_of_riff(file) > size
        if "asf" in demuxer.formats:
            # Its properties state the file's size, or zero while it is broadcast.
            return int.from_bytes(file.read(1 << 16).partition(_ASF_PROPERTIES)[2][24:32], "little") > size
        file.seek(max(0, size - _LONGEST_OGG_PAGE))
        tail = file.read()
    if "mpegts" in demuxer.formats:
        # Its packets have one of three lengths, and each has the same first byte.
        return not any(
            set(tail[-last::-step][:3]) == {0x47} for last, step in ((188, 188), (188, 192), (204, 204))
        )
    if "ogg" in demuxer.formats:
        page = tail[tail.rfind(b"OggS") :]
        return len(page) < 27 or len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
    return False


def _end_of_riff(file: BinaryIO) -> int:
    """An AVI is a row of chunks that state their sizes, unless it was written to a pipe."""
    position = 0
    while (head := file.read(8)).startswith(b"RIFF") and head[4:] != b"\xff" * 4:
        position = file.seek(position + 8 + int.from_bytes(head[4:], "little"))
    return position
