"""Upscales one video file. Light to import, so that the workers start before the codecs load."""

import contextlib
import os
import warnings
from collections.abc import Callable
from typing import Any

from vidshear.errors import OutputError, SettingsError, VidshearError, naming
from vidshear.filesystem import is_terminal
from vidshear.jobs.backends import open_backend
from vidshear.jobs.files.output import check_video_output
from vidshear.jobs.outputs.names import outputs_for
from vidshear.jobs.request import Job, Observer, ProgressOnly, Request, VideoResult, make_request
from vidshear.storage import PathLike, locate
from vidshear.storage.addresses import without_secrets
from vidshear.video.containers import PIPE, container_for


def upscale_video(
    source_path: PathLike,
    output_path: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int | None], object] | None = None,
    **flags: Any,
) -> VideoResult:
    """Write `source_path` at a higher resolution, and change nothing else. Both may be addresses.

    The keywords are the command's flags; `size` may also be (width, height), and a flag that takes a list
    takes a Python list too. `progress` is called with the frames done and the frames expected, or None if
    that is unknown. Raises a `VidshearError`. Of a damaged input it keeps what decodes, says what was lost
    in the result's `damage`, and warns.
    """
    request = make_request(**flags)
    observer = Observer() if progress is None else ProgressOnly(progress)
    result = run_one(source_path, output_path, request, observer, workers=workers, scheduler=scheduler)
    if result.damage:
        warnings.warn(result.damage, RuntimeWarning, stacklevel=2)
    return result


def run_one(
    source_path: PathLike,
    output_path: PathLike,
    request: Request,
    observer: Observer,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> VideoResult:
    for path in (source_path, output_path):
        check_name(path, "give the input's name and then the output's")
    job = job_for(source_path, output_path, request, observer)
    if (raw := request.input_options.raw) and not raw.applies_to(job.source):
        raise SettingsError(f"{job.source}: --raw describes a .yuv or .raw input, or a pipe; leave it out")
    if os.fspath(output_path) != PIPE:
        source = locate("/dev/stdin") if os.fspath(source_path) == PIPE else job.source
        for output in job.outputs:
            check_video_output(output, source, overwrite=request.overwrite)
    elif is_terminal(1):
        raise OutputError("standard output: it is a terminal; pipe it into a program, or give a file name")
    with naming(output := locate(output_path)):
        request.encoding.candidates(container_for(output))
    with contextlib.closing(open_backend(workers, scheduler, [job.source, *job.outputs])) as backend:
        from vidshear.jobs.runner import run_jobs

        [(_, outcome)] = run_jobs([job], request, backend)
    if isinstance(outcome, VidshearError):
        raise outcome
    return outcome


def job_for(source_path: PathLike, output_path: PathLike, request: Request, observer: Observer) -> Job:
    with naming(output := locate(output_path)):
        outputs = outputs_for(output_path, request.renditions)
    return Job(locate(source_path), outputs[0] if outputs else output, observer, sized_outputs=outputs)


def check_name(path: object, remedy: str) -> None:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path) or "\0" in os.fspath(path):
        raise SettingsError(without_secrets(f"{path!r} is not a file name; {remedy}"))
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        raise SettingsError(
            f"{locate(path)}: the locale lacks letters of this name; set PYTHONUTF8=1"
        ) from None
