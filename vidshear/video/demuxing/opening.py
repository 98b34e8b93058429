"""Opens an input, or says why it is no video."""

import codecs
import errno
import io
import os
import stat

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from vidshear.errors import InputError, NotVideoError
from vidshear.filesystem import is_terminal
from vidshear.pipeline.sizes import MAX_SIDE, format_size
from vidshear.video.containers import PIPE
from vidshear.video.headers.fragments import end_of_whole_fragments
from vidshear.video.log import captured_errors, errors_in, means, reason
from vidshear.video.numbered import Numbered
from vidshear.video.pyav import open_to_read
from vidshear.video.webp import animation_of

_VIDEO_SUFFIXES = {
    *("mp4", "m4v", "mov", "3gp", "3g2", "mkv", "webm", "avi", "wmv", "asf", "flv", "f4v", "ogv", "mxf"),
    *("dv", "ts", "m2ts", "mts", "mpg", "mpeg", "m2v", "vob", "y4m", "ivf", "264", "h264", "265", "hevc"),
    *("rm", "rmvb"),
}


def display_name(path: str | os.PathLike[str]) -> str:
    return "standard input" if os.fspath(path) == PIPE else os.fspath(path)


def is_pipe(path: str | os.PathLike[str]) -> bool:
    """Whether the input can be read only once."""
    return os.fspath(path) == PIPE or not (os.path.isfile(path) or Numbered.of(path))


def open_input(path: str | os.PathLike[str], **options: str) -> tuple[InputContainer, list[str]]:
    """Also gives the demuxer's complaints: opening reads some seconds, and they are not made again."""
    name = display_name(path)
    if os.fspath(path) == PIPE:
        if is_terminal(0):
            raise InputError(f"{name}: it is a terminal; pipe a video in, or give a file name")
        url, protocol = "fd:", "fd"
    elif numbered := Numbered.of(path):
        # Its first picture that FFmpeg can read describes the track; `Sequence` reads them all.
        for number in numbered.whole_run(name):
            _check_file(numbered.path(number), may_be_empty=True)
            container, _ = open_url(path, f"file:{numbered.path(number)}", "file", options, "image2")
            if container.streams.video[0].codec_context.width:
                return container, []
            container.close()
        raise InputError(f"{name}: none of its pictures can be read; check those files")
    else:
        _check_file(name)
        url, protocol = f"file:{name}", "file"
        if end := end_of_whole_fragments(name):  # FFmpeg refuses the whole file for a header that is cut
            url, protocol, options = f"subfile:{url}", "subfile,file", options | {"end": str(end)}
    animation = animation_of(path)
    return open_url(path, io.BytesIO(animation.video) if animation else url, protocol, options)


def open_url(
    path: str | os.PathLike[str],
    url: str | io.IOBase,
    protocol: str,
    options: dict[str, str],
    demuxer: str | None = None,
) -> tuple[InputContainer, list[str]]:
    with captured_errors() as messages:
        try:
            container = open_to_read(
                url,
                format=demuxer,
                # Opening decodes a frame or two, so the limit must hold from here on.
                options={"max_pixels": str((MAX_SIDE + 64) ** 2)},
                # The whitelist keeps playlists off the network; the pattern type keeps `%d` a name.
                container_options={"protocol_whitelist": protocol, "pattern_type": "none", **options},
            )
        except av.FFmpegError as error:
            raise _refusal(path, reason(error, messages)) from error
    return container, [text for sender, text in errors_in(messages) if sender == container.format.name]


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


def _check_file(name: str, may_be_empty: bool = False) -> None:
    try:
        status = os.stat(name)
        if stat.S_ISREG(status.st_mode):
            open(name, "rb").close()
    except OSError as error:
        # Windows calls a name with `*`, `?` or `:` in it invalid.
        if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.EINVAL):
            remedy = "only local files are read, so download it first" if "://" in name else "check the name"
            raise InputError(f"{name}: no such file; {remedy}") from None
        raise InputError(f"{name}: cannot read it ({error.strerror}); check its permissions") from error
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{name}: this is a folder; give a video file, or use `vidshear batch`")
    if stat.S_ISREG(status.st_mode) and not (status.st_size or may_be_empty):
        kind = InputError if _has_video_suffix(name) else NotVideoError
        raise kind(f"{name}: the file is empty; copy or download it again")


def _refusal(path: str | os.PathLike[str], cause: str) -> InputError:
    name = display_name(path)
    if means(cause, "network"):
        return InputError(
            f"{name}: it points to the network, which is never opened; download the video first"
        )
    if means(cause, "too large"):
        return InputError(
            f"{name}: its picture is past the limit of {MAX_SIDE} pixels a side; use a smaller input"
        )
    if Numbered.of(path):
        return InputError(f"{name}: its first picture cannot be read ({cause}); check that file")
    if is_pipe(path):
        return InputError(f"{name}: no video can be read from it ({cause}); pipe y4m, NUT or Matroska")
    if not _has_video_suffix(name) or _is_text(name):
        return NotVideoError(f"{name}: this is not a video; give a video file")
    if means(cause, "no index"):
        cause = "its index is missing"
    return InputError(
        f"{name}: the file is incomplete, damaged or no video ({cause}); copy or download it again"
    )


def _has_video_suffix(name: str) -> bool:
    return os.path.splitext(name)[1].lower().lstrip(".") in _VIDEO_SUFFIXES


def _is_text(name: str) -> bool:
    with open(name, "rb") as file:
        head = file.read(4096)
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return False
    return b"\0" not in head and not head.startswith(b"YUV4MPEG2")
