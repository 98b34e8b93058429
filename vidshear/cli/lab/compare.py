"""`vidshear compare`: shows the presets on a few frames, as a page or a sheet of crops."""

import dataclasses
import itertools
import json
import os
from typing import TYPE_CHECKING, Any

import click

from vidshear.cli.flags import (
    amount_list,
    json_option,
    of_table,
    option,
    quiet_option,
    say_reading,
)
from vidshear.cli.help import Command
from vidshear.cli.lab import flags as lab
from vidshear.cli.messages import count, print_table, say
from vidshear.cli.progress import ProgressDisplay
from vidshear.cli.reporting import Reporter
from vidshear.errors import OutputError, SettingsError
from vidshear.jobs.files import atomic_output
from vidshear.options import Options, Reach
from vidshear.pipeline.presets import PRESETS, TRAINED_PRESETS
from vidshear.video.times import parse_time

if TYPE_CHECKING:
    from vidshear.lab.compare.comparison import Comparison

_BASELINE = "lanczos"
_USUAL_PRESETS = ("fir", *TRAINED_PRESETS)
_USUAL_FRAMES, _MOST_FRAMES = 3, 12
_MOST_METHODS = 20
_SUFFIXES = (".html", ".htm", ".png")
_COLUMNS = {
    "name": ("method", ""),
    "frame_seconds": ("s/frame", ".3f"),
    "estimate": ("whole file", "s"),
    "psnr": ("PSNR dB", ".2f"),
}


def _split_presets(
    _context: click.Context, _option: click.Parameter, words: tuple[str, ...]
) -> tuple[str, ...]:
    names = [name.strip().lower() for word in words for name in word.split(",")]
    for name in names:
        if name not in (*PRESETS, "all"):
            raise click.BadParameter(f"{name!r} is not all, or one of {', '.join(PRESETS)}")
    return tuple(dict.fromkeys(PRESETS if "all" in names else names))


def _one_time_each(
    context: click.Context, option: click.Parameter, words: tuple[str, ...]
) -> tuple[str, ...]:
    """It takes no list, beside flags that do."""
    for word in words:
        say_reading(context, option, word, is_list=False)
    return words


@click.command(
    cls=Command,
    example="film.mp4 --size 1080p --sharpen 0,0.3",
    brief={
        "-o": "A .html page or a .png sheet.  [default: compare.html]",
        "--at": "Use the frame at 83 or 1:23. Repeatable.",
        "-m": "The presets to show beside lanczos.",
        "--size": "1080p, 4k or 1920x1080.",
        "--denoise": "Strengths to show side by side, such as 0,3,6.",
        "--sharpen": "The same for blur, such as 0,0.3.",
        "--reference": "The full-size original: adds it, and PSNR.",
        "--overwrite": "Replace an existing output.",
    },
)
@click.argument("source_path", metavar="INPUT")
@option(
    "-o",
    "--output",
    default="compare.html",
    show_default=True,
    metavar="FILE",
    help="A page (.html), or a sheet of enlarged crops (.png).",
)
@option(
    "--at",
    "times",
    multiple=True,
    metavar="TIME",
    callback=_one_time_each,
    help="Use the frame at 83, 1:23 or 1:02:03.5. Repeatable.",
)
@option(
    "--frames",
    type=click.IntRange(1, _MOST_FRAMES),
    metavar="N",
    help=f"Use N frames from across the video.  [default: {_USUAL_FRAMES}]",
)
@option("--reference", metavar="FILE", help="The input's full-size original: adds it, and PSNR.")
@lab.list_option(
    *lab.METHOD_FLAGS,
    "presets",
    metavar="NAME",
    text=f"Beside {_BASELINE}: all, or any of {', '.join(PRESETS)}.",
    usual=_USUAL_PRESETS,
    examples=PRESETS,
    callback=_split_presets,
)
@of_table("size", metavar="SIZE", help="1080p, 4k, 1920x1080 or 1920:-1.")
@of_table("scale", "source", "neighbours")
@of_table("denoise", metavar="N,...", multiple=True, callback=amount_list)
@of_table("sharpen", metavar="S,...", multiple=True, callback=amount_list)
@of_table(
    "chroma", "native", "deband", "grain", "matrix", "align", "deinterlace", "crop", "rate", "raw", "program"
)
@of_table("codec", "pixel_format", "crf", "lossless", "encoder_options", "overwrite")
@quiet_option
@json_option
def command(
    source_path: str,
    output: str,
    times: tuple[str, ...],
    frames: int | None,
    reference: str | None,
    presets: tuple[str, ...],
    denoise: list[float | str],
    sharpen: list[float | str],
    quiet: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Upscale a few frames with Lanczos and each preset, and estimate the time for the whole file.

    With lists such as --sharpen 0,0.3,0.6 it shows each value, with balanced unless presets are named.

    The encoder's options affect only the estimates: the pictures are shown before encoding.
    """
    options, moments = Options(flags), [parse_time(text, "--at") for text in times]
    if len(options.targets) > 1:
        raise SettingsError("compare shows one size; give only one in --size")
    candidates = _candidates(options, presets, denoise, sharpen)
    if moments and frames:
        raise SettingsError("both --at and --frames are given; give one of them")
    if len(moments) > _MOST_FRAMES:
        raise SettingsError(f"--at is given {len(moments)} times; give up to {_MOST_FRAMES}")
    suffix = os.path.splitext(output)[1].lower()
    if suffix not in _SUFFIXES:
        raise OutputError(f"{output}: this is neither a page nor a sheet; end the name in .html or .png")
    inputs = [source_path, *filter(None, [reference])]

    from vidshear.lab.compare.comparison import compare
    from vidshear.lab.compare.page import render_page
    from vidshear.lab.compare.sheet import render_sheet
    from vidshear.video.log import as_input_errors

    with (
        atomic_output(output, inputs, overwrite=options.overwrite) as partial,
        ProgressDisplay(quiet) as display,
        as_input_errors(source_path),
    ):
        reporter = Reporter(display, os.path.basename(output), quiet)
        comparison = compare(
            source_path,
            candidates,
            options,
            reporter,
            times=moments,
            count=frames or _USUAL_FRAMES,
            reference_path=reference,
        )
        partial.write_bytes(data := render_sheet(comparison) if suffix == ".png" else render_page(comparison))
    if as_json:
        click.echo(json.dumps({"input": source_path, "output": output, **_report(comparison)}))
    elif not quiet:
        _print_methods(comparison)
    if not quiet:
        say(f"{output}: {count(len(comparison.shots), 'frame')}, {len(data) / 1e6:.1f} MB")


def _candidates(
    shared: Options, presets: tuple[str, ...], noises: list[float | str], blurs: list[float | str]
) -> list[Options]:
    presets = presets or ((shared.preset,) if noises or blurs else _USUAL_PRESETS)
    usual: list[Any] = [None]
    strengths = itertools.product(noises or usual, blurs or usual)
    each = [shared.replace(denoise=noise, sharpen=blur) for noise, blur in strengths]
    if (noises or blurs) and not set(presets) & set(TRAINED_PRESETS):
        raise SettingsError("none of these presets can denoise or sharpen; add -m fast, balanced or best")
    baseline = shared.with_preset(_BASELINE).replace(deband=False, grain=0)
    others = (one.with_preset(name) for name in presets if name != _BASELINE for one in each)
    candidates = list({str(one.asked(Reach.FRAMES)): one for one in (baseline, *others)}.values())
    if len(candidates) > _MOST_METHODS:
        raise SettingsError(
            f"the lists make {len(candidates)} pictures of each frame; shorten them to {_MOST_METHODS}"
        )
    return candidates


def _report(comparison: "Comparison") -> dict[str, Any]:
    return {
        "source_size": comparison.info.picture.size,
        "size": comparison.form.size,
        "source": comparison.source,
        "native": comparison.native,
        "frames": comparison.workload.frames,
        "conventions": {"psnr": "luma, the mean of each frame's PSNR; the peak is the largest code value"},
        "times": [shot.seconds for shot in comparison.shots],
        "methods": [dataclasses.asdict(method) for method in comparison.methods if method.file_seconds],
    }


def _print_methods(comparison: "Comparison") -> None:
    from vidshear.lab.compare.estimate import rough_time

    rows = [row | {"estimate": rough_time(row["file_seconds"])} for row in _report(comparison)["methods"]]
    print_table(comparison.summary, _COLUMNS, rows)
