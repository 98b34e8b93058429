"""`vidshear INPUT OUTPUT`"""

import dataclasses
from typing import Any

import click

from vidshear import __version__
from vidshear.cli import upscaling
from vidshear.cli.flags import option
from vidshear.cli.messages import ExitStatus, complain, print_json, say, style, warn
from vidshear.errors import SettingsError
from vidshear.options import RUNNING, Kind, Options
from vidshear.storage import Place, locate
from vidshear.storage.addresses import without_secrets

_DRY_RUN = "Say what was found and would be done, and write nothing."


@click.command(
    cls=upscaling.UpscalingCommand,
    example="old.avi new.mp4 --size 1080p",
    brief={
        **upscaling.SHARED_BRIEF,
        "--start": "For a trial, begin at this time: 83 or 1:23.",
        "--duration": "For a trial, upscale only this much.",
        "--dry-run": _DRY_RUN,
        "--overwrite": "Replace an existing output.",
    },
)
@click.argument("source_path", metavar="INPUT")
@click.argument("output_path", metavar="OUTPUT")
@upscaling.shared_options
@option("--dry-run", kind=Kind.SWITCH, group=RUNNING, help=_DRY_RUN)
@click.version_option(__version__, message="vidshear %(version)s")
def command(
    source_path: str, output_path: str, quiet: bool, as_json: bool, dry_run: bool, **flags: Any
) -> ExitStatus:
    """Upscale a video, and change nothing but its resolution.

    OUTPUT ends in .mp4, .mov, .mkv, .webm, .ts, .gif, .y4m or .yuv; for HLS or DASH, in .m3u8 or .mpd; for a
    still picture, in .png, .jpg, .tif or .webp. Either may be numbered pictures, such as f%04d.png.
    As INPUT, - reads standard input; as OUTPUT, it writes y4m to standard output.
    Both may be addresses such as s3://BUCKET/film.mp4, and INPUT may be https://.
    """
    from vidshear.jobs.still import is_still_job

    source, output = locate(source_path), locate(output_path)
    style.subject = {"input": without_secrets(str(source)), "output": without_secrets(str(output))}
    options = Options(flags)
    if is_still_job(source, output):
        if dry_run:
            raise SettingsError(f"{source}: --dry-run is for video; leave it out for a still picture")
        return _upscale_still(source, output, quiet, as_json, options)
    if as_json and output_path == "-" and not dry_run:
        raise SettingsError("the video and --json cannot share standard output; leave out --json")
    return _upscale_video(source_path, output_path, quiet, as_json, dry_run, options)


def _upscale_video(
    source_path: str, output_path: str, quiet: bool, as_json: bool, dry_run: bool, options: Options
) -> ExitStatus:
    from vidshear.cli.progress import ProgressDisplay
    from vidshear.cli.reporting import Reporter, damage_line, record, summary
    from vidshear.jobs.single import job_for, run_one

    source, output = locate(source_path), locate(output_path)
    name = "standard output" if output_path == "-" else output
    with ProgressDisplay(quiet) as display:
        reporter = Reporter(display, locate(name).name, quiet, str(source))
        job = job_for(source_path, output_path, options, reporter)
        result = run_one(dataclasses.replace(job, is_dry_run=dry_run))
    if not quiet:
        say(f"{name}: {summary(result, dry_run)}")
    if as_json:
        print_json(record(source, output, result) | ({"status": "planned"} if dry_run else {}))
    if result.damage:
        complain(damage_line(result))
    return ExitStatus.DAMAGED if result.damage else ExitStatus.DONE


def _upscale_still(
    source_path: Place, output_path: Place, quiet: bool, as_json: bool, options: Options
) -> ExitStatus:
    from vidshear.cli.reporting import method_of, strengths_of
    from vidshear.jobs.still import upscale_still
    from vidshear.pipeline.sizes import format_size

    result = upscale_still(source_path, output_path, options)
    for text in result.warnings:
        warn(text)
    if not quiet:
        remark = f" (stretched from {format_size(result.native)})" if result.native else ""
        sizes = f"{format_size(result.source_size)}{remark} to {format_size(result.size)}"
        method = method_of(options.preset, result.source, 0, **strengths_of(result))
        say(f"{output_path}: {sizes}, {method}")
    if as_json:
        head = {**style.subject, "status": "done", "preset": options.preset}
        print_json(head | dataclasses.asdict(result))
    return ExitStatus.DONE
