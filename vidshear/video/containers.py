"""The containers that vidshear writes: one row of facts for each. Light to import."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from vidshear.errors import OutputError, SettingsError
from vidshear.video.numbered import Numbered

PIPE = "-"


@dataclass(frozen=True)
class Container:
    """Other modules ask for these facts, and use the suffix and the muxer only as labels."""

    suffix: str
    muxer: str
    default_codecs: tuple[str, ...]  # the default is the first that holds the picture as it is
    other_codecs: tuple[str, ...] = ()
    writer: str | None = None  # a key of `writer.WRITERS`; without one, FFmpeg's muxer writes all tracks
    playlist: Literal["hls", "dash"] | None = None  # the muxer that cuts each track into files of `muxer`
    free_options: tuple[str, ...] = ()  # if any, the user may set only these of the muxer's
    mux_options: Mapping[str, str] = field(default_factory=dict)
    # The form of its headers, which hold rotation, HDR10, 3D and 360-degree tags for any codec.
    headers: Literal["boxes", "ebml"] | None = None
    audio_codec: str = ""  # for audio that it refuses
    text_codec: str = ""  # for text subtitles that it refuses
    played_audio: str = ".*"  # a pattern for the audio codecs that most of its players take
    # A pattern for the codecs of video and subtitles that it holds, where its muxer would take any.
    held_codecs: str = ".*"
    holds_tags: bool = True  # and chapters
    holds_attachments: bool = False  # cover art among them
    cover_tracks: tuple[str, ...] = ()  # the types of cover art that it holds as a track
    tag_boxes: tuple[str, ...] = ()  # if any, other tags need the muxer's general form
    date_tag: str = "date_recorded"
    writes_position: bool = False  # the muxer turns the tag `location` into the box that phones use
    has_edit_lists: bool = False
    holds_exact_rate: bool = False  # its clock can be chosen to suit the frame rate
    needs_quicktime_tag: bool = False
    marks_aspect: bool = False  # if not, only the bitstream can mark pixels that are not square
    marks_colour: bool = True
    is_pictures: bool = False  # shown as RGB, with square pixels
    is_numbered: bool = False  # one file for each frame
    has_palette: bool = False  # its writer converts the frames to RGB itself
    is_for_delivery: bool = False  # phones and browsers must play it, so 4:2:0 is preferred
    holds_most: bool = False  # so messages suggest no other
    is_kept_by_batch: bool = True  # as the output type of such an input

    @property
    def codecs(self) -> tuple[str, ...]:
        return self.default_codecs + self.other_codecs

    @property
    def is_headerless(self) -> bool:
        return self.muxer == "rawvideo"

    @property
    def has_one_rate(self) -> bool:
        return self.writer == "y4m"

    @property
    def holds_tracks(self) -> bool:
        return bool(self.audio_codec)

    def options_with(self, given: Mapping[str, str]) -> dict[str, str]:
        """The muxer's. The user's `movflags` are added to fast start, unless they ask for fragments."""
        options = dict(self.mux_options)
        for key, value in given.items():
            if self.writer or (
                self.free_options and key not in self.free_options and options.get(key) != value
            ):
                remedy = f"it takes {', '.join(self.free_options)}" if self.free_options else "leave it out"
                raise SettingsError(f"--mux-option {key}={value} does not apply to .{self.suffix}; {remedy}")
            is_added = key == "movflags" and key in options and not re.search("frag|dash|cmaf|_moov", value)
            options[key] = f"{options[key]}{'' if value[:1] in '+-' else '+'}{value}" if is_added else value
        return options


_QUICKTIME_TAGS = (
    *("title", "artist", "album", "date", "comment", "description", "genre", "copyright", "keywords"),
    *("location", "creation_time", "timecode"),
)
_MP4 = Container(
    "mp4", "mp4", ("h264", "hevc"), ("av1", "vp9", "ffv1"), mux_options={"movflags": "+faststart"},
    headers="boxes", audio_codec="aac", text_codec="mov_text", played_audio="aac|mp3|ac3|eac3|alac|flac|opus",
    cover_tracks=("jpeg", "png", "bmp"), date_tag="date", has_edit_lists=True, holds_exact_rate=True,
    needs_quicktime_tag=True, marks_aspect=True, is_for_delivery=True, tag_boxes=(
        *_QUICKTIME_TAGS, "album_artist", "composer", "grouping", "lyrics", "synopsis", "show", "episode_id",
        "network", "track", "episode_sort", "season_number", "media_type", "hd_video", "gapless_playback",
        "compilation", "disc",
    ),
)  # fmt: skip
_HLS = Container(
    "m3u8", "mp4", ("h264", "hevc"), ("av1", "vp9"), playlist="hls",
    free_options=("hls_time", "start_number"), mux_options={
        "hls_segment_type": "fmp4", "hls_playlist_type": "vod", "hls_flags": "independent_segments",
        "avoid_negative_ts": "disabled",
    },
    audio_codec="aac", text_codec="webvtt", played_audio="aac", held_codecs="h264|hevc|av1|vp9|webvtt",
    holds_tags=False, holds_exact_rate=True, needs_quicktime_tag=True, marks_aspect=True,
    is_for_delivery=True, is_kept_by_batch=False,
)  # fmt: skip
_ROWS = (
    _MP4,
    replace(
        _MP4, suffix="mov", muxer="mov", default_codecs=("h264", "hevc", "prores"), other_codecs=(),
        played_audio=f"{_MP4.played_audio}|pcm_.*|adpcm_ima_qt", cover_tracks=(), writes_position=True,
        tag_boxes=(*_QUICKTIME_TAGS, "author", "make", "model"), is_for_delivery=False,
    ),
    Container(
        "mkv", "matroska", ("h264", "hevc", "vp9", "ffv1"), ("av1", "prores"), headers="ebml",
        audio_codec="flac", text_codec="srt", holds_attachments=True, is_for_delivery=True, holds_most=True,
    ),
    Container(
        "webm", "webm", ("vp9", "av1"), headers="ebml", audio_codec="libopus", text_codec="webvtt",
        is_for_delivery=True,
    ),
    Container(
        # The delay gives a receiver time to fill its buffer, as the `ffmpeg` program does.
        "ts", "mpegts", ("h264", "hevc"), mux_options={"max_delay": "700000"}, audio_codec="aac",
        played_audio="aac|aac_latm|mp2|mp3|ac3|eac3|dts|opus", holds_tags=False, is_for_delivery=True,
        held_codecs="h264|hevc|mpeg2video|dvb_subtitle|dvb_teletext", is_kept_by_batch=False,
    ),
    _HLS,
    replace(
        _HLS, suffix="mpd", playlist="dash", free_options=("seg_duration", "frag_type", "frag_duration"),
        mux_options={
            "dash_segment_type": "mp4", "use_template": "1", "use_timeline": "1",
            "avoid_negative_ts": "disabled",
        },
    ),
    Container("y4m", "yuv4mpegpipe", ("raw",), writer="y4m", marks_aspect=True, marks_colour=False),
    # A batch keeps its inputs' names, and a raw file's name would then tell the wrong size.
    Container("yuv", "rawvideo", ("raw",), writer="y4m", marks_colour=False, is_kept_by_batch=False),
    Container(
        # Earlier releases wrote no GIF, and a batch must find the outputs that they finished.
        "gif", "gif", ("gif",), writer="gif", marks_colour=False, is_pictures=True, has_palette=True,
        is_kept_by_batch=False,
    ),
)  # fmt: skip
CONTAINERS = {row.suffix: row for row in _ROWS}
_PICTURES = Container("", "image2", (), writer="pictures", is_pictures=True, is_numbered=True)
_NUMBERED = {"png": "png", "jpg": "mjpeg", "jpeg": "mjpeg", "tif": "tiff", "tiff": "tiff", "bmp": "bmp"}


def container_for(path: str | os.PathLike[str]) -> Container:
    if os.fspath(path) == PIPE:
        return CONTAINERS["y4m"]
    suffix = os.path.splitext(path)[1].lower().lstrip(".")
    suffix = "mp4" if suffix == "m4v" else suffix
    if Numbered.of(path):
        if not (codec := _NUMBERED.get(suffix)):
            raise OutputError(
                f"{path}: numbered .{suffix} pictures cannot be written; use .png, .jpg, .tif or .bmp"
            )
        return replace(_PICTURES, suffix=suffix, default_codecs=(codec,), marks_colour=codec == "png")
    if suffix not in CONTAINERS:
        cause = f"the output type .{suffix} is unknown" if suffix else "the output has no suffix"
        raise OutputError(f"{path}: {cause}; end the name in one of .{', .'.join(CONTAINERS)}")
    return CONTAINERS[suffix]
