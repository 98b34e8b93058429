"""Upscales one video file. Light to import, so that the workers start before the codecs load."""

import contextlib
import dataclasses
import os
import warnings
from collections.abc import Callable
from typing import Unpack

from vidshear.errors import OutputError, SettingsError, naming
from vidshear.filesystem import is_terminal
from vidshear.jobs.backends import open_backend
from vidshear.jobs.files import check_video_output
from vidshear.jobs.job import Job, Observer, ProgressOnly, VideoResult
from vidshear.options import Options, RunKeywords
from vidshear.storage import PathLike, locate
from vidshear.storage.addresses import without_secrets
from vidshear.video.containers import PIPE, container_for

_SIZE = "{size}"


def upscale_video(
    source_path: PathLike,
    output_path: PathLike,
    *,
    dry_run: bool = False,
    progress: Callable[[int, int | None], object] | None = None,
    **keywords: Unpack[RunKeywords],
) -> VideoResult:
    """Write `source_path` at a higher resolution, and change nothing else. Both may be addresses.

    The keywords are the command's flags; `size` may also be (width, height), and a flag that takes a list
    takes a Python list too. `progress` is called with the frames done and the frames expected, or None if
    that is unknown. Raises a `VidshearError`. Of a damaged input it keeps what decodes, says what was lost
    in the result's `damage`, and warns. A `dry_run` only looks at the video, and writes nothing.
    """
    observer = Observer() if progress is None else ProgressOnly(progress)
    job = job_for(source_path, output_path, Options(keywords, RunKeywords), observer)
    result = run_one(dataclasses.replace(job, is_dry_run=dry_run))
    if result.damage:
        warnings.warn(result.damage, RuntimeWarning, stacklevel=2)
    return result


def run_one(job: Job) -> VideoResult:
    """Refuses what it can before any worker starts."""
    if (raw := job.options.raw) and not raw.applies_to(job.source):
        raise SettingsError(f"{job.source}: --raw describes a .yuv or .raw input, or a pipe; leave it out")
    if not (job.is_to_pipe or job.is_dry_run):
        source = locate("/dev/stdin") if str(job.source) == PIPE else job.source
        for output in job.outputs:
            check_video_output(output, source, overwrite=job.options.overwrite)
    elif not job.is_dry_run and is_terminal(1):
        raise OutputError("standard output: it is a terminal; pipe it into a program, or give a file name")
    with naming(job.outputs[0]):
        job.options.encoding.candidates(job.container)
    with contextlib.closing(open_backend(job.options, [job.source, *job.outputs])) as backend:
        from vidshear.jobs.video import run_job

        return run_job(job, backend)


def job_for(source_path: PathLike, output_path: PathLike, options: Options, observer: Observer) -> Job:
    """An output with `{size}` in its name stands for one of each size."""
    for path in (source_path, output_path):
        check_name(path, "give the input's name and then the output's")
    source, output, labels = (
        locate(source_path),
        locate(output_path),
        [each.label for each in options.targets],
    )
    is_sized = _SIZE in os.fspath(output_path) and bool(labels[0])
    with naming(output):
        if is_sized and container_for(output).playlist:
            raise SettingsError(f"one playlist names all sizes; leave {_SIZE} out of its name")
        if len(labels) > 1 and not (is_sized or container_for(output).playlist):
            raise SettingsError(
                f"several sizes need a file each; name it like out_{_SIZE}.mp4, or write .m3u8 or .mpd"
            )
    sized = (locate(os.fspath(output_path).replace(_SIZE, label)) for label in labels)
    return Job(source, tuple(sized) if is_sized else (output,), options, observer, is_sized)


def check_name(path: object, remedy: str) -> None:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise SettingsError(without_secrets(f"{path!r} is not a file name; {remedy}"))
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        raise SettingsError(
            f"{locate(path)}: the locale lacks letters of this name; set PYTHONUTF8=1"
        ) from None
