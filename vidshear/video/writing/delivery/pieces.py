"""Writes each track of a ladder through an HLS or DASH muxer of its own, into one folder.

So renditions need not wait for each other, and any number of subtitles can go with them.
"""

import array
import contextlib
import io
import math
import re
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.bitstream import BitStreamFilterContext

from vidshear.video.codecs import codec_for
from vidshear.video.pyav import memory_of, open_to_write, with_data
from vidshear.video.times import exact_rate
from vidshear.video.writing.delivery.playlists import NUMBER, hls_segments
from vidshear.video.writing.format import OutputFormat

_CAPTIONS = re.compile(rb"\xb5\x00\x31GA94\x03(.)\xff", re.DOTALL)  # as in ATSC A/53
_STEPS = 5  # over which a rate is measured, so that one early frame does not set it
_JITTER = 0.02

# FFmpeg reads % and $ in the paths that it gets, so it gets bare names, and Python opens the files.
_NOWHERE = "vidshear:/"
_SHORTEST_END = 0.25  # seconds
_TIMESTAMP_MAP = b"X-TIMESTAMP-MAP=MPEGTS:0,LOCAL:00:00:00.000"
_NOT_TEXT = re.compile(r"[\x00-\x20\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")  # on a line of XML


class VideoSurvey:
    """Finds in a rendition's packets what a manifest must state and the input's headers do not."""

    def __init__(self) -> None:
        self._times = array.array("d")
        self._channels: set[str] = set()
        self._has_text = False

    def add(self, packet: av.Packet) -> None:
        self._times.append(float((packet.pts or 0) * packet.time_base))
        for found in _CAPTIONS.finditer(data := memory_of(packet)):
            triplets = data[found.end() :][: 3 * (found[1][0] & 31)]
            for kind, first, second in zip(triplets[::3], triplets[1::3], triplets[2::3], strict=False):
                if kind & 4:  # else it is padding
                    self._add_captions(kind & 3, first, second)

    def _add_captions(self, kind: int, first: int, second: int) -> None:
        if kind < 2 and first & 0x70 == 0x10:  # in CEA-608, a command names one of its field's two channels
            self._channels.add(f"CC{1 + 2 * kind + bool(first & 8)}")
        elif kind == 3 and 1 <= second >> 5 <= 6 and second & 31:  # a packet of CEA-708 begins
            self._channels.add(f"SERVICE{second >> 5}")
        self._has_text |= kind == 0 and bool(first & 0x60)

    @property
    def caption_channels(self) -> list[str]:
        """By their names in HLS."""
        return sorted(self._channels) or ["CC1"] * self._has_text

    def highest_rate(self, nominal: Fraction) -> Fraction:
        times = np.sort(self._times)
        if not (steps := min(_STEPS, len(times) - 1)):
            return nominal
        measured = Fraction(steps / (times[steps:] - times[:-steps]).min())
        # Containers round times, mostly to milliseconds.
        usual = exact_rate(nominal, 2e-3), exact_rate(measured, 2e-3), Fraction(round(measured))
        near = (rate for rate in usual if rate.denominator <= 1001 and abs(rate / measured - 1) < _JITTER)
        return next(near, measured)


class _File(io.BytesIO):
    """Muxers write into memory, since PyAV prints what fails inside their calls, such as a full disk."""

    is_whole = False

    def close(self) -> None:
        self.is_whole = True


def _open(files: dict[str, _File], url: str, *_: object) -> _File:
    """Not a method, since the muxer keeps it, and that cycle would hold the encoder."""
    files[url.rpartition("/")[2]] = file = _File()
    return file


class Piece:
    """One track, which is added to `output`. Its files' names begin with `name`."""

    def __init__(
        self, folder: Path, kind: str, number: int, form: OutputFormat, language: str = "und"
    ) -> None:
        self.folder, self.kind, self.name, self.form = folder, kind, f"{kind}{number}", form
        self.language, self.start = language, Fraction(0)
        self.survey = VideoSurvey()
        self._first: av.Packet | None = None
        self._last: tuple[int, int] | None = None  # a video packet's decoding time and length
        self._files: dict[str, _File] = {}  # that are not on the disk yet
        self._filter: BitStreamFilterContext | None = None
        if kind == "subtitle":
            self.index = folder / f"{self.name}.vtt"
            self.output = open_to_write(_open(self._files, self.index.name), "webvtt")
            return
        assert form.key_grid and form.container.playlist
        # Shorter than a group, so that every key frame begins a segment.
        seconds = f"{float(form.key_grid.seconds) / (2 if kind == 'video' else 1):f}"
        options = {"hls_time": seconds, "hls_fmp4_init_filename": f"{self.name}-init.mp4"}
        options["hls_segment_filename"] = f"{_NOWHERE}{self.name}-%05d.m4s"
        if form.container.playlist == "dash":
            options = {"seg_duration": seconds, "init_seg_name": f"{self.name}-init.mp4"}
            options["media_seg_name"] = f"{self.name}-{NUMBER}.m4s"
        self.index = folder / f"{self.name}.{form.container.suffix}"
        self.output = open_to_write(
            _NOWHERE + self.index.name,
            form.container.playlist,
            container_options=options | dict(form.mux_options),
            io_open=partial(_open, self._files),
        )

    @property
    def track(self) -> Any:
        return self.output.streams[0]

    @property
    def has_packets(self) -> bool:
        return self._first is not None

    def settle_clock(self) -> None:
        """As the muxer will have it, for its header waits for the first packet."""
        if self.kind != "video":
            ticks = self.track.codec_context.sample_rate if self.kind == "audio" else 1000
            self.track.time_base = Fraction(1, ticks)

    def mux(self, packet: av.Packet) -> None:
        if not self.has_packets:
            self._begin(packet)
        if self.kind == "video":
            self._follow_on(packet)
            self.survey.add(packet)
        for each in self._filter.filter(packet) if self._filter else (packet,):
            each.stream = self.track
            self.output.mux(each)
        self._store([name for name, file in self._files.items() if file.is_whole and name != self.index.name])

    def _store(self, names: list[str]) -> None:
        for name in names:
            (self.folder / name).write_bytes(self._files.pop(name).getvalue())

    def _follow_on(self, packet: av.Packet) -> None:
        """The muxer decodes a fragment straight after the one before, and would move a frame to fit.

        Encoders that reorder frames ignore that: their decoding times pause some frames later than the video.
        """
        assert packet.dts is not None and packet.pts is not None
        if self._last:
            dts, length = self._last
            packet.dts = min(dts + length if packet.is_keyframe else max(packet.dts, dts + 1), packet.pts)
        self._last = packet.dts, packet.duration or 1

    def _begin(self, first: av.Packet) -> None:
        self._first, options = with_data(first, bytes(first)), self.output.container_options
        self.start = max((first.pts or 0) * first.time_base, Fraction(0))
        if self.kind != "subtitle":
            # A late start would be an empty edit, which browsers ignore. For an index, frames would be moved.
            flags = "+frag_discont" * bool(self.start) + "+skip_sidx"
            options["format_options" if "seg_duration" in options else "hls_segment_options"] = (
                f"movflags={flags}"
            )
        is_aac = self.kind == "audio" and self.track.codec_context.codec.canonical_name == "aac"
        if is_aac and not self.track.codec_context.extradata:  # from a broadcast
            self._filter = BitStreamFilterContext("aac_adtstoasc", self.track)

    def finish(self) -> None:
        if self.kind == "subtitle":
            self.output.start_encoding()
        elif self._first is not None:
            self.codec = self._codec_string(self._first)
        # A closed container's tracks must not be touched.
        track = self.track
        self.flags = {flag.name for flag in av.stream.Disposition if track.disposition & flag}
        self.channels = track.codec_context.layout.nb_channels if self.kind == "audio" else 0
        title = next((text for key, text in track.metadata.items() if key.lower() == "title"), "")
        self.title = _NOT_TEXT.sub(" ", title).strip()
        self.output.close()
        self._store(list(self._files))
        if self.has_packets and self.index.suffix == ".m3u8":
            self._mend_playlist()
        elif self.kind == "subtitle" and self.form.container.playlist == "hls":
            self.index.write_bytes(self.index.read_bytes().replace(b"\n", b"\n%s\n" % _TIMESTAMP_MAP, 1))

    def _mend_playlist(self) -> None:
        segments = hls_segments(text := self.index.read_text("utf-8"))
        # hls.js ignores edit lists, and waits for ever for a last segment that is shorter than the edit.
        if len(segments) > 1 and segments[-1][1] < _SHORTEST_END:
            (before, seconds), (last, rest) = segments[-2:]
            with open(self.folder / before, "ab") as file:
                file.write((self.folder / last).read_bytes())
            (self.folder / last).unlink()
            text = f"{text.rsplit('#EXTINF', 2)[0]}#EXTINF:{seconds + rest:f},\n{before}\n#EXT-X-ENDLIST\n"
        target = max(1, *(math.floor(length + 0.5) for _, length in hls_segments(text)))
        self.index.write_text(re.sub(r"(?<=TARGETDURATION:)\d+", str(target), text), "utf-8", newline="\n")

    def abandon(self) -> None:
        with contextlib.suppress(av.FFmpegError):
            self.output.close()

    def _codec_string(self, packet: av.Packet) -> str:
        """As in RFC 6381. Only FFmpeg's DASH muxer works it out; where that has none, it is the MP4 tag."""
        files: dict[str, _File] = {}
        keep = partial(_open, files)
        options = {"dash_segment_type": "mp4", "init_seg_name": "init"}
        with open_to_write(f"{_NOWHERE}a.mpd", "dash", container_options=options, io_open=keep) as trial:
            packet.stream = track = trial.add_stream_from_template(self.track, opaque=True)
            if self.kind == "video" and (tag := codec_for(self.form.codec).quicktime_tag):
                track.codec_context.codec_tag = tag
            trial.mux(packet)
        stated = re.findall(r'codecs="([^"]*)"', files["a.mpd"].getvalue().decode())[-1]
        return stated or files["init"].getvalue().partition(b"stsd")[2][12:16].decode()
