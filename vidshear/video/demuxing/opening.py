"""Opens an input, or says why it is no video."""

import codecs
import contextlib
import errno
import io
from typing import NamedTuple

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from vidshear.errors import InputError, NotVideoError
from vidshear.filesystem import is_terminal
from vidshear.pipeline.sizes import MAX_SIDE, format_size
from vidshear.storage.place import FILE, FOLDER, Place
from vidshear.video.containers import PIPE
from vidshear.video.demuxing.raw import count_frames, demuxer_options
from vidshear.video.demuxing.views import FileView, Shortened
from vidshear.video.headers.boxes import end_of_whole_fragments
from vidshear.video.input_options import RawFormat
from vidshear.video.log import captured_errors, errors_in, means, reason
from vidshear.video.numbered import Numbered
from vidshear.video.pyav import open_to_read
from vidshear.video.webp import animation_of

_VIDEO_SUFFIXES = {
    *("mp4", "m4v", "mov", "3gp", "3g2", "mkv", "webm", "avi", "wmv", "asf", "flv", "f4v", "ogv", "mxf"),
    *("dv", "ts", "m2ts", "mts", "mpg", "mpeg", "m2v", "vob", "y4m", "ivf", "264", "h264", "265", "hevc"),
    *("rm", "rmvb", "yuv"),
}


class Opened(NamedTuple):
    container: InputContainer
    complaints: list[str]  # the demuxer's: opening reads some seconds, and they are not made again
    view: FileView | None  # through which FFmpeg reads, unless it does so itself

    def close(self) -> None:
        self.container.close()
        if self.view:
            self.view.close()


def display_name(path: Place) -> str:
    return "standard input" if str(path) == PIPE else str(path)


def is_pipe(path: Place) -> bool:
    """Whether the input can be read only once."""
    return str(path) == PIPE or not (path.is_file() or Numbered.of(path))


def open_input(path: Place, raw: RawFormat | None, **options: str) -> Opened:
    name, demuxer = display_name(path), "rawvideo" if raw else None
    options |= demuxer_options(raw) if raw else {}
    if str(path) == PIPE:
        if is_terminal(0):
            raise InputError(f"{name}: it is a terminal; pipe a video in, or give a file name")
        return open_source(path, "fd:", options, demuxer)
    if numbered := Numbered.of(path):
        # Its first picture that FFmpeg can read describes the track; `Sequence` reads them all.
        for picture in map(numbered.path, numbered.whole_run(name)):
            _check_file(picture, may_be_empty=True)
            opened = open_source(path, _source_for(picture), options, "image2")
            if opened.container.streams.video[0].codec_context.width:
                return opened._replace(complaints=[])
            opened.close()
        raise InputError(f"{name}: none of its pictures can be read; check those files")
    _check_file(path)
    if raw:
        if not is_pipe(path):
            count_frames(path, raw)
        return open_source(path, _source_for(path), options, demuxer)
    if end := end_of_whole_fragments(path):  # FFmpeg refuses the whole file for a header that is cut
        return open_source(path, Shortened(path, end), options)
    animation = animation_of(path)
    return open_source(path, io.BytesIO(animation.video) if animation else _source_for(path), options)


def _source_for(path: Place) -> str | FileView:
    return f"file:{path}" if path.is_local else FileView(path)


def open_source(
    path: Place, source: str | io.IOBase, options: dict[str, str], demuxer: str | None = None
) -> Opened:
    """`source` is one of FFmpeg's URLs, or the bytes."""
    protocol = source.partition(":")[0] if isinstance(source, str) else "none"
    view = source if isinstance(source, FileView) else None
    with captured_errors() as messages, contextlib.ExitStack() as on_failure:
        if view:
            on_failure.enter_context(view)
        try:
            container = on_failure.enter_context(
                open_to_read(
                    source,
                    format=demuxer,
                    # Opening decodes a frame or two, so the limit must hold from here on.
                    options={"max_pixels": str((MAX_SIDE + 64) ** 2)},
                    # The whitelist keeps playlists off the network; the pattern type keeps `%d` a name.
                    container_options={"protocol_whitelist": protocol, "pattern_type": "none", **options},
                )
            )
        except av.FFmpegError as error:
            raise _refusal(path, reason(error, messages)) from error
        finally:
            if view:
                view.check()
        on_failure.pop_all()
    complaints = [text for sender, text in errors_in(messages) if sender == container.format.name]
    return Opened(container, complaints, view)


def check_size(size: tuple[int, int], name: str) -> None:
    if max(size) > MAX_SIDE:
        raise InputError(
            f"{name}: its picture is {format_size(size)}, past the limit of {MAX_SIDE} pixels a side; "
            "use a smaller input"
        )


def is_cover(stream: Stream) -> bool:
    """An animated AVIF begins with a still picture, for viewers that show no more."""
    is_poster = stream.frames == 1 and stream.container.metadata.get("major_brand") == "avis"
    if is_poster and any(other.frames > 1 for other in stream.container.streams):
        return True
    return bool(stream.disposition & Disposition.attached_pic)


def _check_file(path: Place, may_be_empty: bool = False) -> None:
    try:
        if (status := path.status()).kind == FILE:
            path.open().close()
    except OSError as error:
        # Windows calls a name with `*`, `?` or `:` in it invalid.
        if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.EINVAL):
            raise InputError(f"{path}: no such file; check the name") from None
        raise InputError(f"{path}: cannot read it ({error.strerror}); check its permissions") from error
    if status.kind == FOLDER:
        raise InputError(f"{path}: this is a folder; give a video file, or use `vidshear batch`")
    if status.kind == FILE and not (status.size or may_be_empty):
        kind = InputError if _has_video_suffix(path) else NotVideoError
        raise kind(f"{path}: the file is empty; copy or download it again")


def _refusal(path: Place, cause: str) -> InputError:
    name = display_name(path)
    if means(cause, "network"):
        target = "the network, which is" if path.is_local else "other files, which are"
        return InputError(f"{name}: it points to {target} never opened; download the video first")
    if means(cause, "too large"):
        return InputError(
            f"{name}: its picture is past the limit of {MAX_SIDE} pixels a side; use a smaller input"
        )
    if Numbered.of(path):
        return InputError(f"{name}: its first picture cannot be read ({cause}); check that file")
    if is_pipe(path):
        return InputError(f"{name}: no video can be read from it ({cause}); pipe y4m, NUT or Matroska")
    if not _has_video_suffix(path) or _is_text(path):
        return NotVideoError(f"{name}: this is not a video; give a video file")
    if means(cause, "no index"):
        cause = "its index is missing"
    return InputError(
        f"{name}: the file is incomplete, damaged or no video ({cause}); copy or download it again"
    )


def _has_video_suffix(path: Place) -> bool:
    return path.suffix.lower().lstrip(".") in _VIDEO_SUFFIXES


def _is_text(path: Place) -> bool:
    with path.open() as file:
        head = file.read(4096)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return b"\0" not in head and not head.startswith(b"YUV4MPEG2")
