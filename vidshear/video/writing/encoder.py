"""Encodes frames in an output format."""

import math
import os
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from av.codec.context import Flags
from av.container import OutputContainer
from av.video.frame import PictureType

from vidshear.errors import OutputError, SettingsError
from vidshear.pipeline.sizes import format_size
from vidshear.video.codecs import CODECS, NARROW, codec_for
from vidshear.video.filters import Converter
from vidshear.video.log import captured_details, captured_errors, means, reason
from vidshear.video.pixels import Frame, Layout, planes_of
from vidshear.video.pyav import video_context
from vidshear.video.writing.format import OutputFormat, merge_options
from vidshear.video.writing.priority import keeping_priority

_FINEST_CLOCK = 65535  # ticks a second, in MPEG-4
_LONGEST_DELAY = 512  # frames

_ATSC_MARK = b"\xb5\x00\x31GA94\x03"
_MOST_TRIPLETS = 31
_REGISTERED_USER_DATA = 4


def library_version() -> str:
    """Segments can be joined only if the same encoders made them."""
    return f"PyAV {av.__version__}"


class Statistics(NamedTuple):
    """The first of two passes writes them, and the second reads them."""

    number: int
    path: str


class Encoder:
    """Given a container, it adds its track to that, as `stream`; the packets are the caller's to mux."""

    def __init__(
        self,
        form: OutputFormat,
        cpus: int,
        container: OutputContainer | None = None,
        statistics: Statistics | None = None,
    ) -> None:
        os.environ.setdefault("SVT_LOG", "0")  # SVT-AV1 prints to standard error itself
        self._form = form
        self._codec = codec = codec_for(form.codec)
        name, rate = codec.encoder, min(form.rate, Fraction(codec.highest_rate or form.rate))
        self._clock = form.time_base
        if codec.counts_frames:
            rate = rate.limit_denominator(1001 if rate < 65 else _FINEST_CLOCK // math.ceil(rate))
            allowed = [Fraction(r.numerator, r.denominator) for r in av.Codec(name, "w").frame_rates or ()]
            rate = min(allowed, key=lambda each: abs(each - form.rate), default=rate)
            self._clock = 1 / rate
        self.stream: av.VideoStream | None = None
        if container is None:
            context = video_context(name, "w")
            context.time_base, context.framerate, context.bit_rate = self._clock, rate, 0
        else:
            stream = container.add_stream(name, rate, time_base=self._clock)
            assert isinstance(stream, av.VideoStream)
            stream.time_base = form.time_base
            stream.set_display_matrix(form.display_matrix)
            self.stream, context = stream, stream.codec_context
        self.context = context
        self._configure(cpus, statistics)
        self._open()
        layout = Layout.of(form.picture)
        self._frame = av.VideoFrame(*form.size, layout.name)
        given, coded = form.picture_colour, form.colour
        is_recoloured = (given.range, given.matrix) != (coded.range, coded.matrix)
        self.converts = layout.name != form.pixel_format or is_recoloured
        self._convert = Converter(form.pixel_format, coded, given.siting or "left")
        self._times: dict[int, int] = {}  # of recent frames, by their number
        self._durations: dict[int, int] = {}
        self._captions: dict[int, bytes] = {}
        self._frames, self._group = 0, -1

    def _configure(self, cpus: int, statistics: Statistics | None) -> None:
        form, context, codec = self._form, self.context, self._codec
        context.width, context.height = form.size
        context.pix_fmt = form.pixel_format
        context.sample_aspect_ratio = form.sample_aspect
        form.colour.tag(context)
        context.flags |= Flags.global_header | Flags.frame_duration
        if codec.quicktime_tag and form.container.needs_quicktime_tag:
            context.codec_tag = codec.quicktime_tag
        context.thread_type, context.thread_count = codec.thread_type, codec.threads(cpus)
        threading = {str(codec.parameters): codec.thread_parameter(cpus)} if codec.thread_parameter else {}
        narrow = codec.when_narrow if form.size[0] <= NARROW else {}
        options = merge_options(form.codec, threading, form.options, form.rates.options(codec), narrow)
        if statistics:
            context.flags |= Flags.pass1 if statistics.number == 1 else Flags.pass2
            options[str(codec.statistics)] = statistics.path
        if form.key_grid:
            options["flags"] = f"{options.get('flags', '')}+cgop"
        context.options = {**options}

    def _open(self) -> None:
        form = self._form
        with captured_details() as messages, keeping_priority():
            try:
                self.context.open()
            except av.error.MemoryError:
                raise MemoryError from None
            except av.FFmpegError as error:
                remedy = "change --pixel-format, the encoder options, the size or the codec"
                if form.codec not in CODECS and "_" in form.codec:
                    remedy = f"check that any hardware and driver that it needs are there, or {remedy}"
                raise SettingsError(
                    f"the {form.codec} encoder refuses {format_size(form.size)} {form.layout} "
                    f"as {form.pixel_format} ({reason(error, messages)}); {remedy}"
                ) from error
        # A mistake in the encoder's own list of parameters is only logged.
        mistakes = [text.strip().rstrip(".") for _, _, text in messages if means(text, "bad option")]
        mistakes += [f"{key} is unknown" for key in self.context.options]
        if mistakes:
            raise SettingsError(
                f"the {form.codec} encoder refuses an option ({mistakes[0]}); "
                f"see FFmpeg's documentation of {self.context.name}"
            )

    def encode(self, frame: Frame) -> Iterator[av.Packet]:
        """Copies the planes, so their memory is free again once the packets are taken."""
        picture = self._frame
        picture.make_writable()  # a no-op, unless the encoder still holds the last one
        for target, plane in zip(planes_of(picture), frame.planes, strict=True):
            np.copyto(target, plane)
        if self.converts:
            self._form.picture_colour.tag(picture)
            picture = self._convert(picture)
        self._form.colour.tag(picture)
        picture.pts, picture.duration, picture.time_base = frame.pts, frame.duration, self._clock
        if self._codec.counts_frames:
            picture.pts, picture.duration, self._times[self._frames] = self._frames, 1, frame.pts
            self._times.pop(self._frames - _LONGEST_DELAY, None)
        if grid := self._form.key_grid:
            earlier, self._group = self._group, grid.group_of(frame.pts)
            picture.pict_type = PictureType.NONE if self._group == earlier else PictureType.I
        self._durations[frame.pts] = frame.duration
        self._captions[frame.pts] = frame.captions
        self._frames += 1
        return self._packets(picture)

    def flush(self) -> Iterator[av.Packet]:
        return self._packets(None)

    def _time_of(self, number: int | None) -> int | None:
        """An encoder that reorders frames counts its first decoding times from below zero."""
        if number is None or number in self._times:
            return number if number is None else self._times[number]
        nearest = min(self._times, key=lambda known: abs(known - number))
        return self._times[nearest] + (number - nearest) * math.ceil(self._clock / self._form.time_base)

    def _packets(self, picture: av.VideoFrame | None) -> Iterator[av.Packet]:
        # One packet at a time, so that Ctrl-C need not wait for the whole of a flush.
        packets = self.context.encode_lazy(picture)
        while True:
            with captured_errors() as messages:
                try:
                    packet = next(packets, None)
                except av.FFmpegError as error:
                    raise OutputError(
                        f"the {self._form.codec} encoder failed ({reason(error, messages)}); "
                        "try another codec or fewer encoder options"
                    ) from error
            if packet is None:
                return
            if self._codec.counts_frames:
                packet.pts, packet.dts = self._time_of(packet.pts), self._time_of(packet.dts)
            captions, units = self._captions.pop(packet.pts or 0, b""), self._codec.caption_units
            if captions and units:
                packet = with_captions(packet, captions, *units)
            packet.duration = self._durations.pop(packet.pts or 0, packet.duration)
            packet.time_base = self._form.time_base
            if picture is None and self._frames <= 2 and not self._codec.counts_frames:
                packet.dts = packet.pts  # for so few frames, x265 leaves it uninitialised
            yield packet


def with_captions(packet: av.Packet, triplets: bytes, sei_header: bytes, slice_start: bytes) -> av.Packet:
    """For coded H.264 or HEVC. PyAV cannot hand captions to the encoder with a frame.

    `slice_start` is a pattern for the first byte of a unit that holds picture data.
    """
    data, units = bytes(packet), b""
    for at in range(0, len(triplets), 3 * _MOST_TRIPLETS):
        part = triplets[at : at + 3 * _MOST_TRIPLETS]
        payload = _ATSC_MARK + bytes([0x40 | len(part) // 3, 0xFF]) + part + b"\xff"
        message = bytes([_REGISTERED_USER_DATA, len(payload)]) + payload + b"\x80"
        units += b"\0\0\0\1" + sei_header + re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", message)
    if not (first_slice := re.search(b"\0?\0\0\1" + slice_start, data)):
        return packet
    new: av.Packet = av.Packet(data[: first_slice.start()] + units + data[first_slice.start() :])
    new.pts, new.dts, new.is_keyframe = packet.pts, packet.dts, packet.is_keyframe
    return new
