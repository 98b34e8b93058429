"""Decides what becomes of each track beside the main video: copied, converted or, at worst, dropped."""

import itertools
import re
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Stream

from vidshear.errors import InputError, SettingsError
from vidshear.video.containers import Container
from vidshear.video.delivery import TrackChoice, format_bit_rate
from vidshear.video.demuxing.demux import Demuxer
from vidshear.video.demuxing.opening import is_cover
from vidshear.video.pyav import accepts, stream_of
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.times import Excerpt
from vidshear.video.tracks.audio import AudioCopier, AudioFormat, AudioRecoder, formats_by_track, is_aac
from vidshear.video.tracks.choosing import language_of
from vidshear.video.tracks.converters import Copier, Recoder, TextRecoder, VideoRecoder
from vidshear.video.tracks.speakers import is_usual
from vidshear.video.tracks.subpictures import REFRAMERS, is_placed, state_layout
from vidshear.video.tracks.subtitle_files import SubtitleFile, cues_of
from vidshear.video.tracks.tags import copy_track_tags

_COVER_TYPES = {"mjpeg": "jpeg", "png": "png", "bmp": "bmp", "gif": "gif", "tiff": "tiff", "webp": "webp"}
_MOST_IN_FLAC = 8  # channels
_KINDS = ("audio", "subtitle", "video", "attachment")


class _DataCopier(Copier):
    """The muxer cannot describe the track, so its header is replaced afterwards."""

    def __init__(self, source: Any, output: OutputContainer) -> None:
        # MP4's muxer takes only this one kind of data, and MOV's only a track that brings its own tag.
        if accepts(output.format.name, lambda trial: trial.add_data_stream("bin_data")):
            self.track = output.add_data_stream("bin_data")
        else:
            self.track = output.add_stream_from_template(source)
        self.track.time_base = source.time_base


class Tracks:
    """Adds the output's tracks in the input's order. `routes` is keyed by the input track's index."""

    def __init__(
        self,
        source: Demuxer,
        output: OutputContainer,
        container: Container,
        excerpt: Excerpt,
        add_video: Callable[[], Stream],
        leave_out: Collection[int],
        video: VideoInfo | None,
        choice: TrackChoice,
        output_for: Callable[[str, str], OutputContainer],
    ) -> None:
        """`output_for` says where a track of a kind and language goes: in a ladder, each has a muxer."""
        self._choice, self._new_output = choice, output_for
        self._source, self._output, self._container = source, output, container
        self._excerpt, self._video = excerpt, video
        self.routes: dict[int, Recoder] = {}
        self.numbers: dict[int, int] = {}  # the output's track for each of the input's
        self.covers: list[av.Packet] = []  # to be written once the header is
        self.cues: list[av.Packet] = []  # of subtitle files; likewise
        self.warnings: list[str] = []  # an audio route may add to them while it works
        self.notes: list[str] = []
        has_audio = any(s.type == "audio" and s.index not in leave_out for s in source.program.streams)
        self._audio_formats = formats_by_track(source, excerpt) if has_audio else {}
        for stream in source.program.streams:
            if stream.index == source.video.index:
                copy_track_tags(stream, track := add_video(), excerpt, is_recoded=True, is_main_video=True)
                self.numbers[stream.index] = track.index
            elif stream.index in leave_out:
                continue
            elif is_cover(stream):
                if stream.disposition & av.stream.Disposition.attached_pic:  # AVIF's only repeats a frame
                    self._add_cover(stream)
            elif stream.type == "data" and video and stream.index in video.headers.hint_tracks:
                self.notes.append("hint track left out")
            elif self._is_described(stream) or not (_is_rebuilt(stream, source) or _is_navigation(stream)):
                self._add_track(stream)

    def add_subtitle_file(self, file: SubtitleFile) -> None:
        codec, rate = self._container.text_codec, self._video.scan.frame_rate if self._video else Fraction(25)
        try:
            with file.opened(rate) as stream:
                cues, output = (
                    list(cues_of(stream, self._excerpt)),
                    self._new_output("subtitle", file.language),
                )
                route: Recoder = (
                    Copier(stream, output, self._container)
                    if _codec_of(stream) == codec
                    else TextRecoder(stream, output, codec)
                )
                route.track.metadata["title"], route.track.disposition = file.label, file.disposition
                for cue in itertools.chain.from_iterable(map(route, [*cues, None])):
                    cue.stream = route.track
                    self.cues.append(cue)
        except InputError as error:
            self.warnings.append(f"{file.path.name} does not join the ladder, since {error}")

    def _output_for(self, stream: Stream) -> OutputContainer:
        return self._new_output(stream.type, language_of(stream, self._video))

    def _add_track(self, stream: Stream) -> None:
        suffix, subject = self._container.suffix, describe_track(stream)
        if isinstance(stream, av.AudioStream) and _codec_of(stream) and not stream.codec_context.sample_rate:
            self.notes.append(f"empty audio track {stream.index} left out")
            return
        route: Recoder
        change = self._change_in(stream)
        # Other codecs state their channels in each packet, but containers have one sample rate for a track.
        must_convert = (change and (is_aac(stream) or change != "channels")) or self._loses_speakers(stream)
        if stream.type == "audio" and _codec_of(stream) and (asked := self._as_asked(stream, must_convert)):
            route = asked
        elif self._is_described(stream) and self._container.headers == "boxes":
            route = _DataCopier(stream, self._output)
        elif not must_convert and self._can_copy(stream):
            route = self._copier(stream)
            if change:
                self.warnings.append(f"{subject} changes its channels midway, which not all players follow")
        elif (conversion := self._conversion(stream)) and self._takes(stream, conversion):
            route, cause = conversion(self._output_for(stream)), f".{suffix} cannot hold it"
            if change:
                cause = f"it changes its {change} midway"
            elif self._is_unplayable(stream) or must_convert:
                cause = f"few players take it in .{suffix}"
            if _is_lossless(stream, route.track):
                self.notes.append(f"{stream.type} track as {_codec_of(route.track)}")
            else:
                self.warnings.append(f"{subject} is converted to {_codec_of(route.track)}, since {cause}")
        else:
            is_holdable = stream.type != "data" and _codec_of(stream)
            remedy = "; .mkv can" if is_holdable and not self._container.holds_most else ""
            remedy = "; .mp4 can" if self._is_described(stream) else remedy
            self.warnings.append(f"{subject} is dropped, since .{suffix} cannot hold it{remedy}")
            return
        copy_track_tags(stream, route.track, self._excerpt, is_recoded=not isinstance(route, Copier))
        if self._video and is_placed(stream):
            route = self._kept_in_place(stream, route, self._video)
        if stream.type != "attachment":  # which has no packets
            self.routes[stream.index], self.numbers[stream.index] = route, route.track.index
        if stream.type == "video" and stream.index in self._source.late_tracks:
            self.warnings.append(f"{subject} begins late and is not enlarged; cut the recording there")
        elif stream.type == "video" and self._excerpt.start:
            self.warnings.append(
                f"{subject} begins at its first key frame in the excerpt, since it is not decoded"
            )

    def _is_described(self, stream: Stream) -> bool:
        """Whether it is a data track of an MP4 whose description was read."""
        return bool(stream.type == "data" and self._video and stream.index in self._video.headers.data_tracks)

    def _as_asked(self, stream: Stream, must_convert: object) -> Recoder | None:
        """Audio in the user's codec, rate and channels. What is so already is copied."""
        container, codec, rate = self._container, self._choice.audio_codec, self._choice.audio_bitrate
        formats, warn = self._audio_formats[stream.index], self._warner(stream)
        most = self._choice.audio_channels
        is_mixed = most and any(
            each.channels > most for each in formats or [AudioFormat.of(stream.codec_context)]
        )
        if not (codec or rate or is_mixed):
            return None
        codec = codec or (
            "aac" if rate and not av.Codec(container.audio_codec, "w").lossy else container.audio_codec
        )
        name, is_lossy = (encoder := av.Codec(codec, "w")).canonical_name, encoder.lossy

        def convert(output: OutputContainer) -> Recoder:
            return AudioRecoder(stream, output, container.muxer, codec, formats, warn, rate, most)

        is_held = (
            container.held_codecs == ".*" or container.playlist or re.fullmatch(container.played_audio, name)
        )
        if not (is_held and self._takes(stream, convert)):
            wanted = f"{name} at {format_bit_rate(rate)}" if rate else name
            raise SettingsError(
                f"{describe_track(stream)} cannot be {wanted} in .{container.suffix}; "
                f"choose another --audio-codec{' or --audio-bitrate' * bool(rate)}"
            )
        # A ladder's gaps are filled with packets of our own, which may not suit another encoder's header.
        must_convert = must_convert or rate or is_mixed or (container.playlist and not is_lossy)
        is_so_already = name == _codec_of(stream) and not must_convert
        return self._copier(stream) if is_so_already else convert(self._output_for(stream))

    def _change_in(self, stream: Stream) -> str:
        """What changes in an audio track; empty if nothing does."""
        formats = self._audio_formats.get(stream.index, ())
        seen = {
            "channels": {each.channels for each in formats},
            "sample rate": {each.rate for each in formats},
        }
        return " and ".join(name for name, values in seen.items() if len(values) > 1)

    def _loses_speakers(self, stream: Stream) -> bool:
        """Whether players would not find them in a copy.

        Matroska only counts the channels of PCM, and browsers know only AAC's usual layouts.
        """
        if not isinstance(stream, av.AudioStream) or not (codec := _codec_of(stream)):
            return False
        audio = AudioFormat.of(stream.codec_context)
        if audio.channels <= 2:
            return False
        is_named = not audio.layout.endswith("channels")
        if self._container.headers == "ebml" and re.fullmatch(r"pcm_s(16|24).*", codec):
            return is_named and audio.channels <= _MOST_IN_FLAC and not is_usual(codec, audio.layout)
        if not (self._container.playlist and codec == "aac"):
            return False
        header = stream.codec_context.extradata or b""
        lists_speakers = len(header) > 1 and not header[1] >> 3 & 0xF  # in place of a layout's number
        return lists_speakers or not (is_named and is_usual(codec, audio.layout))

    def _copier(self, stream: Stream) -> Copier:
        output = self._output_for(stream)
        if stream.type != "audio":
            return Copier(stream, output, self._container)
        formats, is_watched = self._audio_formats[stream.index], self._source.is_pipe and self._source.is_live
        return AudioCopier(stream, output, self._container, formats, is_watched, self._warner(stream))

    def _warner(self, stream: Stream) -> Callable[[str], None]:
        warnings, subject = self.warnings, describe_track(stream)
        return lambda text: warnings.append(f"{subject} {text}")

    def _kept_in_place(self, stream: Stream, route: Recoder, video: VideoInfo) -> Recoder:
        if reframer := REFRAMERS.get(_codec_of(stream)):
            return reframer(route, video.coded_size, video.crop)
        if _codec_of(route.track) == "ass":
            state_layout(route.track, video.picture.size)
        if any(video.crop) and isinstance(route, Copier):
            self.warnings.append(f"{describe_track(stream)} is laid out for the picture without its crop")
        return route

    def _can_copy(self, stream: Stream) -> bool:
        if stream.type == "attachment":
            return self._container.holds_attachments
        if stream.type == "data" or not _codec_of(stream) or self._is_unplayable(stream):
            return False
        if stream.type != "audio" and not re.fullmatch(self._container.held_codecs, _codec_of(stream)):
            return False
        return self._takes(stream, lambda output: Copier(stream, output, self._container))

    def _is_unplayable(self, stream: Stream) -> bool:
        return stream.type == "audio" and not re.fullmatch(self._container.played_audio, _codec_of(stream))

    def _conversion(self, stream: Stream) -> Callable[[OutputContainer], Recoder] | None:
        container = self._container
        if not stream.codec_context:
            return None
        if stream.type == "audio":
            formats, warn = self._audio_formats[stream.index], self._warner(stream)
            codec, most = container.audio_codec, self._choice.audio_channels
            return lambda output: AudioRecoder(
                stream, output, container.muxer, codec, formats, warn, None, most
            )
        if stream.type == "subtitle" and stream.codec_context.codec.text_sub and container.text_codec:
            return lambda output: TextRecoder(stream, output, container.text_codec)
        if stream.type == "video":
            return lambda output: VideoRecoder(stream, output, container.default_codecs[0])
        return None

    def _takes(self, stream: Stream, add: Callable[[OutputContainer], object]) -> bool:
        def write_header(trial: OutputContainer) -> None:
            add(trial)
            trial.start_encoding()

        if self._container.playlist and stream.type != "audio":  # a further video would count as a rendition
            return stream.type == "subtitle" and accepts("webvtt", write_header)
        return accepts(self._container.muxer, write_header)

    def _add_cover(self, stream: Stream) -> None:
        container, kind = self._container, _COVER_TYPES.get(_codec_of(stream))
        # FFmpeg yields the covers first.
        first_packets = itertools.islice(self._source.peek(), len(self._source.container.streams))
        packet = next((packet for packet in first_packets if stream_of(packet).index == stream.index), None)
        if packet is not None and kind and container.holds_attachments:
            tags = {key.lower(): value for key, value in stream.metadata.items()}
            name = f"cover.{kind.replace('jpeg', 'jpg')}"
            track: Any = self._output.add_attachment(name, f"image/{kind}", bytes(packet))
            track.metadata.update({key: tags[key] for key in ("filename", "title") if key in tags})
        elif packet is not None and kind in container.cover_tracks:
            track = self._output.add_stream_from_template(stream, opaque=True)
            track.disposition = stream.disposition
            cover: av.Packet = av.Packet(bytes(packet))
            cover.stream, cover.pts, cover.dts = track, 0, 0
            self.covers.append(cover)
        else:
            self.warnings.append(
                f"the cover art is dropped, since .{container.suffix} cannot hold it; .mkv can"
            )


def all_but_the_video(source: Demuxer, leave_out: Collection[int]) -> list[str]:
    streams, own = source.program.streams, (source.video.index, *leave_out)
    tracks = [describe_track(each) for each in streams if each.index not in own and not _is_navigation(each)]
    return tracks + ["chapters"] * bool(source.container.chapters())


def describe_track(stream: Stream) -> str:
    details = [detail for detail in (_codec_of(stream), stream.metadata.get("filename")) if detail]
    details += [stream.language] if stream.language and stream.language != "und" else []
    kind = stream.type if stream.type in _KINDS else "data"
    return f"{kind} track {stream.index}" + (f" ({', '.join(details)})" if details else "")


def _codec_of(stream: Stream) -> str:
    return stream.codec_context.codec.canonical_name if stream.codec_context else ""


def _is_lossless(old: Stream, new: Stream) -> bool:
    """Of a conversion. Only ASS has named styles."""
    if old.type == "subtitle":
        return _codec_of(old) != "ass"
    return new.codec_context is not None and not new.codec_context.codec.lossy


def _is_navigation(stream: Stream) -> bool:
    """A disc's own index, which means nothing in any other file."""
    return stream.type == "data" and stream.name == "dvd_nav_packet"


def _is_rebuilt(stream: Stream, source: Demuxer) -> bool:
    """An MP4's chapters and timecode show up as data tracks too, and the muxer makes those again."""
    if stream.type != "data" or "mov" not in source.formats:
        return False
    return "timecode" in stream.metadata or (stream.name == "bin_data" and bool(source.container.chapters()))
