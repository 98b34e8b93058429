"""`vidshear layers`: encodes, decodes and measures two-layer scalable video."""

import dataclasses
import json
import os
from typing import Any

import click

from vidshear.cli.flags import option
from vidshear.cli.help import Command
from vidshear.cli.lab import flags as lab
from vidshear.cli.lab.sweep import sweep
from vidshear.cli.messages import ExitStatus, complain, count, say
from vidshear.cli.progress import ProgressDisplay
from vidshear.cli.reporting import Reporter, method_of
from vidshear.lab import choices
from vidshear.options import Options
from vidshear.pipeline.presets import PRESETS
from vidshear.pipeline.sizes import format_size


@click.group(no_args_is_help=True)
def command() -> None:
    """Code a video as a small base layer, plus the residual of the base's enlargement."""


@command.command(
    cls=Command,
    example="master.y4m layered.mkv",
    brief={
        "-m": "The upsampler.  [default: balanced]",
        "--scale": "The master's size over the base's.  [default: 2]",
        "--qp": "The enhancement layer's quantiser.",
        "--lossless": "Code the enhancement layer without loss.",
        "--overwrite": "Replace an existing output.",
    },
)
@click.argument("master")
@click.argument("output", metavar="OUTPUT.mkv")
@option(
    *lab.METHOD_FLAGS,
    "method",
    default="balanced",
    examples=PRESETS,
    show_default=True,
    metavar="NAME",
    help="The upsampler: a preset, a baseline such as 8tap, or your own as MODULE:FUNCTION.",
)
@lab.layer_options
@lab.coding_options
@option("--qp", type=int, metavar="N", help=f"The enhancement layer's quantiser.  [default: {choices.QP}]")
@option("--base-qp", type=int, metavar="N", help=f"The base's.  [default: {-choices.BASE_OFFSET} below --qp]")
@option("--lossless", is_flag=True, help="Code the enhancement layer without loss.")
@lab.run_options
def encode(master: str, output: str, quiet: bool, as_json: bool, overwrite: bool, **flags: Any) -> ExitStatus:
    """Write both layers into one file. Any player plays the base."""
    from vidshear.lab.layers.encode import LayeredFile
    from vidshear.video.log import as_input_errors

    with ProgressDisplay(quiet) as display, as_input_errors(master):
        layered = LayeredFile(master, Reporter(display, os.path.basename(output), quiet), **flags)
        record, report, damage = layered.write(output, overwrite=overwrite)
    if not quiet:
        sizes = [format_size(size) for size in (record.scaling.size, record.scaling.master.size)]
        method = method_of(record.method.name, report["source"], record.neighbours)
        quality = "lossless" if record.qp is None else f"{report['psnr']:.2f} dB"
        rates = [f"{report[key]:.0f} kbit/s" for key in ("base_kbps", "enhancement_kbps")]
        say(
            f"{output}: {count(record.frames, 'frame')}, base {sizes[0]} at {rates[0]}, "
            f"enhancement to {sizes[1]} at {rates[1]}, {quality}, {method}"
        )
    if as_json:
        click.echo(json.dumps(report))
    for text in damage:
        complain(f"{text}; the {count(record.frames, 'frame')} that decoded were kept")
    return ExitStatus.DAMAGED if damage else ExitStatus.DONE


@command.command(
    cls=Command,
    example="layered.mkv restored.mkv",
    brief={
        "-m": "Your own upsampler, if the file was made with it.",
        "--crf": "Compress the result.  [default: lossless]",
        "--overwrite": "Replace an existing output.",
    },
)
@click.argument("layered", metavar="LAYERED.mkv")
@click.argument("output", metavar="RESTORED")
@option(
    *lab.METHOD_FLAGS[:2],
    "function",
    metavar="MODULE:FUNCTION",
    help="Your own upsampler, if the file was made with it.",
)
@option("--codec", metavar="NAME", help="As in the main command.  [default: fits the output]")
@option("--crf", type=float, metavar="N", help="Compress the result.  [default: lossless]")
@lab.run_options
def decode(
    layered: str, output: str, codec: str | None, crf: float | None, quiet: bool, as_json: bool, **flags: Any
) -> ExitStatus:
    """Rebuild the full size, as .mkv, .mp4, .mov, .webm, .y4m or .yuv."""
    from vidshear.lab.layers.decode import decode_layers
    from vidshear.video.codecs import codec_for, codec_name
    from vidshear.video.log import as_input_errors

    can_be_lossless = not (codec and codec_for(codec_name(codec)).lossless is None)
    encoding = Options({"codec": codec, "crf": crf, "lossless": crf is None and can_be_lossless}).encoding
    encoding = dataclasses.replace(encoding, preset=None)  # none was asked for, so none sets the effort
    with ProgressDisplay(quiet) as display, as_input_errors(layered):
        reporter = Reporter(display, os.path.basename(output), quiet)
        result = decode_layers(layered, output, encoding, reporter, **flags)
    decisions, size = result.record.method.decisions, result.record.scaling.master.size
    chosen, name = decisions.used_source, result.record.function or decisions.preset
    if not quiet:
        method = method_of(name, chosen)
        say(f"{output}: {count(result.frames, 'frame')} of {format_size(size)}, {method}")
    if as_json:
        report = {"input": layered, "output": output, "frames": result.frames, "method": name}
        click.echo(json.dumps(report | {"source": chosen, "prediction_matches": result.prediction_matches}))
    if result.damage:
        complain(result.damage)
    return ExitStatus.DAMAGED if result.damage else ExitStatus.DONE


command.add_command(sweep)
